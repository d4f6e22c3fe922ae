"""The results that are kept in the repository."""
