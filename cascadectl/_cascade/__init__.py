"""The cascade model: flow kernel, noise, trips, termination and replay."""
