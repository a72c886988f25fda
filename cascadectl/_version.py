"""The release number and the version of stored files."""

__version__ = "0.2.0"

# Of every file that users keep: studies, schedules, results and sweep folders.
# 2 added plans and their settings. Every file of schema 1 is also one of schema 2.
SCHEMA = 2
