"""Plans that cut named loads, lower named plants and let chosen branches go."""
