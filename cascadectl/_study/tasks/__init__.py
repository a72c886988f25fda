"""Running many tasks, on local cores or a Dask cluster, into a folder that resumes.

Nothing here knows what a task computes. A command subclasses `Job` and `Folder`, holds its folder
with `claimed`, and gives `run_tasks` the tasks that the folder lacks. `sweep` and `screen` do so.
"""
