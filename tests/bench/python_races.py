"""Race the Python package against the command, scikit-learn, glum, dask-ml and Spark MLlib.

Every contender starts with its rows in memory, in its own form, and uses all the cores.
"""

import argparse
import contextlib
import os
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any, Iterator

import daveqn
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from harness import CORES, print_table, train
from python_tasks import GAP, TOLERANCES, Fit, Outcome, Point, Task, dense, median_seconds, race, words
from scipy import sparse
from sklearn.datasets import dump_svmlight_file
from sklearn.linear_model import LogisticRegression

RUNS, TINY_RUNS = 9, 200
MOST_ITERATIONS = 10000


def point_of(estimator: Any) -> Point:
    return estimator.coef_, float(np.ravel(estimator.intercept_)[0])


def own_fit(task: Task) -> Fit:
    return lambda tolerance: point_of(daveqn.Classifier(tol=tolerance).fit(task.rows, task.labels))


def frame_of(task: Task) -> Any:
    return pd.DataFrame(task.rows).add_prefix("x")


def write_rows(task: Task, path: Path) -> None:
    if sparse.issparse(task.rows):
        dump_svmlight_file(task.rows, task.labels, str(path), zero_based=False)
    else:
        pyarrow.csv.write_csv(pa.table(frame_of(task).assign(label=task.labels)), path)


