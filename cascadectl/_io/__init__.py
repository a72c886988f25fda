"""Files in. Nothing outside this package knows an input format."""
