"""pandapower networks. Importing this package imports pandapower, which takes seconds."""
