"""Exact linear models from arrays and data frames, in this process, on a cluster or on Dask."""
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import dask  # noqa: F401
    from ._client import Client
    from ._connection import keygen
    from ._errors import ClusterError, DataWarning, Error, InputError
    from ._estimators import Classifier, Regressor, load
    from ._worker import Worker

__all__ = ["Classifier", "Client", "ClusterError", "DataWarning", "Error", "InputError", "Regressor", "Worker",
           "keygen", "load"]

# Each is imported at its first use, since the commands must not wait a second for scikit-learn.
_HOMES = {"Classifier": "_estimators", "Regressor": "_estimators", "load": "_estimators", "Client": "_client",
          "keygen": "_connection", "Worker": "_worker", "Error": "_errors", "InputError": "_errors",
          "ClusterError": "_errors", "DataWarning": "_errors"}


def __getattr__(name: str) -> Any:
    if name == "dask":
        return import_module(".dask", __name__)
    if name == "__version__":
        return import_module("._library", __name__).c.daveqn_version().decode()
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "dask", "__version__"]
