"""Fit with scikit-learn as a user would, at C=1 and with no intercept, and print the times as JSON.

Given several tolerances, each fit goes on from the one before, and each prints its own line.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import sklearn
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("model", type=Path)
    parser.add_argument("solver")
    parser.add_argument("tolerances", type=float, nargs="+")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")

    start = time.perf_counter()
    rows, labels = load_svmlight_file(str(arguments.data), zero_based=False)
    if rows.nnz > 0.25 * rows.shape[0] * rows.shape[1]:
        rows = rows.toarray()
    else:  # some solvers refuse the loader's 64-bit indices, and the rest are slower with them
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    report = {"version": sklearn.__version__, "load": time.perf_counter() - start, "solve": 0.0, "iterations": 0}
    model = LogisticRegression(fit_intercept=False, solver=arguments.solver, max_iter=100_000, warm_start=True)
    for tolerance in arguments.tolerances:
        start = time.perf_counter()
        model.set_params(tol=tolerance).fit(rows, labels)
        report["solve"] += time.perf_counter() - start
        report["iterations"] += int(model.n_iter_.max())
        np.save(arguments.model, model.coef_)
        print(json.dumps(report), flush=True)
        if len(arguments.tolerances) > 1:
            input()  # the caller has judged this model


if __name__ == "__main__":
    main()
