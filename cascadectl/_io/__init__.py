"""Reading and writing files. Cases are read in `formats`, and all else in `user_files`."""
