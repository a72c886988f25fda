"""The map of a cascade. `scene` says what is where; `figure` and the HTML report draw it."""
