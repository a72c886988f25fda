"""From a case as read to a balanced grid with limits and an outage."""
