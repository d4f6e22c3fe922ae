"""Training kernels: one trajectory per vector lane, each with its own clock. States are (unit, lane)."""
