"""X, y and sample_weight as data of the library, whichever kind X is."""
import ctypes
from collections.abc import Mapping
from typing import Any, NamedTuple, Optional

import numpy as np

from . import _columns
from ._cells import Cells
from ._errors import InputError
from ._labels import LabelKind, Labels, check_length, read_labels, read_weights
from ._library import Handle, c, call
from ._matrix import checked_matrix, matrix_data
from ._options import Options
from ._table import Table, is_table


class Source(NamedTuple):
    """What an estimator remembers of its training rows."""
    is_array: bool
    has_names: bool
    labels: Optional[LabelKind]


class Rows(NamedTuple):
    data: Handle
    job: Options  # with its columns as the library names them
    source: Source
    categorical: list[str]


def _unused_name(wanted: str, names: list[str]) -> str:
    taken = set(map(_columns.folded, names))
    while _columns.folded(wanted) in taken:
        wanted += "_"
    return wanted


def _name_label(labels: Labels, job: Options, names: list[str]) -> str:
    if "label" not in job:
        return _unused_name(labels.name or "label", names)
    if _unused_name(job["label"], names) != job["label"]:
        raise InputError(f'label names X\'s column "{job["label"]}", so y must be None')
    return str(job["label"])


def _table_rows(table: Table, y: Any, sample_weight: Any, job: Options, purpose: int, first_row: int,
                threads: int) -> tuple[Handle, Options, Optional[LabelKind]]:
    job = _columns.with_categories(_columns.for_table(job, table.names), table.categorical)
    ignored = set(job.get("ignore", []))
    table.fill(lambda name: name not in ignored)
    label, weight, kind = job.get("label"), None, None
    if y is not None:
        labels = read_labels(y, purpose, for_table=True)
        check_length("y", len(labels.cells.values), table.rows)
        label, kind = _name_label(labels, job, table.names), labels.kind
        table.add(label, labels.cells)
    if sample_weight is not None:
        weight = _unused_name("weight", [*table.names, label or ""])
        table.add(weight, Cells(read_weights(sample_weight, table.rows), None))
    return table.finish(label, weight, first_row, threads), job, kind


def _matrix_rows(X: Any, y: Any, sample_weight: Any, job: Options, purpose: int, first_row: int, threads: int) -> Rows:
    if y is None:
        raise InputError("y is None, but a matrix has no column of labels")
    labels = read_labels(y, purpose, for_table=False)
    check_length("y", len(labels.cells.values), X.shape[0])
    weights = None if sample_weight is None else read_weights(sample_weight, X.shape[0])
    job = _columns.for_matrix(job, X.shape[1])
    if labels.dtype == bool and isinstance(job.get("class_weight"), Mapping):
        job["class_weight"] = {int(key) if key in (False, True) else key: weight
                               for key, weight in job["class_weight"].items()}
    return Rows(matrix_data(X, labels.cells, weights, first_row, threads), job, Source(True, False, labels.kind), [])


def read_rows(X: Any, y: Any, sample_weight: Any, job: Options, purpose: int, first_row: int = 0,
              threads: int = 0) -> Rows:
    """An array is a table too if the job has a key that only tables can follow."""
    if is_table(X):
        table = Table(X)
    else:
        keys = _columns.keys_for_tables(job)
        X = checked_matrix(X, of_numbers=not keys)
        if not keys:
            return _matrix_rows(X, y, sample_weight, job, purpose, first_row, threads)
        if not isinstance(X, np.ndarray):
            raise InputError(f"{keys[0]} needs a data frame or a dense array, but X is sparse")
        table = Table(X, _columns.array_names(X.shape[1]))
    data, job, kind = _table_rows(table, y, sample_weight, job, purpose, first_row, threads)
    return Rows(data, job, Source(not is_table(X), table.has_names, kind), table.categorical)


def join(parts: list[Handle]) -> Handle:
    """Takes the parts."""
    pointers = (ctypes.c_void_p * len(parts))(*(part.give_away() for part in parts))
    return Handle(call(c.daveqn_data_join, pointers, len(parts)), c.daveqn_data_free,
                  [part.borrowed for part in parts])
