"""Race daveqn, LIBLINEAR and scikit-learn from a text file to a saved model.

Each peer first gets a search for its fastest solver and the loosest tolerance that reaches the gap. The search
is slow, so its choice is kept in the build folder. Every time in the table comes from this run.
"""

import argparse
import json
import select
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Optional

import numpy as np
from harness import BUILD, DATA, finished, print_table, timed, train
from numpy.typing import NDArray
from scipy.special import expit, logsumexp, softmax
from sklearn.datasets import load_svmlight_file

SKLEARN = [BUILD / "venv/bin/python", Path(__file__).with_name("sklearn_peer.py")]
TOLERANCES = [float(f"{10 ** (-step / 2):.1g}") for step in range(4, 25)]
Weights = NDArray[np.float64]
Setting = tuple[str, float]  # a solver and its tolerance


@dataclass
class Workload:
    file: str
    gap: float
    sklearn_solvers: tuple[str, ...]  # the likeliest first, since the rest are stopped once they are slower
    liblinear_solvers: tuple[str, ...] = ("0", "7")
    looser_steps: int = 1  # tried from a cold start, which can stop elsewhere than the search's warm ones


WORKLOADS = {
    "fashion": Workload("fashion-binary-train.svm", 1e-8, ("newton-cholesky", "newton-cg", "lbfgs")),
    "tall": Workload("tall.svm", 1e-8, ("newton-cholesky", "lbfgs", "newton-cg")),
    "wide": Workload("wide.svm", 1e-8, ("lbfgs", "newton-cg", "liblinear", "sag")),
    "softmax": Workload("fashion-train.svm", 1e-6, ("newton-cg", "newton-cholesky", "lbfgs"), (), 0),
}


@dataclass
class Result:
    name: str
    whole: float
    load: float
    solve: float
    work: str
    peak_bytes: float
    gap: float


