"""Steps that rearrange a table, in place, until it has a row for each time and a column for each channel."""
