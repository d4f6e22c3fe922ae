"""From run records to statistics and verdicts."""
