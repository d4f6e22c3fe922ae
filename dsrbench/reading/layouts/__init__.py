"""Steps that rearrange a table until it has a row for each time and a column for each channel."""
