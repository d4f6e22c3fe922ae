"""Series, data sets and where they come from."""
