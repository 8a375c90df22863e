"""The problems of the race against other tools, and their objective in NumPy."""

from dataclasses import dataclass
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, xlogy

Floats = NDArray[np.float64]


@dataclass
class Workload:
    file: str
    solvers: tuple[str, ...]  # of peer.py; the likeliest first, since the rest are stopped once they are far slower
    l2: Optional[float] = None  # one over the rows by default
    l1: float = 0
    gap: float = 1e-8
    label: Optional[str] = None  # of a CSV
    counts: bool = False  # a Poisson model with an intercept; the others are classifiers with none
    power: Optional[float] = None  # makes that Tweedie's

    def l2_for(self, rows: int) -> float:
        return 1 / rows if self.l2 is None else self.l2

    def options(self) -> list[object]:
        """For `daveqn train`."""
        return ["--tol", self.gap, "--l1", self.l1, "--l2", "auto" if self.l2 is None else self.l2,
                *(["--label", self.label] if self.label else []),
                *(["--loss", "tweedie", "--power", self.power] if self.power
                  else ["--loss", "poisson"] if self.counts else ["--no-intercept"])]

    def objective(self, rows: Any, labels: Floats, weights: Floats, intercept: float = 0) -> float:
        """`weights` has a row for each output."""
        scores = np.column_stack([rows @ output for output in weights]) + intercept
        classes = np.unique(labels, return_inverse=True)[1]
        if self.power:
            a, b = 2 - self.power, self.power - 1
            losses = np.exp(a * scores[:, 0]) / a + labels * np.exp(-b * scores[:, 0]) / b - labels**a / (a * b)
        elif self.counts:
            losses = np.exp(scores[:, 0]) - labels * (scores[:, 0] + 1) + xlogy(labels, labels)
        elif len(weights) == 1:
            losses = np.logaddexp(0, scores[:, 0] * (1 - 2 * classes))
        else:
            losses = logsumexp(scores, axis=1) - scores[np.arange(len(labels)), classes]
        return losses.mean() + self.l2_for(len(labels)) / 2 * (weights**2).sum() + self.l1 * abs(weights).sum()


TEXT = ("liblinear-0", "liblinear-7", "sklearn-lbfgs")
TEXT_L1 = ("liblinear-6", "skglm")
DENSE = ("glum", "sklearn-newton-cholesky")

WORKLOADS = {
    "gloss": Workload("gloss.svm", TEXT),
    "gloss-counts": Workload("gloss-counts.svm", TEXT),
    "gloss-weak": Workload("gloss.svm", TEXT, l2=1e-7),
    "gloss-l1": Workload("gloss.svm", TEXT_L1, l2=0, l1=1e-5),
    "gloss-counts-l1": Workload("gloss-counts.svm", TEXT_L1, l2=0, l1=1e-5),
    "gloss-45": Workload("gloss-45.svm", ("sklearn-newton-cg", "sklearn-lbfgs"), gap=1e-6),
    "paragraphs": Workload("paragraphs.svm", TEXT),
    "passages": Workload("passages.svm", TEXT),
    "claims": Workload("claims.csv", ("glum",), label="claims", counts=True),
    "claims-l1": Workload("claims.csv", ("glum",), l2=0, l1=1e-5, label="claims", counts=True),
    "costs": Workload("costs.csv", ("glum",), label="cost", counts=True, power=1.5),
    "tall": Workload("tall.csv", DENSE, label="label"),
    "fashion": Workload("fashion-binary-train.svm", DENSE),
    "softmax": Workload("fashion-train.svm", ("sklearn-newton-cg",), gap=1e-6),
}
