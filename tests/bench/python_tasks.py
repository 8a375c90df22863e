"""The generated problems of the Python package's races, and their objective in NumPy."""

import sys
import time
from dataclasses import dataclass
from typing import Any, Callable, Iterable, Optional

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

GAP = 1e-8
TOLERANCES = [10 ** (-step / 2) for step in range(2, 27)]

Floats = NDArray[np.float64]
Point = tuple[Floats, float]  # the weights and the intercept
Fit = Callable[[float], Point]  # at a tolerance


@dataclass
class Task:
    """Logistic regression with an intercept, at C = 1."""
    name: str
    rows: Any
    labels: Floats

    @property
    def l2(self) -> float:
        return 1 / len(self.labels)

    def objective(self, point: Point) -> float:
        weights, intercept = np.ravel(point[0]), point[1]
        margins = (self.rows @ weights + intercept) * (2 * self.labels - 1)
        return float(np.logaddexp(0, -margins).mean() + self.l2 / 2 * weights @ weights)


def labelled(name: str, rows: Any, random: np.random.Generator) -> Task:
    scores = rows @ random.normal(size=rows.shape[1])
    scores = 2 * (scores - scores.mean()) / scores.std()
    return Task(f"{name}, {rows.shape[0]:,} × {rows.shape[1]:,}", rows,
                (scores + random.logistic(size=len(scores)) > 0).astype(float))


def dense(rows: int, columns: int, decimals: Optional[int] = None) -> Task:
    """Correlated columns of unequal spread."""
    random = np.random.default_rng(0)
    mixing = np.eye(columns) + random.normal(size=(columns, columns)) / np.sqrt(columns)
    values = random.normal(size=(rows, columns)) @ mixing * np.logspace(-0.5, 0.5, columns)
    if decimals is None:
        return labelled("dense", values, random)
    return labelled(f"dense, {decimals} decimals", values.round(decimals), random)


def words(rows: int, columns: int, length: int = 30) -> Task:
    """Counts of words whose frequencies follow Zipf's law."""
    random = np.random.default_rng(0)
    indices = (columns ** random.random(rows * length)).astype(np.int32) - 1
    counts = sparse.csr_matrix((np.ones(len(indices)), indices, np.arange(rows + 1) * length), (rows, columns))
    counts.sum_duplicates()
    return labelled("sparse", counts, random)


def median_seconds(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


@dataclass
class Outcome:
    name: str
    tolerance: float
    seconds: float
    gap: float


def race(name: str, fit: Fit, task: Task, optimum: float, runs: int, tolerances: Iterable[float]) -> Outcome:
    """Times the fit at the loosest tolerance that reaches the gap, or failing that at the one that came nearest.
    The search also warms it up."""
    gaps = {}
    for tolerance in tolerances:
        gaps[tolerance] = task.objective(fit(tolerance)) / optimum - 1
        print(f"{name} at {tolerance:.0e}: gap {gaps[tolerance]:.0e}", file=sys.stderr, flush=True)
        if gaps[tolerance] <= GAP:
            break
    best = min(gaps, key=gaps.__getitem__)
    if gaps[best] < -GAP:
        raise RuntimeError(f"{name} went below daveqn's optimum on {task.name}")
    return Outcome(name, best, median_seconds(lambda: fit(best), runs), gaps[best])
