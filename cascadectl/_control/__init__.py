"""The searches for the best schedule, and the baselines they are compared with."""
