"""Fits on Dask arrays and frames where their partitions lie.

Each Dask worker that holds partitions runs a daveqn worker on them, and one of them also runs a master.
"""
import collections
import concurrent.futures
import contextlib
import itertools
import uuid
from typing import Any, Callable, Optional, TypeVar

import dask
import dask.array as da
import distributed
import numpy as np
from distributed.comm import get_address_host

from . import _dask_site
from ._control import Printer
from ._errors import ClusterError, InputError
from ._estimators import Estimator
from ._labels import check_length
from ._library import CLASSIFIER
from ._model import Model, read_model
from ._options import Options
from ._partitions import Partition, Reading, measure, merge, read_partitions
from ._rows import Rows

__all__ = ["fit"]

POLL_SECONDS = 0.5  # how soon a dead Dask worker is noticed
CLOSE_SECONDS = 10  # after this, the sites are left to close by themselves
# The workers hold their rows before the job starts, so these only allow for a stall or a slow connection.
TIMEOUTS = {"shard_timeout": 30, "arrival_timeout": 60}
URGENT = 1000  # a priority above the user's tasks, since all the other workers wait meanwhile

Fitted = TypeVar("Fitted", bound=Estimator)


def _like(X: Any, values: Any, what: str) -> Any:
    """`values` as a collection that is divided as X is, if that can be told without computing."""
    known = isinstance(X, da.Array) and not np.isnan(X.shape[0])
    if not dask.is_dask_collection(values):
        if not known:
            raise InputError(f"{what} must be a Dask collection with the partitions of X")
        values = da.from_array(np.asarray(values), name=False)
    if known and isinstance(values, da.Array) and not np.isnan(values.shape[0]):
        check_length(what, values.shape[0], X.shape[0])
        return values.rechunk({0: X.chunks[0]})
    return values


def _blocks(collection: Any) -> list[Any]:
    if isinstance(collection, da.Array) and collection.ndim == 2 and collection.numblocks[1] > 1:
        collection = collection.rechunk({1: -1})
    blocks = collection.to_delayed()
    return list(blocks.ravel() if isinstance(blocks, np.ndarray) else blocks)


def _partitions(X: Any, y: Any, sample_weight: Any) -> list[Partition]:
    if not dask.is_dask_collection(X):
        raise InputError(f"X must be a Dask array or frame, not a {type(X).__name__}; the estimator's fit takes that")
    columns = [_blocks(X)]
    for values, what in (y, "y"), (sample_weight, "sample_weight"):
        columns.append([None] * len(columns[0]) if values is None else _blocks(_like(X, values, what)))
        if len(columns[-1]) != len(columns[0]):
            raise InputError(f"X has {len(columns[0])} partitions, but {what} has {len(columns[-1])}")
    return [list(partition) for partition in zip(*columns)]


def _first_rows(counts: list[int]) -> dict[int, int]:
    """By position, of the partitions that have rows."""
    if not any(counts):
        raise InputError("X has no rows")
    firsts = itertools.accumulate([0, *counts[:-1]])
    return {position: first for position, first in enumerate(firsts) if counts[position]}


class _Run:
    """The tasks of one fit, each pinned to a Dask worker that must stay alive."""

    def __init__(self, client: distributed.Client, addresses: list[str]) -> None:
        self.client = client
        self.keys = {address: f"daveqn-load-{uuid.uuid4().hex}" for address in addresses}
        self.cores = self._living()

    def _living(self) -> dict[str, int]:
        living: dict[str, int] = self.client.nthreads()
        for address in self.keys:
            if address not in living:
                raise ClusterError(f"the Dask worker {address} was lost with its rows during the fit; fit again")
        return living

    def submit(self, step: Callable[..., Any], address: str, *arguments: Any, **options: Any) -> Any:
        """The site's name is bytes, since Dask would replace a text that is a key with its task's result."""
        return self.client.submit(step, self.keys[address].encode(), *arguments, workers=[address], pure=False,
                                  priority=URGENT, retries=0, **options)

    def gather(self, tasks: list[Any]) -> list[Any]:
        while True:
            try:
                distributed.wait(tasks, timeout=POLL_SECONDS)
                return [task.result(timeout=POLL_SECONDS) for task in tasks]
            except (distributed.TimeoutError, concurrent.futures.TimeoutError):
                self._living()

    def close(self) -> None:
        with contextlib.suppress(Exception):
            tasks = [self.submit(_dask_site.close, address) for address in self.keys.keys() & self.client.nthreads()]
            distributed.wait(tasks, timeout=CLOSE_SECONDS)

    def memory_share(self, address: str) -> float:
        """The master counts as one more on each machine."""
        host = get_address_host(address)
        return 1 / (1 + sum(get_address_host(other) == host for other in self.keys))


