"""python -m daveqn worker: daveqn-worker for Parquet files."""
import json
import logging
import os
import signal
import sys
import textwrap
import time
from typing import Callable, NoReturn

from ._errors import Error, InputError
from ._library import c, c_texts, call, take_text
from ._options import Options, described, listed
from ._programs import become
from ._service import LEVELS, Service, log, pass_on_log

NAME = "python -m daveqn worker"
FAILED, MISUSED = 1, 2


def _help() -> str:
    lines = [f"Usage: {NAME} --data FILE... [OPTION]...", "",
             "Serve the rows of Parquet files, or folders of them, to a daveqn master.", "",
             "  --config FILE", "      Read options from this YAML file."]
    for name, option in described("worker").items():
        if option["group"] != "Reading files":
            text = "Take only part I of N of the rows, counted from 1." if name == "part" else option["help"]
            default = f" Default: {option['default']}." if option["default"] else ""
            lines.append(f"  --{name.replace('_', '-')} {option['argument'] or ''}".rstrip())
            lines += textwrap.wrap(text + default, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _open_log(level: str) -> None:
    logging.Formatter.converter = time.gmtime
    for name, number in LEVELS.items():
        logging.addLevelName(number, name)
    logging.basicConfig(format="%(asctime)s.%(msecs)03dZ %(levelname)s: %(message)s", datefmt="%Y-%m-%dT%H:%M:%S")
    log.setLevel(LEVELS[level])
    pass_on_log(level)


def _leave(status: int) -> NoReturn:
    """A worker has nothing to save, so it does not wait for a computation."""
    sys.stderr.flush()
    os._exit(status)


def _on_stop(finish: Callable[[], None]) -> None:
    def stop(*details: object) -> None:
        finish()
        _leave(0)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)


def _refuse(cause: object, status: int) -> NoReturn:
    print(f"{NAME}: {cause}", file=sys.stderr)
    _leave(status)


def _serve(options: Options) -> None:
    try:
        from ._parquet import read_parquet
    except ModuleNotFoundError as error:
        _refuse(f"Parquet needs {error.name}; run: pip install pyarrow", FAILED)
    part, parts = map(int, options.get("part", "1/1").split("/"))
    data = read_parquet(listed(options["data"]), part, parts, int(options.get("threads", 0)))
    log.info("loaded %s rows of Parquet", f"{c.daveqn_data_rows(data):,}")
    service = Service(data, options)
    if "audit" in options:  # the job under way must get its record
        _on_stop(service.close)
    service.wait()


def _read_flags(flags: list[str]) -> Options:
    options: Options = json.loads(take_text(call(c.daveqn_worker_flags, c_texts(flags), len(flags))))
    if "data" not in options:
        raise InputError("name the Parquet files of this worker's shard with --data")
    if options.get("part") == "auto":
        raise InputError("only text files can join a pool with `--part auto`; give a part such as 1/2")
    return options


def worker(flags: list[str]) -> None:
    if "--help" in flags or "-h" in flags or "--version" in flags:
        print(f"daveqn {c.daveqn_version().decode()}" if "--version" in flags else _help())
        return
    _on_stop(lambda: None)
    signal.signal(signal.SIGHUP, lambda *_: log.warning("the rows stay as they are until the worker is restarted"))
    try:
        options = _read_flags(flags)
    except InputError as error:
        _refuse(str(error).replace("daveqn-worker --help", f"{NAME} --help"), MISUSED)
    _open_log(options.pop("log_level", "info"))
    try:
        _serve(options)
    except Error as error:
        _refuse(error, FAILED)


if __name__ == "__main__":
    if sys.argv[1:2] == ["worker"]:
        worker(sys.argv[2:])
    else:
        if sys.argv[1:2] in ([], ["--help"], ["-h"]):
            print(f"{NAME} serves Parquet files. Any other command is that of daveqn.\n", flush=True)
        become("daveqn")
