"""Race daveqn against LIBLINEAR, glum, skglm and scikit-learn, from a text file to a model.

Each peer first gets a search for the loosest tolerance that reaches the gap. The search is slow, so its outcome is
kept in the build folder. Every time in the table comes from this run.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

import numpy as np
from harness import BUILD, DATA, print_table, timed, train
from sklearn.datasets import load_svmlight_file
from workloads import WORKLOADS

PEER = [BUILD / "venv/bin/python", "-B", Path(__file__).with_name("peer.py")]
TOLERANCES = [float(f"{10 ** (-step / 2):.1g}") for step in range(-2, 27)]
LOOSEST = {"liblinear-7": 10, "skglm": 1, "glum": 0.1}  # of tolerances worth a try; they mean different things
USUAL_LOOSEST = 1e-3
FAR_SLOWER = 2  # a solver that takes this many times as long as the fastest is not raced
SEARCH_SECONDS, FIRST_SEARCH_SECONDS = 60, 3000  # the first is beyond ten times the fastest solve
RUNS, LONG_RUN_SECONDS = 5, 15  # a peer whose whole run is longer gets just one


@dataclass
class Result:
    name: str
    whole: float
    solve: float
    peak_bytes: float
    gap: float
    tolerance: float


def median(results: list[Result]) -> Result:
    return sorted(results, key=lambda result: result.solve)[len(results) // 2]


class Race:
    def __init__(self, name: str, scratch: Path) -> None:
        self.name, self.workload = name, WORKLOADS[name]
        self.path, self.model = DATA / self.workload.file, scratch / "model.json"
        self.optimum = train(self.path, *self.workload.options(), model=self.model)[1]["objective"]
        if not self.workload.label and abs(self.saved_objective() / self.optimum - 1) > 1e-12:
            sys.exit(f"daveqn's objective on {name} is not that of its model")

    def saved_objective(self) -> float:
        rows, labels = load_svmlight_file(str(self.path), zero_based=False)
        return self.workload.objective(rows, labels, np.array(json.loads(self.model.read_text())["weights"], float))

    def daveqn(self) -> Result:
        run, summary = train(self.path, *self.workload.options(), model=self.model)
        return Result(f"daveqn, {summary['method']}, {summary['passes']:.0f} passes", run.seconds,
                      summary["solve_seconds"], run.peak_bytes, summary["gap"], self.workload.gap)

    def peer(self, solver: str, loosest: float, limit: float = FIRST_SEARCH_SECONDS) -> Optional[Result]:
        tolerances = [tolerance for tolerance in TOLERANCES if tolerance <= loosest]
        run = timed([*PEER, self.name, self.path, solver, repr(self.optimum), *tolerances], limit)
        report = json.loads(run.output) if run else None
        if not run or not report or report["gap"] > self.workload.gap:
            return None
        if report["gap"] < -self.workload.gap:
            sys.exit(f"{solver} went below daveqn's optimum on {self.name}")
        return Result(", ".join([report["name"], *solver.split("-", 1)[1:]]), run.seconds - report["uncounted"],
                      report["solve"], run.peak_bytes, report["gap"], report["tolerance"])

    def search(self) -> dict[str, float]:
        """The solvers that are worth racing, each with its tolerance."""
        kept = BUILD / f"bench/{self.name}-peers.json"
        if not kept.exists():
            found: dict[str, Result] = {}
            for solver in self.workload.solvers:
                limit = min([SEARCH_SECONDS + 10 * r.solve for r in found.values()], default=FIRST_SEARCH_SECONDS)
                result = self.peer(solver, LOOSEST.get(solver, USUAL_LOOSEST), limit)
                print(f"{self.name}, {solver}: {result or 'slower'}", file=sys.stderr, flush=True)
                found.update({solver: result} if result else {})
            fastest = min(result.solve for result in found.values())
            kept.parent.mkdir(exist_ok=True)
            kept.write_text(json.dumps({solver: result.tolerance for solver, result in found.items()
                                        if result.solve <= FAR_SLOWER * fastest}))
        return json.loads(kept.read_text())

    def peer_runs(self, solver: str, tolerance: float) -> list[Result]:
        first = self.peer(solver, tolerance)
        repeats = RUNS - 1 if first and first.whole < LONG_RUN_SECONDS else 0
        return [result for result in (first, *(self.peer(solver, tolerance) for _ in range(repeats))) if result]

    def run(self) -> None:
        peers = [median(runs) for setting in self.search().items() if (runs := self.peer_runs(*setting))]
        ours = median([self.daveqn() for _ in range(RUNS)])
        print_table(self.name, ["Contender", "Tolerance", "Whole (s)", "Solve (s)", "Peak (MB)", "Gap"],
                    ([r.name, f"{r.tolerance:g}", f"{r.whole:.2f}", f"{r.solve:.3f}", f"{r.peak_bytes / 1e6:.0f}",
                      f"{r.gap:.0e}"] for r in (ours, *peers)))
        print(f"\nAgainst the best peer: {min(peer.whole for peer in peers) / ours.whole:.1f}× whole, "
              f"{min(peer.solve for peer in peers) / ours.solve:.1f}× solving.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)}; all by default")
    parser.add_argument("--search", action="store_true", help="only find the peers' settings")
    parser.add_argument("--files", action="store_true", help="only list the workloads' files")
    arguments = parser.parse_args()
    for name in arguments.workloads or WORKLOADS:
        if arguments.files:
            print(DATA / WORKLOADS[name].file)
            continue
        with tempfile.TemporaryDirectory() as scratch:
            race = Race(name, Path(scratch))
            (race.search if arguments.search else race.run)()


if __name__ == "__main__":
    main()
