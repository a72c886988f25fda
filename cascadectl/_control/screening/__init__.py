"""Many outages of one grid, from a single factorisation of the intact one."""
