"""Jobs on a cluster."""
import contextlib
from typing import Any, Optional, Union

from ._connection import Connection, Job, Summary
from ._control import Printer
from ._errors import ClusterError
from ._estimators import Classifier, Regressor, estimator_of, split_start
from ._library import c
from ._model import Path

Fitted = Union[Classifier, Regressor]


class Client:
    """Runs jobs on the workers of a master.

    master : tcp://HOST:PORT, HOST:PORT or ipc://PATH; by default tcp://127.0.0.1:7070.
    key, master_key : the files of our secret key and of the master's public key. Without them, it takes
        what `daveqn join` or `daveqn setup` saved.
    timeout : seconds to try to reach the master. A wait that has reached it outlasts its restarts.

    A job is given by its id or its name. Summaries are what `daveqn status --json` prints.
    """

    def __init__(self, master: Optional[str] = None, *, key: Optional[Path] = None,
                 master_key: Optional[Path] = None, timeout: float = 5) -> None:
        self._connection = Connection(master, key, master_key, timeout)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *details: object) -> None:
        """It keeps no connection between calls."""

    def fit(self, *, verbose: bool = False, **keys: Any) -> Fitted:
        """Runs a job with these keys, and returns its model. Ctrl-C cancels the job."""
        job = self.submit(**keys)
        try:
            return self._fetch(job, verbose, {key.replace("-", "_"): value for key, value in keys.items()})
        except KeyboardInterrupt:
            with contextlib.suppress(ClusterError):
                self.cancel(job)
            raise

    def submit(self, **keys: Any) -> int:
        """Returns the job's id at once."""
        return self._connection.submit(*split_start(keys))

    def fetch(self, job: Job, *, verbose: bool = False) -> Fitted:
        """Waits for the job to end, and returns its model. Ctrl-C leaves the job running."""
        return self._fetch(job, verbose, None)

    def _fetch(self, job: Job, verbose: bool, keys: Optional[dict[str, Any]]) -> Fitted:
        printer = Printer() if verbose else None
        model = self._connection.fetch(job, printer)
        if printer:
            printer.finish(model.facts["training"])
        estimator = estimator_of(model, keys)
        estimator._warn_of_outcome()
        return estimator

    def status(self, job: Optional[Job] = None) -> Summary:
        """Of one job, or of the whole cluster."""
        return self._connection.ask(c.daveqn_client_status, job)

    def cancel(self, job: Job) -> Summary:
        """Ends the job, which keeps its best model so far."""
        return self._connection.ask(c.daveqn_client_cancel, job)

    def delete(self, job: Job) -> Summary:
        """Removes an ended job and its model from the master."""
        return self._connection.ask(c.daveqn_client_delete, job)
