"""Solving many outages, on local cores or a Dask cluster, in a folder that can be resumed."""
