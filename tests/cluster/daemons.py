"""Starts the programs in $DAVEQN_BIN as a user would, and waits for conditions instead of sleeping."""
import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

BIN = Path(os.environ.get("DAVEQN_BIN", Path(__file__).resolve().parents[2] / "build" / "bin"))
PATIENCE = 120  # seconds; only a failing test waits this long
SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL): \w+Sanitizer|runtime error:")


def wait_for(condition, what="a condition"):
    """Polls until the condition is true, and returns its value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def environment(extra=None):
    """Ours, less whatever would configure a daemon."""
    foreign = ("DAVEQN_", "NOTIFY_SOCKET", "WATCHDOG_", "JOURNAL_STREAM")
    return {key: value for key, value in os.environ.items() if not key.startswith(foreign)} | (extra or {})


def run_to_end(command, status, env=None, **options):
    """Checks the exit status unless that is None. A sanitizer also exits with 1, so its report is looked for."""
    options.setdefault("stdout", subprocess.PIPE)
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=PATIENCE, env=environment(env), **options)
    assert status in (None, done.returncode), f"exit status {done.returncode}:\n{done.stderr}"
    assert not SANITIZER_REPORT.search(done.stderr), done.stderr
    return done


class Process:
    """A program in the background, with its standard error in a file."""

    def __init__(self, program, arguments, log_path, env=None, **options):
        self.arguments = [str(argument) for argument in arguments]
        self.log_path = log_path
        with open(log_path, "wb") as log, open(log_path.with_suffix(".out"), "wb") as output:
            self.process = subprocess.Popen([BIN / program, *self.arguments], stdin=subprocess.DEVNULL,
                                            stdout=output, stderr=log, env=environment(env), **options)
        self.pid = self.process.pid

    def log(self):
        return self.log_path.read_text(errors="replace")

    def output(self):
        return self.log_path.with_suffix(".out").read_text()

    def running(self):
        return self.process.poll() is None

    def wait_for_log(self, pattern):
        def search():
            running, found = self.running(), re.search(pattern, self.log())
            assert found or running, f"it ended without logging {pattern!r}:\n{self.log()}"
            return found
        return wait_for(search, f"{pattern!r} in {self.log_path}")

    def signal(self, number):
        self.process.send_signal(number)

    def wait(self):
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.wait()

    def stop(self):
        """Ends it with SIGTERM, even if it is frozen, and returns its exit status."""
        self.signal(signal.SIGCONT)  # first, because it would hang a leak checker that has begun
        self.signal(signal.SIGTERM)
        return self.wait()


class Cluster:
    """One master at a time, its workers and its clients, with their files in one folder."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.master = None
        self.endpoint = None
        self.client_flags = []
        self.programs = {name: BIN / name for name in ("daveqn", "daveqn-master", "daveqn-worker")}

    def start(self, program, *arguments, **options):
        log_path = self.folder / f"{len(self.processes)}-{program}.log"
        self.processes.append(Process(self.programs[program], arguments, log_path, **{"cwd": self.folder} | options))
        return self.processes[-1]

    def start_master(self, *flags, **options):
        """On a free port the first time, and from then on where the last master listened."""
        listen = [] if "--listen" in flags else ["--listen", self.endpoint or "tcp://127.0.0.1:0"]
        self.master = self.start("daveqn-master", *listen, *flags, **options)
        self.endpoint = self.master.wait_for_log(r"is listening on (\S+)\s")[1]
        return self.master

    def start_worker(self, data, *flags, **options):
        return self.start("daveqn-worker", "--master", self.endpoint, "--threads", 1, "--data", data, *flags,
                          **options)

    def run(self, *arguments, status=0):
        """Runs `daveqn`, and checks its exit status unless that is None."""
        return run_to_end([self.programs["daveqn"], *map(str, arguments)], status, stdin=subprocess.DEVNULL,
                          cwd=self.folder)

    def ask(self, *arguments, status=0):
        """Runs a `daveqn` command against the master."""
        return self.run(*arguments, "--master", self.endpoint, *self.client_flags, status=status)

    def write_job(self, **options):
        path = self.folder / "job.yaml"
        path.write_text("".join(f"{key}: {json.dumps(value)}\n" for key, value in options.items()))
        return path

    def submit(self, **options):
        return int(self.ask("submit", self.write_job(**options)).stdout)

    def status(self, *job):
        return json.loads(self.ask("status", *job, "--json").stdout)

    def wait_for_job(self, job, condition):
        """Returns the first summary that meets the condition. A job that ends otherwise fails the test."""
        def look():
            summary = self.status(job)
            assert condition(summary) or not summary["done"], summary
            return condition(summary) and summary
        return wait_for(look, f"job {job}")

    def wait_for_workers(self, *states):
        """Waits until the listed workers are in exactly these states, in any order, and returns them."""
        def look():
            workers = self.status()["workers"]
            return sorted(worker["state"] for worker in workers) == sorted(states) and workers
        return wait_for(look, f"workers that are {states}")

    def fetch(self, job, status=0):
        """Waits for the job's end, and returns its summary and its model."""
        path = self.folder / f"model-{job}.json"
        summary = json.loads(self.ask("fetch", job, "--wait", "--json", "--model", path, status=status).stdout)
        return summary, json.loads(path.read_text())

    def close(self):
        """Masters get SIGTERM, so that their shutdown and the leak checker run in every test."""
        try:
            for process in self.processes:
                if process.running():
                    process.stop()
        finally:
            for process in self.processes:
                process.kill()
        crashes = {-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, -signal.SIGFPE, -signal.SIGILL}
        for process in self.processes:
            log = process.log()
            print(f"--- {process.log_path.name} {process.arguments}\n{log[-4000:]}")
            assert process.wait() not in crashes and not re.search("Sanitizer|runtime error:", log), log
