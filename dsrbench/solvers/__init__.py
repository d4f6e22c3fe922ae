"""Compiled solvers and their adjoints. Internal: use `CPLRNN` or `dsrbench.nn`."""
