"""The linear programmes that give a plan for a fixed choice of trips and openings."""
