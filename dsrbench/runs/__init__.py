"""One run: a method trained on a data set with a seed, kept in a folder."""
