"""Optimal and robust load shedding against cascading overloads in power grids."""
