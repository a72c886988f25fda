"""The searches for the best control, a folder for each solver."""
