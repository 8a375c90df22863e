"""Fit a workload with another tool as a user would, and print the times as JSON.

It fits afresh at each tolerance in turn, and stops at the first that comes within the workload's gap of the optimum.
A tool is imported only when it is used, so that a whole run pays for no other.
"""

import argparse
import ctypes
import json
import os
import time
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any, Callable

import numpy as np
from workloads import WORKLOADS, Floats, Workload

Fit = Callable[[float], tuple[Floats, float]]  # from a tolerance to the weights and the intercept
MOST_ITERATIONS = 100_000


def read_csv(path: Path, label: str, keep_text: bool) -> tuple[Any, Floats]:
    import polars
    table = polars.read_csv(path)
    labels, rows = table[label].to_numpy().astype(float), table.drop(label)
    return rows.cast({polars.String: polars.Categorical}) if keep_text else rows.to_numpy(), labels


def read_libsvm(path: Path) -> tuple[Any, Floats]:
    from sklearn.datasets import load_svmlight_file
    rows, labels = load_svmlight_file(str(path), zero_based=False)
    if rows.nnz > 0.25 * rows.shape[0] * rows.shape[1]:
        return rows.toarray(), labels
    # Some solvers refuse the loader's 64-bit indices, and the rest are slower with them.
    rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return rows, labels


def liblinear(workload: Workload, rows: Any, labels: Floats, solver: str) -> Fit:
    from liblinear.liblinearutil import parameter, problem, train
    data, cost = problem(labels, rows), 1 / len(labels) / (workload.l1 or workload.l2_for(len(labels)))
    threads = "" if solver == "7" else f"-m {len(os.sched_getaffinity(0))}"  # the dual solver has none

    def fit(tolerance: float) -> tuple[Floats, float]:
        ctypes.CDLL(None).srand(1)  # as in a fresh process, so that a race repeats what its search found
        model = train(data, parameter(f"-q -s {solver} -c {cost} -e {tolerance} {threads}"))
        return np.ctypeslib.as_array(model.w, (1, model.nr_feature)) * np.sign(model.get_labels()[0]), 0
    return fit


def sklearn(workload: Workload, rows: Any, labels: Floats, solver: str) -> Fit:
    from sklearn.linear_model import LogisticRegression
    model = LogisticRegression(C=1 / len(labels) / workload.l2_for(len(labels)), fit_intercept=False, solver=solver,
                               max_iter=MOST_ITERATIONS)
    return lambda tolerance: (model.set_params(tol=tolerance).fit(rows, labels).coef_, 0)


def skglm(workload: Workload, rows: Any, labels: Floats, _: str) -> Fit:
    """Its code is compiled by a first fit, which counts as loading."""
    from skglm import SparseLogisticRegression
    columns = rows.tocsc()
    model = SparseLogisticRegression(workload.l1, fit_intercept=False, max_iter=MOST_ITERATIONS)
    model.set_params(tol=workload.l1).fit(columns[:100], labels[:100])
    return lambda tolerance: (model.set_params(tol=tolerance * workload.l1).fit(columns, labels).coef_, 0)


def glum(workload: Workload, rows: Any, labels: Floats, _: str) -> Fit:
    from glum import GeneralizedLinearRegressor, TweedieDistribution
    penalty = workload.l1 + workload.l2_for(len(labels))
    family = TweedieDistribution(workload.power) if workload.power else "poisson" if workload.counts else "binomial"
    model = GeneralizedLinearRegressor(family=family, alpha=penalty, l1_ratio=workload.l1 / penalty,
                                       fit_intercept=workload.counts)
    targets = labels if workload.counts else (labels > 0).astype(float)

    def fit(tolerance: float) -> tuple[Floats, float]:
        model.set_params(gradient_tol=tolerance).fit(rows, targets)
        return model.coef_[None], model.intercept_
    return fit


TOOLS = {"liblinear": (liblinear, "liblinear-multicore"), "sklearn": (sklearn, "scikit-learn"),
         "skglm": (skglm, "skglm"), "glum": (glum, "glum")}


def as_matrix(rows: Any) -> Any:
    """A table's columns as glum numbers them."""
    if not hasattr(rows, "schema"):
        return rows
    import tabmat
    return tabmat.from_df(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", choices=WORKLOADS)
    parser.add_argument("data", type=Path)
    parser.add_argument("solver", help="a tool, and after a hyphen its solver")
    parser.add_argument("optimum", type=float)
    parser.add_argument("tolerances", type=float, nargs="+")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    workload, (tool, _, solver) = WORKLOADS[arguments.workload], arguments.solver.partition("-")
    prepare, package = TOOLS[tool]

    rows, labels = read_csv(arguments.data, workload.label, workload.counts) if workload.label else read_libsvm(
        arguments.data)
    fit = prepare(workload, rows, labels, solver)
    loaded = time.perf_counter()
    for tolerance in arguments.tolerances:
        start = time.perf_counter()
        weights, intercept = fit(tolerance)
        seconds = time.perf_counter() - start
        gap = workload.objective(as_matrix(rows), labels, weights, intercept) / arguments.optimum - 1
        if gap <= workload.gap:
            break
    print(json.dumps({"name": f"{package} {version(package)}", "tolerance": tolerance, "gap": gap, "solve": seconds,
                      "uncounted": time.perf_counter() - loaded - seconds}))


if __name__ == "__main__":
    main()
