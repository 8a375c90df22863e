"""Measure daveqn against the machine's limits and against itself."""

import argparse
import json
import os
import re
import statistics
import subprocess
import time
from typing import Iterator

import numpy as np
from cluster import Link, cluster
from harness import BUILD, CORES, DATA, Summary, Timed, finished, print_table, train

LARGE = ["fashion-binary-train.svm", "tall.svm", "gloss.svm"]
Row = list[object]

PEER_LIMIT = 2000  # the master's LIMIT_PEERS
NO_BLAS_THREADS = ["env", "OPENBLAS_NUM_THREADS=1"]  # they would spin for a tenth of a second, and that would count


def parsing() -> Iterator[Row]:
    for name in [*LARGE, "tall.csv"]:
        command = [*NO_BLAS_THREADS, BUILD / "bench/parse", DATA / name, *(["label"] if name.endswith(".csv") else [])]
        speeds = [re.findall(r"([\d.]+) MB/s", finished(command).output)[0] for _ in range(5)]
        yield [name, f"{statistics.median(map(float, speeds)):.0f}"]


def sweeping() -> Iterator[Row]:
    for name in LARGE:
        sweep = json.loads(finished([BUILD / "bench/sweep", DATA / name, CORES]).output)
        speed, peak = sweep["bytes"] / sweep["seconds"], train(DATA / name, "--workers", 1)[0].peak_bytes
        yield [name, f"{sweep['seconds'] * 1e3:.1f}", f"{speed / 1e9:.1f}", f"{sweep['bandwidth'] / 1e9:.1f}",
               f"{speed / sweep['bandwidth']:.0%}", f"{sweep['bytes'] / 1e6:.0f}", f"{peak / sweep['bytes']:.2f}"]


def median_solve(name: str, *options: object) -> tuple[Timed, Summary]:
    return sorted((train(DATA / name, *options) for _ in range(3)), key=lambda run: run[1]["solve_seconds"])[1]


def growth() -> Iterator[Row]:
    for name in ("tall-tenth.svm", "tall.svm", "words-tenth.svm", "words.svm", "words-broad.svm"):
        run, summary = median_solve(name)
        yield [name, f"{run.seconds:.3f}", f"{summary['solve_seconds']:.3f}", f"{summary['passes']:.0f}",
               f"{run.peak_bytes / 1e6:.0f}"]


def workers() -> Iterator[Row]:
    for count in (1, 3, 16, 64):
        summary = median_solve("gloss.svm", "--no-intercept", "--workers", count)[1]
        yield [count, f"{summary['solve_seconds']:.2f}", f"{summary['passes']:.0f}",
               f"{(summary['bytes_up'] + summary['bytes_down']) / 1e6:.0f}"]


def start_up() -> Iterator[Row]:
    model = BUILD / "bench/tiny.json"
    for count in (1, 2):
        times = []
        for _ in range(41):
            start = time.perf_counter()
            subprocess.run([BUILD / "bin/daveqn", "train", DATA / "tiny.svm", "--workers", str(count), "--model",
                            model], check=True, capture_output=True)
            times.append(time.perf_counter() - start)
        yield [count, f"{statistics.median(times) * 1e3:.0f}"]


def converged(summary: Summary) -> Summary:
    if summary["status"] != "converged":
        raise RuntimeError(f"a job ended as {summary['status']}")
    return summary


def asynchrony() -> Iterator[Row]:
    delays = [round(delay) for delay in np.geomspace(10, 100, 8)]
    for name in ("correlated.svm", "counts.svm"):
        for link in (0, 0.02):
            with cluster(DATA / name, delays, Link(link)) as machines:
                for curvature in ("diagonal", "full"):
                    free, stepped = (converged(machines.run(curvature=curvature, synchronous=waits))["solve_seconds"]
                                     for waits in (False, True))
                    yield [name, f"{link * 1e3:.0f}", curvature, f"{free:.2f}", f"{stepped:.2f}",
                           f"{stepped / free:.2f}×"]


def links() -> Iterator[Row]:
    for name in ("correlated.svm", "width-1234.svm"):
        for megabits in (2, 10):
            with cluster(DATA / name, [0] * 3, Link(0.02, megabits * 1e6)) as machines:
                auto, *fixed = (converged(machines.run(curvature=curvature))["solve_seconds"]
                                for curvature in ("auto", "diagonal", "full"))
            yield [name, megabits, *(f"{seconds:.2f}" for seconds in (auto, *fixed)), f"{auto / min(fixed):.2f}"]


def workers_kept_busy(updates_a_second: float, pass_seconds: float) -> str:
    count = updates_a_second * pass_seconds
    return f"{count:.0f}" if count < PEER_LIMIT else "the limit"


def ceiling() -> Iterator[Row]:
    for size in (100, 1000, 50000):
        with cluster(DATA / f"width-{size}.svm", [0] * 8) as machines:
            machines.run(method="dave-qn", curvature="diagonal", max_passes=2)
            start, updates = machines.master_seconds(), 0
            while machines.master_seconds() - start < 2:
                updates += machines.run(method="dave-qn", curvature="diagonal", l2=1e-7,
                                        max_passes=100)["updates"]
            rate = updates / (machines.master_seconds() - start)
        yield [size, f"{rate:.0f}", workers_kept_busy(rate, 0.1), workers_kept_busy(rate, 1)]


TABLES = {
    "parsing": (parsing, ["File", "MB/s on one core"]),
    "sweeping": (sweeping, ["File", "Pass (ms)", "GB/s", "Memory (GB/s)", "Share", "Stored (MB)", "Peak ÷ stored"]),
    "growth": (growth, ["File", "Whole (s)", "Solve (s)", "Passes", "Peak (MB)"]),
    "workers": (workers, ["Workers", "Solve (s)", "Passes", "Sent (MB)"]),
    "start-up": (start_up, ["Workers", "Whole (ms)"]),
    "asynchrony": (asynchrony, ["File", "Link (ms)", "Curvature", "Asynchronous (s)", "Synchronous (s)", "Gain"]),
    "links": (links, ["File", "Mbit/s", "auto (s)", "diagonal (s)", "full (s)", "auto ÷ the better"]),
    "ceiling": (ceiling, ["p", "Updates a second", "Workers at 0.1 s a pass", "Workers at 1 s a pass"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; all by default")
    print(f"{CORES} cores; OPENBLAS_CORETYPE is {os.environ.get('OPENBLAS_CORETYPE', 'not set')}")
    for name in parser.parse_args().tables or TABLES:
        measure, header = TABLES[name]
        print_table(name, header, measure())


if __name__ == "__main__":
    main()
