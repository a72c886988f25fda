"""Targeted control: a plan of named buses and branches."""
