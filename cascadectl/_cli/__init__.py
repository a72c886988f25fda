"""The command line: options and commands, no logic."""