class Judge:
    """The objective in NumPy, and a lower bound on its optimum from strong convexity."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.rows, labels = load_svmlight_file(str(path), zero_based=False)
        self.targets = np.unique(labels, return_inverse=True)[1]
        self.l2 = 1 / len(labels)
        train(path, "--no-intercept", "--tol", 1e-12, model=scratch / "reference.json")
        value, gradient = self.evaluate(daveqn_weights(scratch / "reference.json"))
        self.optimum = value - (gradient**2).sum() / (2 * self.l2)

    def evaluate(self, weights: Weights) -> tuple[float, Weights]:
        scores = self.rows @ weights.T
        if len(weights) == 1:
            losses = np.logaddexp(0, scores[:, 0] * (1 - 2 * self.targets))
            slopes = expit(scores) - self.targets[:, None]
        else:
            hits = self.targets[:, None] == np.arange(len(weights))
            losses, slopes = logsumexp(scores, axis=1) - scores[hits], softmax(scores, axis=1) - hits
        gradient = (self.rows.T @ slopes).T / len(losses) + self.l2 * weights
        return losses.mean() + self.l2 / 2 * (weights**2).sum(), gradient

    def gap(self, weights: Weights) -> float:
        return self.evaluate(weights)[0] / self.optimum - 1


def daveqn_weights(model: Path) -> Weights:
    return np.array(json.loads(model.read_text())["weights"], float)


def liblinear_weights(model: Path) -> Weights:
    header, body = model.read_text().split("\nw\n")
    first, second = next(line for line in header.splitlines() if line.startswith("label")).split()[1:]
    return np.array([body.split()], float) * (1.0 if int(first) > int(second) else -1.0)


class Race:
    def __init__(self, name: str, scratch: Path) -> None:
        self.name, self.workload = name, WORKLOADS[name]
        self.path, self.model = DATA / self.workload.file, scratch / "model.npy"
        self.judge = Judge(self.path, scratch)

    def daveqn(self) -> Result:
        run, summary = train(self.path, "--no-intercept", "--tol", self.workload.gap, model=self.model)
        return Result("daveqn", run.seconds, summary["load_seconds"], summary["solve_seconds"],
                      f"{summary['passes']:.0f} passes", run.peak_bytes, self.judge.gap(daveqn_weights(self.model)))

    def sklearn(self, setting: Setting) -> Result:
        run = finished([*SKLEARN, self.path, self.model, *setting])
        report = json.loads(run.output)
        return Result(f"scikit-learn {report['version']}, {setting[0]}, tol {setting[1]:g}", run.seconds,
                      report["load"], report["solve"], f"{report['iterations']} iterations", run.peak_bytes,
                      self.judge.gap(np.load(self.model)))

    def liblinear_command(self, setting: Setting) -> list[object]:
        return ["liblinear-train", "-s", setting[0], "-e", setting[1], self.path, self.model]

    def liblinear(self, setting: Setting) -> Result:
        """It reports no times, so its load is a run whose tolerance is met before the first step."""
        load = finished(self.liblinear_command(("0", 1e9))).seconds
        run = finished(self.liblinear_command(setting))
        steps = sum(int(line.split("CG")[1]) for line in run.output.splitlines() if "CG" in line)
        work = f"{steps} CG steps" if steps else f"{run.output.split('#iter = ')[1].split()[0]} iterations"
        return Result(f"LIBLINEAR, -s {setting[0]} -e {setting[1]:g}", run.seconds, load, run.seconds - load, work,
                      run.peak_bytes, self.judge.gap(liblinear_weights(self.model)))

    def search_sklearn(self, solver: str, limit: float) -> Optional[tuple[float, float]]:
        """The first tolerance that reaches the gap and the time spent fitting, if that is within the limit."""
        command = [*map(str, SKLEARN), str(self.path), str(self.model), solver, *map(str, TOLERANCES)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
            assert peer.stdin and peer.stdout
            deadline = time.monotonic() + limit + 60
            try:
                for tolerance in TOLERANCES:
                    if not select.select([peer.stdout], [], [], max(deadline - time.monotonic(), 0))[0]:
                        return None
                    spent = json.loads(peer.stdout.readline())["solve"]
                    if self.judge.gap(np.load(self.model)) <= self.workload.gap:
                        return tolerance, spent
                    deadline = time.monotonic() + limit - spent
                    print(file=peer.stdin, flush=True)
                return None
            finally:
                peer.kill()

    def search_liblinear(self, solver: str, limit: float) -> Optional[tuple[float, float]]:
        """The same by bisection, since it has no warm start."""
        ladder, found = [1.0, 0.3, 0.1, 0.03, *TOLERANCES[:11]], None
        while ladder:
            middle = len(ladder) // 2
            run = timed(self.liblinear_command((solver, ladder[middle])), limit)
            if run and self.judge.gap(liblinear_weights(self.model)) > self.workload.gap:
                ladder = ladder[middle + 1:]
            else:
                found, ladder = (ladder[middle], run.seconds) if run else found, ladder[:middle]
        return found

    def choose(self, peer: str, solvers: tuple[str, ...],
               search: Callable[[str, float], Optional[tuple[float, float]]], grace: float) -> list[Setting]:
        """The solvers that came within `grace` seconds of the fastest, each with its tolerance."""
        kept = BUILD / f"bench/{self.name}-{peer}.json"
        if not kept.exists():
            found: list[tuple[float, str, float]] = []
            for solver in solvers:
                outcome = search(solver, min(found)[0] + grace if found else 3000)
                print(f"{self.name}, {peer} {solver}: {outcome or 'slower'}", file=sys.stderr, flush=True)
                found += [(outcome[1], solver, outcome[0])] if outcome else []
            kept.write_text(json.dumps([entry[1:] for entry in found if entry[0] <= min(found)[0] + grace]))
        return [(solver, tolerance) for solver, tolerance in json.loads(kept.read_text())]

    def best_of(self, run: Callable[[Setting], Result], settings: list[Setting], looser_steps: int) -> Result:
        results = []
        for solver, loosest in settings:
            tighter = (run((solver, float(f"{loosest * 10 ** (-step / 2):.1g}"))) for step in range(-looser_steps, 8))
            results.append(next(result for result in tighter if result.gap <= self.workload.gap))
        return min(results, key=lambda result: result.solve)

    def run(self) -> list[Result]:
        workload = self.workload
        settings = self.choose("sklearn", workload.sklearn_solvers, self.search_sklearn, grace=20)
        peers = [self.best_of(self.sklearn, settings, workload.looser_steps)]
        if workload.liblinear_solvers:
            settings = self.choose("liblinear", workload.liblinear_solvers, self.search_liblinear, grace=2)
            peers.append(self.best_of(self.liblinear, settings, 0))
        ours = sorted((self.daveqn() for _ in range(5)), key=lambda result: result.whole)
        if max(result.gap for result in ours) > workload.gap:
            sys.exit(f"daveqn missed the gap on {self.name}")
        return [ours[len(ours) // 2], *peers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)}; all by default")
    for name in parser.parse_args().workloads or WORKLOADS:
        with tempfile.TemporaryDirectory() as scratch:
            results = Race(name, Path(scratch)).run()
        print_table(name, ["Contender", "Whole (s)", "Load (s)", "Solve (s)", "Work", "Peak (MB)", "Gap"],
                    ([r.name, f"{r.whole:.2f}", f"{r.load:.2f}", f"{r.solve:.3f}", r.work, f"{r.peak_bytes / 1e6:.0f}",
                      f"{r.gap:.0e}"] for r in results))
        ours, *peers = results
        print(f"\nAgainst the best peer: {min(peer.whole for peer in peers) / ours.whole:.1f}× whole, "
              f"{min(peer.solve for peer in peers) / ours.solve:.1f}× solving.", flush=True)


if __name__ == "__main__":
    main()
