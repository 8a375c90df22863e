"""What runs inside a Dask worker. Each step is a task there, and finds its site by the key of the first."""
import ctypes
import os
import re
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import IO, Any, NamedTuple, Optional

import distributed

from ._connection import Connection, keygen
from ._control import Printer
from ._errors import ClusterError
from ._library import Handle
from ._model import Model
from ._options import Options
from ._partitions import Partition, Reading, read_partitions
from ._programs import path_of
from ._service import Service

ABANDONED_SECONDS = 5  # far longer than Dask takes to store a task's result
CONNECT_SECONDS = 60  # the master is on this machine, so this only allows for load

# The master, with a watcher that ends it and removes the keys once our end of standard input closes. That
# happens however this process dies.
LIFELINE = 'exec 3<&0; folder=$1; shift; (read -r _ <&3; kill -KILL $$; rm -rf "$folder") >&- 2>&- & exec "$@"'

_sites: dict[bytes, "Site"] = {}


class Address(NamedTuple):
    endpoint: str
    public_key: str


class Site:
    """Its secret keys never leave its folder."""

    def __init__(self, data: Handle) -> None:
        self.data = data
        self.folder = Path(tempfile.mkdtemp(prefix="daveqn-", dir=distributed.get_worker().local_directory))
        self.service: Optional[Service] = None
        self.master: Optional["subprocess.Popen[str]"] = None
        self.master_ended = ctypes.c_int(0)
        self.closed = threading.Event()
        keygen(self.folder / "worker")

    def close(self) -> None:
        self.closed.set()
        if self.service:
            self.service.close()
        if self.master and self.master.stdin:
            self.master.stdin.close()
            self.master.wait()
        self.data.close()
        shutil.rmtree(self.folder, ignore_errors=True)


def _find(key: bytes) -> Site:
    if key not in _sites:
        raise ClusterError(f"the Dask worker {distributed.get_worker().address} no longer holds its rows")
    return _sites[key]


def _close_when_abandoned(key: bytes, site: Site, worker: Any) -> None:
    """Dask forgets the first task's result when the client that asked for it has gone."""
    while not site.closed.wait(ABANDONED_SECONDS):
        if key.decode() not in worker.data:
            close(key)


def load(key: bytes, partitions: list[Partition], first_rows: list[int], job: Options, purpose: int,
         threads: int) -> tuple[str, Reading]:
    """Returns the worker's public key too."""
    data, reading = read_partitions(partitions, first_rows, job, purpose, threads)
    site = _sites[key] = Site(data)
    threading.Thread(target=_close_when_abandoned, args=(key, site, distributed.get_worker()), daemon=True).start()
    return (site.folder / "worker.pub").read_text(), reading


def _host() -> str:
    worker = distributed.get_worker()
    host = "127.0.0.1" if worker.address.startswith("inproc") else str(worker.ip)
    return f"[{host}]" if ":" in host else host


def _await_end(site: Site, log: IO[str]) -> None:
    with log:
        for _ in log:
            pass
    site.master_ended.value = 1


def start_master(key: bytes, public_keys: list[str], port: int, memory_share: float) -> Address:
    site = _find(key)
    folder = site.folder
    keygen(folder / "master")
    (folder / "workers").write_text("".join(public_keys))
    flags = [f"--listen=tcp://{_host()}:{port}", f"--key={folder}/master.key", f"--allow-workers={folder}/workers",
             f"--allow-clients={folder}/worker.pub", f"--memory-share={memory_share}"]
    variables = {name: value for name, value in os.environ.items()
                 if name == "DAVEQN_ISA" or not name.startswith(("DAVEQN_", "NOTIFY_SOCKET", "WATCHDOG_"))}
    site.master = subprocess.Popen(["/bin/sh", "-c", LIFELINE, "sh", folder, path_of("daveqn-master"), *flags],
                                   stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
                                   env={**variables, "OPENBLAS_NUM_THREADS": "1"}, start_new_session=True)
    assert site.master.stderr
    line = ""
    for line in site.master.stderr:
        if found := re.search(r" is listening on (\S+)", line):
            threading.Thread(target=_await_end, args=(site, site.master.stderr), daemon=True).start()
            return Address(found[1], (folder / "master.pub").read_text())
    raise ClusterError(f"the master did not start: {line.strip()}")


def serve(key: bytes, master: Address, threads: int, memory_share: float) -> None:
    site = _find(key)
    (site.folder / "master.pub").write_text(master.public_key)
    site.service = Service(site.data, {"master": master.endpoint, "name": distributed.get_worker().address,
                                       "key": site.folder / "worker.key", "master_key": site.folder / "master.pub",
                                       "threads": threads, "memory_share": memory_share})


def run_job(key: bytes, master: Address, job: Options, start: Optional[Model], verbose: bool) -> Model:
    site = _find(key)
    distributed.secede()  # so that a worker with one thread can still be told to close
    connection = Connection(master.endpoint, site.folder / "worker.key", site.folder / "master.pub", CONNECT_SECONDS,
                            site.master_ended)
    worker = distributed.get_worker()
    printer = Printer(lambda line: worker.log_event("print", {"args": (line,), "file": 2})) if verbose else None
    try:
        return connection.fetch(connection.submit(job, start), printer)
    except ClusterError:
        if site.master_ended:
            raise ClusterError(f"the master beside the Dask worker {worker.address} has died") from None
        raise


def close(key: bytes) -> None:
    if site := _sites.pop(key, None):
        site.close()
