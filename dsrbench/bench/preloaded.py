"""Importing this does once, in the server of `workers.py`, what every job would begin with. It runs no plugin."""

import gc
import pkgutil
from importlib import import_module

from numba.core.registry import cpu_target

from dsrbench import solvers

KERNELS = ("exact", "filtering", "lanes")

for name in ("dsrbench.library.runs", "dsrbench.library.data", "dsrbench.library.fitting", "scipy.signal"):
    import_module(name)
for family in KERNELS:
    for module in pkgutil.iter_modules([f"{solvers.__path__[0]}/{family}"], f"{solvers.__name__}.{family}."):
        import_module(module.name)
cpu_target.target_context.refresh()  # numba would do this before it loads the first kernel
gc.freeze()  # a collection in a job would otherwise copy most of the memory that it shares
