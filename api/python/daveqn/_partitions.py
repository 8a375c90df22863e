"""Several partitions of X, y and sample_weight as one shard."""
from typing import Any, NamedTuple, Optional

import numpy as np

from . import _columns
from ._cells import coded
from ._errors import InputError
from ._labels import LabelKind, check_length
from ._library import Handle
from ._options import Options
from ._rows import Source, join, read_rows
from ._table import Table, is_table

Partition = list[Any]  # X, y and sample_weight, of which the last two may be None


class Reading(NamedTuple):
    job: Options
    source: Source


def _label_column(X: Any, job: Options) -> Any:
    names = Table(X).names if is_table(X) else _columns.array_names(X.shape[1])
    label = _columns.for_table(job, names)["label"]
    matches = [names.index(label)] if label in names else [
        position for position, name in enumerate(names) if _columns.folded(name) == _columns.folded(label)]
    if not matches:
        raise InputError(f'there is no column "{label}" for `label`')
    return X.iloc[:, matches[0]] if is_table(X) else X[:, matches[0]]


def _some_classes(labels: Any) -> list[Any]:
    """Three, or all if there are fewer."""
    if type(labels) is np.ndarray and labels.dtype.kind in "biuf":
        least, most = labels.min(), labels.max()
        if ((labels == least) | (labels == most)).all():
            return list({least.item(), most.item()})
    return (coded(labels).levels or [])[:3]


def measure(partition: Partition, job: Options, counts_classes: bool) -> tuple[int, list[Any]]:
    """Its rows, and enough of its labels to tell two classes from more."""
    X, y, _ = partition
    rows = int(X.shape[0])
    if y is not None:
        check_length("y", len(y), rows)
    if not counts_classes or rows == 0:
        return rows, []
    labels = _label_column(X, job) if y is None else y
    return rows, _some_classes(labels if labels.ndim == 1 else np.ravel(labels))


def _merge_kinds(kinds: list[Optional[LabelKind]]) -> Optional[LabelKind]:
    known = [kind for kind in kinds if kind]
    if not known:
        return None
    texts = [kind for kind in known if kind.levels]
    levels = list(dict.fromkeys(level for kind in texts for level in kind.levels or []))
    return LabelKind(np.result_type(*(kind.dtype for kind in texts or known)), levels or None)


def merge(readings: list[Reading]) -> Reading:
    job, source = readings[0]
    return Reading(job, source._replace(labels=_merge_kinds([reading.source.labels for reading in readings])))


def read_partitions(partitions: list[Partition], first_rows: list[int], job: Options, purpose: int,
                    threads: int) -> tuple[Handle, Reading]:
    parts = [read_rows(X, y, weights, job, purpose, first_row, threads)
             for (X, y, weights), first_row in zip(partitions, first_rows)]
    return join([part.data for part in parts]), merge([Reading(part.job, part.source) for part in parts])
