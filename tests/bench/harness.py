"""What the benchmarks share: timed processes, daveqn's summaries, and Markdown tables."""

import json
import os
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterable, Optional, Sequence

BUILD = Path(os.environ.get("BUILD", "build"))
DATA = Path(os.environ.get("DATA", BUILD / "data"))
CORES = len(os.sched_getaffinity(0))

Summary = dict[str, Any]


@dataclass
class Timed:
    seconds: float
    peak_bytes: float  # of the largest single process
    output: str


def timed(command: Sequence[object], limit: float = 3600, statuses: Sequence[int] = (0,)) -> Optional[Timed]:
    """Runs a whole process, or returns None if it had to be stopped at the limit."""
    with tempfile.NamedTemporaryFile("r") as usage:
        words = ["/usr/bin/time", "-qf", "%M", "-o", usage.name, *map(str, command)]
        start = time.perf_counter()
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
                              start_new_session=True) as process:
            try:
                output, errors = process.communicate(timeout=limit)
            except (subprocess.TimeoutExpired, KeyboardInterrupt) as cause:
                os.killpg(process.pid, signal.SIGKILL)
                if isinstance(cause, KeyboardInterrupt):
                    raise
                return None
        seconds = time.perf_counter() - start
        if process.returncode not in statuses:
            raise RuntimeError(f"{command[0]} ended with {process.returncode}: {errors}")
        return Timed(seconds, int(usage.read()) * 1024, output)


def finished(command: Sequence[object], statuses: Sequence[int] = (0,)) -> Timed:
    run = timed(command, statuses=statuses)
    if run is None:
        raise RuntimeError(f"{command[0]} did not finish")
    return run


def train(path: Path, *options: object, model: Path = Path(os.devnull),
          statuses: Sequence[int] = (0,)) -> tuple[Timed, Summary]:
    run = finished([BUILD / "bin/daveqn", "train", path, "--json", "--model", model, *options], statuses)
    return run, json.loads(run.output)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
