"""Plot suboptimality against time for four methods on 16 workers, as Figure 2 of the DAve-QN paper does."""

import argparse
import csv
import tempfile
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from harness import DATA, print_table, train
from matplotlib.axes import Axes
from numpy.typing import NDArray

WORKERS, GAP = 16, 1e-8
AS_PUBLISHED = ["--curvature", "identity", "--no-safeguard"]
METHODS: dict[str, list[str]] = {
    "Default": [],
    "Algorithm 1": AS_PUBLISHED,
    "DAve-RPG": ["--method", "dave-rpg", *AS_PUBLISHED],
    "DAve-RPG, diagonal": ["--method", "dave-rpg"],
    "DANE": ["--method", "dane"],
}


@dataclass
class Experiment:
    title: str
    path: Path
    l2: float


EXPERIMENTS = {
    "mnist8m": Experiment("Fashion-MNIST, for mnist8m", DATA / "fashion-train.svm", 1),
    "epsilon": Experiment("Stand-in for epsilon", DATA / "like-epsilon.svm", 1e-3),
    "cifar10": Experiment("Stand-in for cifar10", DATA / "like-cifar10.svm", 1),
    "SUSY": Experiment("Stand-in for SUSY", DATA / "tall.svm", 1e-3),
    "covtype": Experiment("Stand-in for covtype", DATA / "like-covtype.svm", 0.1),
}


def history(experiment: Experiment, options: list[str], seconds: float) -> tuple[NDArray[np.float64], str]:
    """Rows of time, passes and objective, and the size of the problem. As in the paper, there is no intercept."""
    with tempfile.NamedTemporaryFile(suffix=".csv") as trace:
        summary = train(experiment.path, "--workers", WORKERS, "--no-intercept", "--l2", experiment.l2, "--tol", 1e-11,
                        "--max-seconds", seconds, "--trace", trace.name, *options, statuses=(0, 3))[1]
        rows = [[row["seconds"], row["passes"], row["objective"]] for row in csv.DictReader(open(trace.name))]
    if not options and summary["status"] != "converged":
        raise RuntimeError(f"the optimum of {experiment.path} was not found; raise --seconds")
    return np.array(rows, float), f"{summary['rows']:,} × {summary['features']:,}"


def compare(experiment: Experiment, axes: Axes, seconds: float) -> list[str]:
    runs = {name: history(experiment, options, seconds) for name, options in METHODS.items()}
    optimum, cells = min(rows[:, 2].min() for rows, _ in runs.values()), [experiment.title]
    for name, (rows, size) in runs.items():
        gaps = rows[:, 2] / optimum - 1
        axes.loglog(rows[:, 0], np.maximum(gaps, 1e-16), marker=".", markersize=3, label=name)
        reached = rows[gaps <= GAP]
        cells.append(f"{reached[0, 0]:.2f} s, {reached[0, 1]:.0f} passes" if len(reached)
                     else f"gap {gaps[-1]:.0e} at {rows[-1, 0]:.0f} s")
        axes.set(title=f"{experiment.title}\n{size}, λ = {experiment.l2:g}", xlabel="Seconds",
                 ylabel="Relative suboptimality", ylim=(1e-10, 10))
    axes.grid(alpha=0.3)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path)
    parser.add_argument("files", nargs="*", metavar="NAME=FILE", help=f"the real file of {', '.join(EXPERIMENTS)}")
    parser.add_argument("--seconds", type=float, default=15, help="the limit for each run")
    arguments = parser.parse_intermixed_args()
    for name, _, path in (pair.partition("=") for pair in arguments.files):
        if name not in EXPERIMENTS or not path:
            parser.error(f"{name} is not NAME=FILE with a known name")
        EXPERIMENTS[name] = Experiment(name, Path(path), EXPERIMENTS[name].l2)

    figure, grid = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
    *panels, spare = grid.ravel()
    print_table(f"Time to a relative gap of {GAP:g}", ["Data", *METHODS],
                (compare(case, axes, arguments.seconds) for case, axes in zip(EXPERIMENTS.values(), panels)))
    spare.axis("off")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center", fontsize="large", frameon=False)
    figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