def _place(client: distributed.Client, partitions: list[Partition], positions: list[int]) -> dict[str, list[int]]:
    """Of the workers that hold a partition's X, the one with the fewest so far takes it."""
    holders = client.who_has([partitions[position][0] for position in positions])
    placed: dict[str, list[int]] = collections.defaultdict(list)
    for position in positions:
        addresses = holders.get(partitions[position][0].key)
        if not addresses:
            raise ClusterError("a Dask worker was lost with its rows before the fit began; fit again")
        placed[min(addresses, key=lambda address: len(placed.get(address, [])))].append(position)
    return placed


def _solve(run: _Run, job: Options, start: Optional[Model], estimator: Estimator, port: int,
           public_keys: list[str]) -> Model:
    first = next(iter(run.keys))
    [master] = run.gather([run.submit(_dask_site.start_master, first, public_keys, port, run.memory_share(first))])
    run.gather([run.submit(_dask_site.serve, address, master, estimator._threads() or run.cores[address],
                           run.memory_share(address)) for address in run.keys])
    job = {**TIMEOUTS, **job, "shards": len(run.keys)}
    [model] = run.gather([run.submit(_dask_site.run_job, first, master, job, start, estimator.verbose)])
    assert isinstance(model, Model)
    return model


def _fit_on_cluster(client: distributed.Client, estimator: Estimator, lazy: list[Partition], job: Options,
                    start: Optional[Model], port: int) -> tuple[Model, Reading]:
    computed = iter(client.compute([block for partition in lazy for block in partition if block is not None]))
    partitions = [[None if block is None else next(computed) for block in partition] for partition in lazy]
    counts_classes = estimator._purpose == CLASSIFIER and "loss" not in job
    measures = client.gather([client.submit(measure, partition, job, counts_classes, pure=False)
                              for partition in partitions])
    first_rows = _first_rows([rows for rows, _ in measures])
    if "loss" not in job and "trials" not in job:
        classes = len({label for _, labels in measures for label in labels})
        job = {**job, "loss": "squared" if not counts_classes else "softmax" if classes > 2 else "logistic"}

    placed = _place(client, partitions, list(first_rows))
    run = _Run(client, list(placed))
    loads = [run.submit(_dask_site.load, address, [partitions[position] for position in positions],
                        [first_rows[position] for position in positions], job, estimator._purpose,
                        estimator._threads() or run.cores[address], key=run.keys[address])
             for address, positions in placed.items()]
    try:
        public_keys, readings = zip(*run.gather(loads))
        reading = merge(list(readings))
        return _solve(run, reading.job, start, estimator, port, list(public_keys)), reading
    finally:
        run.close()
        client.cancel(loads)


def _fit_here(estimator: Fitted, lazy: list[Partition], job: Options, start: Optional[Model]) -> Fitted:
    partitions = dask.compute(*lazy)
    first_rows = _first_rows([measure(partition, job, False)[0] for partition in partitions])
    data, reading = read_partitions([partitions[position] for position in first_rows], list(first_rows.values()), job,
                                    estimator._purpose, estimator._threads())
    return estimator._fit_rows(Rows(data, reading.job, reading.source, []), start)


def _check_cluster_keys(job: Options) -> None:
    for key in ("shards", "dataset", "on_lost_shard"):
        if key in job:
            raise InputError(f"{key} cannot be set on Dask, where a job has all the partitions or fails")


def fit(estimator: Fitted, X: Any, y: Any = None, sample_weight: Any = None, *,
        client: Optional[distributed.Client] = None, port: int = 0) -> Fitted:
    """Fits a Classifier or a Regressor on all the partitions, and returns it.

    client : by default the current one. Without any, the partitions are computed and fitted in this process.
    port : where the master listens for the other Dask workers; 0 takes a free one.
    """
    if not isinstance(estimator, Estimator):
        raise InputError(f"daveqn.dask.fit takes a daveqn.Classifier or Regressor, not a {type(estimator).__name__}")
    job, start = estimator._job()
    estimator._check_has_labels(y, job)
    _check_cluster_keys(job)
    lazy = _partitions(X, y, sample_weight)
    if client is None:
        with contextlib.suppress(ValueError):
            client = distributed.get_client()
    if client is None:
        return _fit_here(estimator, lazy, job, start)
    if start is None and "init" in job:  # the file is on this machine
        start = read_model(job.pop("init"))
    try:
        model, reading = _fit_on_cluster(client, estimator, lazy, job, start, port)
    except (distributed.KilledWorker, concurrent.futures.CancelledError) as error:
        raise ClusterError(f"Dask lost some of the rows during the fit: {error}") from error
    if estimator.verbose:
        Printer().finish(model.facts["training"])
    return estimator._adopt(model, reading.source)._warn_of_outcome()
