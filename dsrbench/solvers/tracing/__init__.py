"""Compiles the time step of a torch model to a program for the lane machine, together with its gradient.

`graph` records the step, `lowering` turns it into `values` by the table in `operations`, `adjoint` differentiates
them, `assembly` lays them out, `scan` runs the result, and `compiler` decides whether to trust it.
"""
