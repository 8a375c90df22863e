"""A fitted model of the library."""
import ctypes
import functools
import json
import os
import warnings
from typing import Any, Optional, Union

import numpy as np
from numpy.typing import NDArray

from . import _control
from ._columns import folded
from ._errors import DataWarning, InputError
from ._library import PREDICTIONS, PROBABILITIES, SCORES, Control, Handle, c, call, take_text
from ._matrix import checked_matrix, matrix_data
from ._options import Options, yaml_of
from ._table import Table, is_table

Path = Union[str, "os.PathLike[str]"]


class Model(Handle):
    def __init__(self, pointer: int) -> None:
        super().__init__(pointer, c.daveqn_model_free)
        self.facts: dict[str, Any] = json.loads(take_text(call(c.daveqn_model_describe, self)))
        self.outputs: int = c.daveqn_model_outputs(self)
        self.is_for_tables = self.facts.get("input") == "csv"

    def __reduce__(self) -> tuple[Any, ...]:
        return parse, (take_text(call(c.daveqn_model_text, self)).encode(),)

    def save(self, path: Path) -> None:
        try:
            call(c.daveqn_model_save, self, os.fsencode(path))
        except InputError as error:
            raise OSError(str(error)) from None

    def report(self, level: float) -> dict[str, Any]:
        facts: dict[str, Any] = json.loads(take_text(call(c.daveqn_model_report, self, level)))
        return facts

    @functools.cached_property
    def weights(self) -> NDArray[np.float64]:
        weights = np.empty((self.outputs, self.facts["features"]))
        c.daveqn_model_weights(self, weights.ctypes.data, None)
        weights.flags.writeable = False  # since predictions would not follow a change
        return weights

    @property
    def intercepts(self) -> NDArray[np.float64]:
        intercepts = np.empty(self.outputs)
        c.daveqn_model_weights(self, None, intercepts.ctypes.data)
        return intercepts

    @functools.cached_property
    def inputs(self) -> list[str]:
        """The columns that an array must have for a model of tables."""
        by_name = self.facts["header"]
        return [column["name"] for column in self.facts["columns"] if column["type"] != "label"
                and not (by_name and (column["type"] == "weight" or not column["name"]))]

    @property
    def width(self) -> int:
        return len(self.inputs) if self.is_for_tables else int(self.facts["features"])

    def _data(self, X: Any, by_position: bool, owner: str) -> Handle:
        if self.is_for_tables and is_table(X) and not by_position:
            table = Table(X)
        else:
            X = checked_matrix(X, of_numbers=not self.is_for_tables)
            if X.shape[1] != self.width:
                raise InputError(f"X has {X.shape[1]} features, but {owner} is expecting {self.width} features "
                                 "as input")
            if not self.is_for_tables:
                return matrix_data(X)
            table = Table(X if isinstance(X, np.ndarray) else X.toarray(), self.inputs)
        needed = {folded(column["name"]) for column in self.facts["columns"]
                  if column["type"] not in ("label", "weight", "ignored")}
        table.fill(lambda name: not self.facts["header"] or folded(name) in needed)
        return table.finish()

    def predict(self, X: Any, output: int, by_position: bool, owner: str) -> NDArray[np.float64]:
        data = self._data(X, by_position, owner)
        width = {PREDICTIONS: 1, SCORES: self.outputs, PROBABILITIES: len(self.facts["classes"])}[output]
        out = np.empty((c.daveqn_data_rows(data), width))
        lines = ctypes.c_void_p()
        call(c.daveqn_predict, self, data, output, out.ctypes.data, out.size, lines)
        for line in take_text(lines.value).splitlines() if lines.value else []:
            if not line.startswith("filled"):  # which the job asked for
                warnings.warn(line, DataWarning, stacklevel=4)
        return out


def parse(text: bytes) -> Model:
    return Model(call(c.daveqn_model_parse, text, len(text)))


def read_model(path: Path) -> Model:
    with open(path, "rb") as file:
        text = file.read()
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def fit(data: Handle, job: Options, purpose: int, start: Optional[Model], threads: int,
        watcher: Optional[_control.Watcher]) -> Model:
    yaml = yaml_of(job)

    def work(control: Control) -> Model:
        control.threads, control.purpose = threads, purpose
        control.start = start._as_parameter_ if start else None
        return Model(call(c.daveqn_fit, data, yaml, control))
    return _control.run(work, watcher)
