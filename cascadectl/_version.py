"""The release number and the version of stored files."""

__version__ = "0.3.0"

# Of every file that users keep: studies, schedules, results and sweep folders.
# 2 added plans and their settings, and 3 further settings. A file of one is also one of the next.
SCHEMA = 3
