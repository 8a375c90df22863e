"""A master and workers on loopback for the benchmarks, optionally behind a slow link."""

import json
import math
import queue
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Sequence

from harness import BUILD, Summary, finished

PACKET_BYTES = 1 << 14  # passed on at a time, so that a long frame is seen to arrive


@dataclass
class Link:
    """Of each worker, in each direction."""
    delay: float = 0  # seconds
    bits_a_second: float = math.inf


def carry(source: socket.socket, target: socket.socket, link: Link) -> None:
    in_flight: queue.Queue[tuple[float, bytes]] = queue.Queue()

    def deliver() -> None:
        with suppress(OSError):
            for due, data in iter(in_flight.get, (0, b"")):
                time.sleep(max(due - time.monotonic(), 0))
                target.sendall(data)

    threading.Thread(target=deliver, daemon=True).start()
    sent_at = 0.0
    with suppress(OSError):
        while data := source.recv(PACKET_BYTES):
            sent_at = max(sent_at, time.monotonic()) + 8 * len(data) / link.bits_a_second
            in_flight.put((sent_at + link.delay, data))
    in_flight.put((0, b""))


def relay(listener: socket.socket, port: int, link: Link) -> None:
    with suppress(OSError):
        while True:
            near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
            for source, target in ((near, far), (far, near)):
                source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=carry, args=(source, target, link), daemon=True).start()


class Cluster:
    def __init__(self, port: int, master_pid: int, shards: int) -> None:
        self.port, self.master_pid, self.shards = port, master_pid, shards

    def run(self, **job: object) -> Summary:
        with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
            json.dump({"shards": self.shards, **job}, file)
            file.flush()
            command = [BUILD / "bin/daveqn", "submit", file.name, "--master", f"127.0.0.1:{self.port}", "--wait"]
            return json.loads(finished([*command, "--json"], statuses=(0, 3)).output)

    def master_seconds(self) -> float:
        """The processor time of all the master's threads."""
        threads = Path(f"/proc/{self.master_pid}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


@contextmanager
def cluster(data: Path, delays: Sequence[int], link: Link = Link()) -> Iterator[Cluster]:
    """One worker for each delay, in milliseconds."""
    with ExitStack() as stack:
        def start(program: str, *options: object) -> int:
            process = subprocess.Popen([BUILD / "bin" / program, "--log-level", "error", *map(str, options)])
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process.pid

        with socket.create_server(("127.0.0.1", 0)) as free:
            port = door = free.getsockname()[1]
        result = Cluster(port, start("daveqn-master", "--listen", f"127.0.0.1:{port}"), len(delays))
        finished([BUILD / "bin/daveqn", "status", "--master", f"127.0.0.1:{port}"])
        if link != Link():
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            door = listener.getsockname()[1]
            threading.Thread(target=relay, args=(listener, port, link), daemon=True).start()
        for part, delay in enumerate(delays, 1):
            start("daveqn-worker", "--master", f"127.0.0.1:{door}", "--data", data, "--part", f"{part}/{len(delays)}",
                  "--threads", 1, "--delay", delay)
        yield result
