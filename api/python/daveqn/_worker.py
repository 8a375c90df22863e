"""A worker inside this process."""
import warnings
from typing import Any, Optional

from ._errors import ClusterError, DataWarning, InputError
from ._library import ANY_MODEL
from ._rows import read_rows
from ._service import Service
from ._table import is_table


class Worker:
    """Serves rows from memory to a master, beside any other workers, from now until it is closed.

    X, y and sample_weight are as for an estimator's fit, and must not change meanwhile. To a job, a table is a CSV
    file, and a matrix is a LIBSVM file. In a table, y is the column `label`, or else has its own name; without y,
    the job or `label` names a column of X.

    The other options are those of daveqn-worker, such as dataset, name, threads, key, master_key and private.
    It logs to the logger "daveqn".
    """

    def __init__(self, X: Any, y: Any = None, sample_weight: Any = None, *, master: Optional[str] = None,
                 label: Optional[str] = None, **options: Any) -> None:
        for key in ("data", "part", "log_level"):
            if key in options:
                raise InputError(f"{key} is for workers that are programs of their own")
        rows = read_rows(X, y, sample_weight, {"label": label} if label and is_table(X) else {}, ANY_MODEL)
        coded = [name for name in rows.categorical if _has_numbers_as_categories(X, name)]
        if coded:
            warnings.warn(f"the categories of {coded} are numbers, so a job must list those columns under "
                          "`categorical`", DataWarning, stacklevel=2)
        self._service = Service(rows.data, {"master": master, **options})

    def check(self) -> None:
        """Raises if the worker has failed for good, as when the master refuses its key."""
        self._service.check()

    def wait(self) -> None:
        """Serves until Ctrl-C or a failure."""
        self._service.wait()

    def close(self) -> None:
        self._service.close()

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, kind: Optional[type[BaseException]], *details: object) -> None:
        try:
            if kind is None or issubclass(kind, ClusterError):  # its failure may be why a job failed
                self.check()
        finally:
            self.close()


def _has_numbers_as_categories(X: Any, name: str) -> bool:
    """Judged by the first cell that is present."""
    cells = (str(getattr(cell, "as_py", lambda: cell)()) for cell in X[name]) if hasattr(X, "shape") else iter([])
    first = next((cell for cell in cells if cell not in ("None", "nan", "<NA>")), "")
    return first.lstrip("-").replace(".", "", 1).isdigit()
