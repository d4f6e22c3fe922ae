"""The benchmark: its plan, jobs, statistics and report."""
