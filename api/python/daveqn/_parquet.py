"""A worker's share of Parquet files, as data of the library."""
from pathlib import Path
from typing import Any, Iterator

import pyarrow as pa
import pyarrow.dataset as ds

from ._errors import InputError
from ._library import Handle
from ._rows import join
from ._service import log
from ._table import Table


def _open(path: str) -> Any:
    """A folder's subfolders such as year=2024 are columns."""
    if not Path(path).exists():
        raise InputError(f"{path}: No such file or directory")
    return ds.dataset(path, format="parquet", partitioning="hive")


def _row_groups(paths: list[str]) -> Iterator[tuple[Any, Any]]:
    """Each with its schema, which is its own file's, since the files of a folder may differ."""
    for path in sorted(paths):
        dataset = _open(path)
        for file in sorted(dataset.get_fragments(), key=lambda fragment: str(fragment.path)):
            stored = file.physical_schema
            keys = ds.get_partition_keys(file.partition_expression)
            folders = [dataset.schema.field(key) for key in keys if key not in stored.names]
            schema = pa.schema([*stored, *folders], stored.metadata)
            for group in file.split_by_row_group():
                yield group, schema


def _data_columns(schema: Any) -> list[str]:
    """pandas stores an index that has no name under one of its own making."""
    return [name for name in schema.names if not name.startswith(("__index_level_", "__null_dask_index__"))]


def _read(paths: list[str], part: int, parts: int, threads: int) -> list[Handle]:
    groups = [(group, schema, group.row_groups[0].num_rows) for group, schema in _row_groups(paths)]
    total = sum(rows for _, _, rows in groups)
    begin, end = total * (part - 1) // parts, total * part // parts
    pieces, left_out, first = [], set(), 0
    for group, schema, rows in groups:
        low, high = max(begin, first), min(end, first + rows)
        if low < high:
            table = Table(group.to_table(schema, columns=_data_columns(schema)).slice(low - first, high - low))
            left_out.update(table.unreadable)
            table.fill(lambda name: name not in table.unreadable)
            pieces.append(table.finish(first_row=low, threads=threads))
        first += rows
    if left_out:
        log.warning("left out the columns that are neither numbers nor text: %s", ", ".join(sorted(left_out)))
    if not pieces:
        raise InputError(f"{paths[0]}: there are no rows" + (f" for part {part}/{parts}" if total else ""))
    return pieces


def read_parquet(paths: list[str], part: int, parts: int, threads: int) -> Handle:
    """Part 1 of 2 is the first half of the rows of the files, in the order of their paths."""
    try:
        return join(_read(paths, part, parts, threads))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read Parquet: {error}") from None
