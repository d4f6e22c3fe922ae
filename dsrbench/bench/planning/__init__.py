"""Which jobs a target needs, and which of them are still to do."""
