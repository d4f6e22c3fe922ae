"""A reproducible benchmark for dynamical systems reconstruction."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsrbench.locations import VERSION

if TYPE_CHECKING:
    from dsrbench.analysis.cplrnn import CPLRNN as CPLRNN
    from dsrbench.data.dataset import Dataset as Dataset
    from dsrbench.data.dataset import Series as Series
    from dsrbench.data.dataset import Units as Units
    from dsrbench.errors import Diverged as Diverged
    from dsrbench.errors import InputError as InputError
    from dsrbench.library.comparing import compare as compare
    from dsrbench.library.comparing import score as score
    from dsrbench.library.data import read as read
    from dsrbench.library.fitting import fit as fit
    from dsrbench.library.fitting import load as load
    from dsrbench.models.method import Method as Method
    from dsrbench.models.method import TrainedMethod as TrainedMethod
    from dsrbench.models.torch_method import StepMethod as StepMethod
    from dsrbench.models.torch_method import TorchMethod as TorchMethod
    from dsrbench.models.torch_method import VectorFieldMethod as VectorFieldMethod
    from dsrbench.plugins.loader import builtin as builtin
    from dsrbench.plugins.metric import Evaluation as Evaluation
    from dsrbench.plugins.metric import Metric as Metric
    from dsrbench.plugins.system import System as System

__version__ = VERSION

# Imported on first use, so that the command line starts without numpy or numba.
_EXPORTS = {
    "data.dataset": ["Dataset", "Series", "Units"],
    "errors": ["Diverged", "InputError"],
    "library.comparing": ["compare", "score"],
    "library.data": ["read"],
    "library.fitting": ["fit", "load"],
    "analysis.cplrnn": ["CPLRNN"],
    "plugins.loader": ["builtin"],
    "models.method": ["Method", "TrainedMethod"],
    "plugins.metric": ["Evaluation", "Metric"],
    "plugins.system": ["System"],
    "models.torch_method": ["StepMethod", "TorchMethod", "VectorFieldMethod"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dsrbench' has no attribute {name!r}")
    return getattr(import_module(f"dsrbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