def overhead_rows(task: Task) -> Iterator[list[str]]:
    """All take turns, since the machine's speed drifts."""
    forms = {"CSR": task.rows} if sparse.issparse(task.rows) else {
        "NumPy": task.rows, "NumPy by columns": np.asfortranarray(task.rows), "pandas": frame_of(task)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows"
        write_rows(task, path)
        turns = [[train(path)[1]["solve_seconds"], median_seconds(task.rows.copy, 1),
                  *(median_seconds(lambda: daveqn.Classifier().fit(rows, task.labels), 1) for rows in forms.values())]
                 for _ in range(RUNS)]
    solve, copy, *fits = np.median(turns, axis=0)
    for form, seconds in zip(forms, fits):
        yield [task.name, form, *(f"{1e3 * each:.0f}" for each in (seconds, solve, copy)),
               f"{seconds / (1.2 * solve + copy):.2f}"]


def overhead() -> None:
    tasks = (make() for make in [lambda: dense(1_000_000, 18), lambda: dense(1_000_000, 18, 4),
                                 lambda: dense(50_000, 200), lambda: words(100_000, 50_000)])
    print_table("Against the command", ["Rows", "Form", "fit (ms)", "The command's solve (ms)", "One copy (ms)",
                                        "fit ÷ (1.2 × solve + copy)"],
                (row for task in tasks for row in overhead_rows(task)))
    tiny = dense(200, 10)
    print_table(tiny.name, ["Form", "fit (ms)"],
                ([form, f"{1e3 * median_seconds(lambda: daveqn.Classifier().fit(rows, tiny.labels), TINY_RUNS):.2f}"]
                 for form, rows in [("NumPy", tiny.rows), ("pandas", frame_of(tiny))]))


def print_race(task: Task, where: str, outcomes: list[Outcome]) -> None:
    print_table(f"{task.name}, {where}", ["Contender", "Tolerance", "Fit (s)", "Gap", "÷ daveqn"],
                ([each.name, f"{each.tolerance:.0e}", f"{each.seconds:.3f}", f"{each.gap:.0e}",
                  f"{each.seconds / outcomes[0].seconds:.1f}"] for each in outcomes))


def optimum_of(task: Task) -> float:
    return task.objective(own_fit(task)(GAP / 1000))


def sklearn_fit(task: Task, solver: str) -> Fit:
    model = LogisticRegression(solver=solver, max_iter=MOST_ITERATIONS)
    return lambda tolerance: point_of(model.set_params(tol=tolerance).fit(task.rows, task.labels))


def glum_fit(task: Task) -> Fit:
    from glum import GeneralizedLinearRegressor
    model = GeneralizedLinearRegressor(family="binomial", alpha=task.l2, l1_ratio=0)
    return lambda tolerance: point_of(model.set_params(gradient_tol=tolerance).fit(task.rows, task.labels))


def estimators() -> None:
    """The solvers that factor a Hessian are left out where it would not fit in memory, and scikit-learn's default,
    lbfgs, everywhere: it takes over ten times as long as the best on these columns."""
    for task in dense(500_000, 18), dense(50_000, 200), words(50_000, 50_000):
        wide, optimum = sparse.issparse(task.rows), optimum_of(task)
        solver = "newton-cg" if wide else "newton-cholesky"
        peers = {f"scikit-learn {version('scikit-learn')}, {solver}": sklearn_fit(task, solver)}
        peers |= {} if wide else {f"glum {version('glum')}": glum_fit(task)}
        print_race(task, "in one process", [race("daveqn", own_fit(task), task, optimum, RUNS, [GAP]),
                                            *(race(*peer, task, optimum, 3, TOLERANCES) for peer in peers.items())])


@contextlib.contextmanager
def on_dask(task: Task) -> Iterator[tuple[Any, Any]]:
    import dask.array as da
    import distributed
    with distributed.Client(n_workers=CORES, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        def spread(array: Any) -> Any:
            return da.concatenate([
                da.from_delayed(client.scatter(block, workers=address, hash=False), block.shape, meta=block[:0])
                for block, address in zip(np.array_split(array, CORES), sorted(client.nthreads()))
            ]).map_blocks(np.copy).persist()  # scattered blocks are misaligned, and computed ones are not
        yield spread(task.rows), spread(task.labels)


def dask_ml_fit(rows: Any, labels: Any) -> Fit:
    """Its newton has no penalty. With so many rows, that moves the objective by less than the gap. Its lbfgs
    stays just short of the gap."""
    from dask_ml.linear_model import LogisticRegression as DaskLogisticRegression
    return lambda tolerance: point_of(
        DaskLogisticRegression(solver="newton", tol=tolerance, max_iter=MOST_ITERATIONS).fit(rows, labels))


@contextlib.contextmanager
def spark_fit(task: Task) -> Iterator[Fit]:
    from pyspark.ml.classification import LogisticRegression as SparkLogisticRegression
    from pyspark.ml.feature import VectorAssembler
    from pyspark.sql import SparkSession
    settings = {"spark.driver.memory": "4g", "spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false",
                "spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1", "spark.log.level": "ERROR"}
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    frame = frame_of(task)
    with tempfile.TemporaryDirectory() as folder, \
            SparkSession.builder.master(f"local[{CORES}]").config(map=settings).getOrCreate() as spark:
        frame.assign(label=task.labels).to_parquet(f"{folder}/rows.parquet")
        columns = VectorAssembler(inputCols=list(frame), outputCol="features")
        rows = columns.transform(spark.read.parquet(f"{folder}/rows.parquet")).select("features", "label")
        rows = rows.repartition(CORES).cache()
        rows.count()

        def fit(tolerance: float) -> Point:
            model = SparkLogisticRegression(regParam=task.l2, standardization=False, tol=tolerance,
                                            maxIter=MOST_ITERATIONS).fit(rows)
            return model.coefficients.toArray(), model.intercept
        yield fit


def clusters() -> None:
    task = dense(1_000_000, 28)
    optimum, decades = optimum_of(task), TOLERANCES[::2]
    with on_dask(task) as (rows, labels):
        outcomes = [race("daveqn on Dask", lambda tolerance: point_of(
            daveqn.dask.fit(daveqn.Classifier(tol=tolerance), rows, labels)), task, optimum, RUNS, [GAP])]
        outcomes.append(race(f"dask-ml {version('dask-ml')}, newton", dask_ml_fit(rows, labels), task, optimum, 1,
                             decades[:4]))
    with spark_fit(task) as fit:
        outcomes.append(race(f"Spark MLlib {version('pyspark')}", fit, task, optimum, 1, decades[4:]))
    print_race(task, f"on {CORES} workers", outcomes)


def main() -> None:
    tables = {table.__name__: table for table in [overhead, estimators, clusters]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(tables)}; all by default")
    warnings.simplefilter("ignore")
    for name in parser.parse_args().tables or tables:
        tables[name]()


if __name__ == "__main__":
    main()
