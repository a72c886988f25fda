"""Plans under --flows ac: one step without trips, judged by an AC flow."""
