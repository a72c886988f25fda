"""Results out: markdown, CSV, JSON and plots."""
