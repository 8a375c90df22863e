"""A data frame, an Arrow table or an array as a table of the library."""
import ctypes
from typing import Any, Callable, Optional

import numpy as np

from ._arrays import c_array, steps, usable
from ._cells import Cells, cells_of, is_pandas, spelling
from ._errors import InputError
from ._library import Array, Handle, TableUse, c, c_text, c_texts, call

FEW_ROWS = 10_000  # copying a column of so many takes less time than making a Series of it

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi))


def is_table(X: Any) -> bool:
    one_column = is_pandas(X, "Series") or (hasattr(X, "dtype") and len(getattr(X, "shape", ())) == 1)
    return is_pandas(X, "DataFrame") or (hasattr(X, "__arrow_c_stream__") and not one_column)


def _is_categorical(dtype: Any) -> bool:
    return not isinstance(dtype, np.dtype) and bool(dtype.name.startswith(("category", "dictionary")))


def _is_one_array(frame: Any) -> bool:
    """If so, to_numpy copies nothing."""
    return bool(np.may_share_memory(frame.iloc[:1].to_numpy(), frame.iloc[:, 0].to_numpy()))


class Table(Handle):
    """`fill` adds the cells once the job has said which columns it needs."""

    def __init__(self, X: Any, names: Optional[list[str]] = None) -> None:
        """An array of two dimensions comes with names."""
        super().__init__(c.daveqn_table_new(), c.daveqn_table_free)
        self.columns: list[Any] = []
        self.has_names = names is None
        self.categorical: list[str] = []
        self.unreadable: list[str] = []
        if names is not None:
            self.names, self.rows, self.columns = list(names), len(X), list(X.T)
        elif is_pandas(X, "DataFrame"):
            self._take_frame(X)
        else:
            self._take_arrow(X)
        if not self.names:
            raise InputError("X has no columns")

    def _take_frame(self, frame: Any) -> None:
        names = frame.columns.tolist()
        self.names, self.rows = [str(name) for name in names], len(frame)
        self.has_names = all(isinstance(name, str) for name in names)
        if set(frame.dtypes) == {np.dtype(float)} and (self.rows <= FEW_ROWS or _is_one_array(frame)):
            self.columns = list(frame.to_numpy().T)
        else:
            self.columns = [column for _, column in frame.items()]
        self.categorical = [name for name, column in zip(self.names, self.columns) if _is_categorical(column.dtype)]

    def _take_arrow(self, source: Any) -> None:
        capsule = source.__arrow_c_stream__()
        call(c.daveqn_table_add_arrow, self, _capsule_pointer(capsule, b"arrow_array_stream"), None)
        self.names, self.rows = [], 0
        while (column := c.daveqn_table_column(self, len(self.names))).name is not None:
            self.names.append(column.name.decode(errors="surrogateescape"))
            self.rows = column.rows
            self.categorical += self.names[-1:] * column.dictionary
            self.unreadable += self.names[-1:] * (not column.readable)

    def fill(self, is_needed: Callable[[str], bool]) -> None:
        for position, name in enumerate(self.names):
            if not is_needed(name):
                if self.columns:
                    call(c.daveqn_table_add_numbers, self, c_text(name), Array(), self.rows, 1)
                c.daveqn_table_clear(self, position)
            elif self.columns:
                try:
                    self.add(name, cells_of(self.columns[position]))
                except InputError as error:
                    raise InputError(f'column "{name}": {error}') from None

    def add(self, name: str, cells: Cells) -> None:
        values = usable(cells.values)
        self.borrowed.append(values)
        if cells.levels is None:
            call(c.daveqn_table_add_numbers, self, c_text(name), c_array(values), len(values), max(*steps(values), 1))
        else:
            texts = c_texts([spelling(level) for level in cells.levels])
            call(c.daveqn_table_add_texts, self, c_text(name), values.ctypes.data, len(values), texts, len(texts))

    def finish(self, label: Optional[str] = None, weight: Optional[str] = None, first_row: int = 0,
               threads: int = 0) -> Handle:
        use = TableUse(label and c_text(label), weight and c_text(weight), first_row, threads)
        return Handle(call(c.daveqn_data_table, self.give_away(), use), c.daveqn_data_free, self.borrowed)
