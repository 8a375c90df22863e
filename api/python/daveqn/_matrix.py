"""A dense or sparse matrix as data of the library."""
import functools
import inspect
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from ._arrays import c_array, doubles, steps, usable
from ._cells import Cells, spelling
from ._errors import InputError
from ._library import Dense, Handle, MatrixLabels, Sparse, c, c_texts, call


@functools.cache
def _checker() -> Any:
    """The library looks for NaN as it reads, so scikit-learn need not. Its release 1.6 renamed that option."""
    from sklearn.utils import check_array

    renamed = "ensure_all_finite" in inspect.signature(check_array).parameters
    finite = "ensure_all_finite" if renamed else "force_all_finite"
    return functools.partial(check_array, accept_sparse="csr", input_name="X", **{finite: False})


def checked_matrix(X: Any, of_numbers: bool = True) -> Any:
    """An array of two dimensions, or compressed sparse rows."""
    if hasattr(X, "__dask_graph__"):
        raise InputError("X is a Dask collection; fit it with daveqn.dask.fit, and predict each of its partitions")
    if hasattr(X, "collect_schema") and not hasattr(X, "shape"):
        raise InputError("X is a lazy frame; collect it first")
    if isinstance(X, np.ma.MaskedArray):
        if not of_numbers:
            return X
        if np.ma.is_masked(X):
            raise InputError('X has masked cells; say what they mean with missing="fill" or missing="drop"')
    if type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype.kind in "biuf":
        return X
    return _checker()(X, dtype="numeric" if of_numbers else None)


def _sparse_data(X: Any, labels: MatrixLabels, *borrowed: Any) -> Handle:
    arrays = [np.ascontiguousarray(usable(array)) for array in (X.indptr, X.indices, X.data)]
    if len(arrays[0]) != X.shape[0] + 1:
        raise InputError(f"X has {X.shape[0]} rows, but {len(arrays[0])} row starts")
    matrix = Sparse(*X.shape, min(len(arrays[1]), len(arrays[2])), *map(c_array, arrays))
    try:
        return Handle(call(c.daveqn_data_sparse, matrix, labels), c.daveqn_data_free, arrays, borrowed)
    except InputError as error:
        if not str(error).endswith("appears twice"):
            raise
    summed = X.__class__((X.data, X.indices, X.indptr), X.shape, copy=True)  # to SciPy, repeated entries add up
    summed.sum_duplicates()
    return _sparse_data(summed, labels, *borrowed)


def matrix_data(X: Any, y: Optional[Cells] = None, weights: Optional[NDArray[np.float64]] = None,
                first_row: int = 0, threads: int = 0) -> Handle:
    labels = MatrixLabels(weights=None if weights is None else weights.ctypes.data, first_row=first_row,
                          threads=threads)
    values = None
    if y is not None:
        values = doubles(y.values)
        labels.labels = values.ctypes.data
    if y is not None and y.levels is not None:
        if (y.values < 0).any():
            raise InputError(f"the label of row {first_row + y.values.argmin()} is missing")
        labels.classes, labels.class_count = c_texts([spelling(level) for level in y.levels]), len(y.levels)
    if not isinstance(X, np.ndarray):
        return _sparse_data(X, labels, values, weights)
    X = usable(X)
    matrix = Dense(*X.shape, c_array(X), *steps(X))
    return Handle(call(c.daveqn_data_dense, matrix, labels), c.daveqn_data_free, X, values, weights)
