"""The exact float64 solvers: one trajectory at a time, with vectors across units. Start at algorithm_1.py."""
