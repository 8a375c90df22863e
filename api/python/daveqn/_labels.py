"""y and sample_weight on their way in, and a model's classes on their way back to y's own values."""
import unicodedata
import warnings
from typing import Any, Callable, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray

from ._arrays import doubles
from ._cells import EXACT_INTEGERS, Cells, cells_of, coded, is_pandas, spelling
from ._errors import DataWarning, InputError
from ._library import CLASSIFIER, REGRESSION

CHECKED_AT_ONCE = 1 << 15  # labels, whose copies then stay in the cache
_TRUTHS = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}


class LabelKind(NamedTuple):
    """What is needed to give classes back as they came."""
    dtype: np.dtype[Any]
    levels: Optional[list[Any]]


class Labels(NamedTuple):
    cells: Cells
    dtype: np.dtype[Any]
    name: Optional[str]

    @property
    def kind(self) -> LabelKind:
        return LabelKind(self.dtype, self.cells.levels)


def _one_dimension(values: Any, what: str) -> Any:
    if is_pandas(values, "Series") or (isinstance(values, np.ma.MaskedArray) and values.ndim == 1):
        return values
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1 and what == "y":
        from sklearn.utils import column_or_1d
        return column_or_1d(array, warn=True)
    if array.ndim != 1:
        raise InputError(f"{what} should be a 1d array, got an array of shape {array.shape} instead")
    return array


def _check_classes(values: NDArray[Any]) -> None:
    parts = (values[first:first + CHECKED_AT_ONCE] for first in range(0, len(values), CHECKED_AT_ONCE))
    if values.dtype.kind == "f" and any((part > np.floor(part)).any() for part in parts):
        raise InputError("Unknown label type: continuous. A classifier's labels are text or whole numbers; "
                         "Regressor fits quantities")


def _as_numbers(cells: Cells, what: str) -> Cells:
    if cells.levels is None:
        return cells
    try:
        return Cells(np.array([*map(float, cells.levels), np.nan])[cells.values], None)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers: {error}") from None


def read_labels(y: Any, purpose: int, for_table: bool) -> Labels:
    name = getattr(y, "name", None)
    column = _one_dimension(y, "y")
    if not for_table and column.dtype == bool:
        return Labels(Cells(np.asarray(column).view(np.uint8), None), np.dtype(bool), None)
    cells = cells_of(column)
    dtype = cells.values.dtype
    if cells.levels is not None:
        dtype = column.dtype if column.dtype.kind in "SU" and isinstance(column.dtype, np.dtype) else np.dtype(object)
    truths = cells.levels and all(isinstance(level, (bool, np.bool_)) for level in cells.levels)
    if purpose == REGRESSION or (truths and not for_table):
        cells = _as_numbers(cells, "y")
    elif dtype.kind in "iu" and len(column) and max(int(cells.values.max()), -int(cells.values.min())) > EXACT_INTEGERS:
        cells = coded(cells.values)
    elif purpose == CLASSIFIER:
        _check_classes(cells.values)
    return Labels(cells, np.dtype(bool) if truths else dtype, name if isinstance(name, str) and name.strip() else None)


def read_weights(sample_weight: Any, rows: int) -> NDArray[np.float64]:
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights = doubles(_as_numbers(cells_of(_one_dimension(sample_weight, "sample_weight")), "sample_weight").values)
    check_length("sample_weight", len(weights), rows)
    return weights


def check_length(what: str, length: int, rows: int) -> None:
    if length != rows:
        raise InputError(f"X and {what} have inconsistent numbers of samples: {rows} and {length}")


def _cleaned(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\r", "")).strip()


def _value(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return _TRUTHS.get(text.strip().lower(), text)


def _match(classes: list[Any], levels: list[Any]) -> list[Any]:
    """The library reads a table's labels as it reads a file's, so it may have respelled them."""
    names = [str(name) for name in classes]
    found: dict[int, Any] = {}
    left = levels
    keys: list[Callable[[str], Any]] = [str, _cleaned, _value]
    for key in keys:
        positions = {key(name): position for position, name in enumerate(names)}
        placed = [(positions.get(key(spelling(level))), level) for level in left]
        left = [level for position, level in placed if position is None]
        for position, level in placed:
            if position is not None and found.setdefault(position, level) is not level:
                raise InputError(f"the labels {found[position]!r} and {level!r} are read as one class; respell one")
    if len(found) < len(names):
        raise InputError(f"the labels {left[:5]} are read as numbers; give them as numbers, or respell them")
    if left:
        warnings.warn(f"no row with the label {left[0]!r} was used, since it or another cell counts as missing; "
                      "see missing_values and missing", DataWarning, stacklevel=5)
    return [found[position] for position in range(len(names))]


def classes_as_given(classes: list[Any], kind: Optional[LabelKind]) -> NDArray[Any]:
    """In the model's order."""
    if kind is None:
        return np.array(classes, object if isinstance(classes[0], str) else None)
    return np.array(classes if kind.levels is None else _match(classes, kind.levels), kind.dtype)
