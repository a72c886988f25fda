"""The public result types: a study's data, with the methods that show it in a notebook."""
