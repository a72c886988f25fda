"""What each command computes: solving, validation, tables, curves and sweeps."""
