"""One column of NumPy or pandas, as numbers or as coded texts."""
import datetime
import numbers
import sys
from typing import Any, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

EXACT_INTEGERS = 2 ** 53  # a double tells all smaller ones apart


class Cells(NamedTuple):
    values: NDArray[Any]          # numbers with NaN for a missing one, or codes with -1
    levels: Optional[list[Any]]   # what the codes stand for


def is_pandas(value: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def spelling(level: Any) -> str:
    """As a CSV file would have it. Times are spelled as the library spells Arrow's."""
    if isinstance(level, bytes):
        return level.decode(errors="surrogateescape")
    if not isinstance(level, datetime.datetime):
        return str(level)
    time = level.astimezone(datetime.timezone.utc) if level.tzinfo else level
    nanoseconds = time.microsecond * 1000 + getattr(time, "nanosecond", 0)
    text = f"{time:%Y-%m-%d %H:%M:%S}" + (f".{nanoseconds:09}" if nanoseconds else "")
    return f"{text}Z" if level.tzinfo else text.removesuffix(" 00:00:00")


def coded(column: Any) -> Cells:
    import pandas as pd

    try:
        codes, levels = pd.factorize(column if is_pandas(column, "Series") else pd.Series(column, copy=False))
    except (TypeError, NotImplementedError) as error:
        raise InputError(f"its cells are neither numbers nor text ({error})") from None
    return Cells(codes.astype(np.int32), list(levels))


def _is_exact_number(level: Any) -> bool:
    if isinstance(level, numbers.Integral):
        return not isinstance(level, bool) and abs(int(level)) <= EXACT_INTEGERS
    return isinstance(level, numbers.Real)


def cells_of(column: Any) -> Cells:
    """Takes a Series or an array of one dimension. Booleans are texts."""
    kind = getattr(column.dtype, "kind", "O")
    if kind == "c":
        raise InputError("Complex data not supported")
    if isinstance(column, np.ma.MaskedArray):
        column = np.where(np.ma.getmaskarray(column), np.array(np.nan if kind == "f" else None), column.data)
        return cells_of(column)
    if kind in "iuf" and isinstance(column.dtype, np.dtype):
        return Cells(np.asarray(column), None)
    if kind == "f":
        return Cells(column.to_numpy(np.float64, na_value=np.nan), None)
    cells = coded(column)
    if cells.levels and all(map(_is_exact_number, cells.levels)):
        values = np.array([*cells.levels, np.nan] if (cells.values < 0).any() else cells.levels)
        return Cells((values.astype(np.float64) if values.dtype == object else values)[cells.values], None)
    return cells
