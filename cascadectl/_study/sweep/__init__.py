"""The sweep: which outages it covers, what it solves for each, and how it ranks them."""
