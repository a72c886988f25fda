"""The release number and the version of stored files."""

__version__ = "0.1.0"

# Of every file that users keep: studies, schedules, results and sweep folders.
SCHEMA = 1
