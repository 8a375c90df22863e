"""The two builds under test: "old" is the last release, and "new" is today's."""
import os
from pathlib import Path

from daemons import BIN

FOLDERS = {"old": Path(os.environ["DAVEQN_RELEASE_BIN"]), "new": BIN}
PROGRAMS = {"master": "daveqn-master", "worker": "daveqn-worker", "client": "daveqn"}
BOTH_WAYS = [("old", "new"), ("new", "old")]


def use(cluster, **builds):
    """Chooses the build of each role named, for the processes that start from now on."""
    for role, build in builds.items():
        cluster.programs[PROGRAMS[role]] = FOLDERS[build] / PROGRAMS[role]


def start_workers(cluster, builds, paths, *flags):
    """One worker for each build, named like `old-0`."""
    workers = []
    for number, (build, path) in enumerate(zip(builds, paths)):
        use(cluster, worker=build)
        workers.append(cluster.start_worker(path, "--name", f"{build}-{number}", *flags))
    return workers


def fields_of(value, path=""):
    """The path of every field in a JSON value, at any depth."""
    if isinstance(value, list):
        return {field for item in value for field in fields_of(item, path)}
    if isinstance(value, dict):
        return {path} | {field for key, item in value.items() for field in fields_of(item, f"{path}/{key}")}
    return {path}


def write_table(path, x, y):
    """A CSV file with numbers, missing cells, a text column and row weights."""
    hues = ["red", "green", "blue", ""]
    rows = (f"{row[0]},{row[1] if i % 9 else 'NA'},{hues[i % 4]},{1 + i % 3},{label}\n"
            for i, (row, label) in enumerate(zip(x, y)))
    path.write_text("a,b,hue,w,y\n" + "".join(rows))
    return path
