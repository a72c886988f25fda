"""The part of the MATLAB language that case files use, read as data and never run."""
