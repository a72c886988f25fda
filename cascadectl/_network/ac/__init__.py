"""The AC power flow of a state, and the data that it needs beyond the DC model."""
