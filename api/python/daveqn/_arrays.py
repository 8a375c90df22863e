"""NumPy arrays as the library takes them."""
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._library import Array

_TYPES = {np.dtype(name): code for code, name in enumerate("f8 f4 i1 i2 i4 i8 u1 u2 u4 u8".split())}


def usable(values: NDArray[Any]) -> NDArray[Any]:
    """The array itself if the library can read it, and otherwise a copy."""
    if values.dtype.kind == "b":
        values = values.view(np.uint8)
    if values.dtype not in _TYPES:
        native = values.dtype.newbyteorder("=")
        return values.astype(native if native in _TYPES else np.float64, order="C")
    if not values.flags.aligned or any(stride <= 0 or stride % values.itemsize for stride in values.strides):
        return values.copy(order="C")
    return values


def c_array(values: NDArray[Any]) -> Array:
    return Array(values.ctypes.data, _TYPES[values.dtype])


def steps(values: NDArray[Any]) -> list[int]:
    return [stride // values.itemsize for stride in values.strides]


def doubles(values: Any) -> NDArray[np.float64]:
    return np.require(values, np.float64, ["C", "A"])
