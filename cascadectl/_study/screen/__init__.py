"""`screen`: find the outages that overload, play their cascades, and plan for the worst."""
