"""The formats of a case: `table.py` lists them, and each has a module with a `read` function."""
