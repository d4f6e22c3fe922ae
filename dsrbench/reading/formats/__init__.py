"""Binary formats, each read through its usual library."""
