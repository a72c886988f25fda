"""The report of `screen`. No part of it holds all the rows at once, but for outages.txt."""
