"""`daveqn train` as a process: its output, its files, its children and its signals. Also `daveqn split`."""

import csv
import gzip
import json
import os
import pty
import select
import shutil
import signal
import stat
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from commands import ENDLESS, ROOT, command, daveqn, generate, refusal, train, write_libsvm
from daemons import BIN, PATIENCE, wait_for

SLOW = [*ENDLESS, "--delay", "200,300"]


@pytest.fixture
def data(tmp_path):
    return write_libsvm(tmp_path / "rows.svm", *generate("logistic"))


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def flags_of(pid):
    return Path(f"/proc/{pid}/cmdline").read_text().split("\0")[1:]


class Training:
    """A run on a terminal, in a process group of its own."""

    def __init__(self, model, arguments):
        self.model, self.screen = model, b""
        self.terminal, its_end = pty.openpty()
        self.process = subprocess.Popen(command("train", *arguments, "--model", model, "--json"), stderr=its_end,
                                        stdout=subprocess.PIPE, start_new_session=True,
                                        env={**os.environ, "TERM": "xterm"})
        os.close(its_end)

    def await_text(self, text):
        wait_for(lambda: self.shows(text) or self.process.poll() is not None)
        assert self.process.poll() is None, self.screen
        self.everyone = self.children("")
        listen = flags_of(self.children("daveqn-master")[0])[0]
        self.folder = Path(listen.removeprefix("--listen=ipc://")).parent

    def shows(self, text):
        with suppress(OSError):
            while select.select([self.terminal], [], [], 0)[0] and (more := os.read(self.terminal, 4096)):
                self.screen += more
        return text.encode() in self.screen

    def children(self, program):
        pids = subprocess.run(["pgrep", "-P", str(self.process.pid), f"^{program}"], capture_output=True).stdout
        return [int(pid) for pid in pids.split()]

    def left_nothing(self):
        return not any(map(is_running, self.everyone)) and not self.folder.exists()

    def finish(self, status):
        output, _ = self.process.communicate(timeout=PATIENCE)
        self.shows("")
        assert self.process.returncode == status, self.screen
        assert self.left_nothing()
        return output


@pytest.fixture
def start(tmp_path):
    runs = []

    def start_training(*arguments, once=", objective"):
        runs.append(Training(tmp_path / "model.json", arguments))
        runs[-1].await_text(once)
        return runs[-1]

    yield start_training
    for run in runs:
        run.process.kill()
        run.process.wait()
        run.process.stdout.close()
        os.close(run.terminal)


def test_results_and_messages_keep_to_their_streams(data, tmp_path):
    result = daveqn("train", data, "--workers", 3, cwd=tmp_path)
    assert result.stdout.startswith("Converged") and result.stdout.endswith("Saved the model to rows.model.json\n")
    assert result.stderr.count("LIBSVM") == 1 and "400 rows in 3 shards, 6 features" in result.stderr
    assert "\033" not in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["rows.model.json", "rows.svm"]


def test_the_summary_has_the_promised_fields(data, tmp_path):
    _, summary = train(tmp_path, data, "--trace", tmp_path / "trace.csv")
    for field in "objective rows features shards passes updates bytes_up bytes_down load_seconds solve_seconds".split():
        assert summary[field] > 0
    assert summary["model"] == str(tmp_path / "model.json")
    trace = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    assert float(trace[0]["objective"]) > float(trace[-1]["objective"]) == pytest.approx(summary["objective"])


def test_flags_override_the_example_job(data, tmp_path):
    model, summary = train(tmp_path, data, "--config", ROOT / "config/examples/job.yaml", "--l2", 0.5, "--dataset", "x")
    assert (summary["name"], summary["dataset"], model["l2"]) == ("income", "x", 0.5)


def test_rows_can_come_from_a_pipe_and_the_model_go_to_one(data, tmp_path):
    result = daveqn("train", "-", "--workers", 2, "--model", "-", input=data.read_text(), cwd=tmp_path)
    assert json.loads(result.stdout)["l2"] == 1 / 400


@pytest.mark.parametrize("flags, status", [(["--max-passes", 3], "max_passes"),
                                           (["--max-seconds", 3, *SLOW], "max_seconds")])
def test_a_limit_saves_the_best_model_and_exits_3(data, tmp_path, flags, status):
    trace = tmp_path / "trace.csv"
    model, summary = train(tmp_path, data, *flags, "--trace", trace, status=3)
    assert summary["status"] == status and len(model["weights"][0]) == 6
    loss = json.loads(daveqn("eval", tmp_path / "model.json", data, "--json").stdout)["log_loss"]
    penalty = model["l2"] / 2 * sum(weight ** 2 for weight in model["weights"][0])
    checked = [float(row["objective"]) for row in csv.DictReader(trace.read_text().splitlines())]
    assert loss + penalty == pytest.approx(summary["objective"], rel=1e-9) == min(checked)


def test_a_bad_row_is_reported_once_and_the_old_model_stays(data, tmp_path):
    data.write_text(data.read_text() + "1 1:2 3:oops\n")
    model = tmp_path / "model.json"
    model.write_text("old")
    for workers in (1, 4):
        assert "rows.svm:401" in refusal("train", data, "--workers", workers, "--model", model, status=1)
    assert model.read_text() == "old"


@pytest.mark.parametrize("flags, status, cause", [
    (["--model", "absent/model.json"], 1, "cannot write absent/model.json: No such file"),
    (["--model", "."], 1, "Is a directory"),
    (["--trace", "absent/trace.csv"], 1, "cannot write absent/trace.csv"),
    (["--model", "./rows.svm"], 2, "overwrite"),
    (["--model", "link"], 2, "overwritten"),
    (["--trace", "link"], 2, "overwritten"),
    (["--model", "other.svm"], 2, "looks like a data file"),
    ([".", "--trace", "other.svm"], 2, "overwritten"),
    (["--model", "same", "--trace", "./same"], 2, "the same file"),
    (["--model", "-", "--json"], 2, "standard output"),
    (["absent.svm"], 1, "absent.svm: No such file"),
])
def test_paths_are_checked_before_training(data, tmp_path, flags, status, cause):
    (tmp_path / "link").symlink_to(data)
    shutil.copy(data, tmp_path / "other.svm")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in refusal("train", data, *SLOW, *flags, cwd=tmp_path, status=status)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_model_that_cannot_be_saved_is_a_failure(data):
    assert "No space left" in refusal("train", data, "--model", "/dev/full", status=1)


def test_a_long_temporary_path_and_a_clusters_variables_do_no_harm(data, tmp_path):
    deep = tmp_path / ("x" * 120)
    deep.mkdir()
    variables = {"TMPDIR": str(deep), "DAVEQN_STATE": str(deep), "DAVEQN_KEY": "absent", "DAVEQN_PART": "1/2"}
    result = daveqn("train", data, "--json", cwd=tmp_path, env=variables)
    assert json.loads(result.stdout)["rows"] == 400 and not list(deep.iterdir())


def test_daemons_are_found_on_the_path_or_named_as_missing(data, tmp_path):
    alone = shutil.copy(BIN / "daveqn", tmp_path)
    daveqn("train", data, cwd=tmp_path, executable=alone, env={"PATH": str(BIN)})
    error = refusal("train", data, cwd=tmp_path, executable=alone, env={"PATH": "/none"}, status=1)
    assert "cannot run daveqn-" in error


@pytest.mark.parametrize("workers", [1, 3])
def test_the_daemons_divide_the_memory_and_never_claim_more_than_all_of_it(data, start, workers):
    run = start(data, *SLOW, "--workers", workers)

    def shares(program):
        return [float(flag.removeprefix("--memory-share=")) for pid in run.children(program)
                for flag in flags_of(pid) if flag.startswith("--memory-share=")]
    assert shares("daveqn-master") == [0.5]
    assert shares("daveqn-worker") == pytest.approx([0.5 / workers] * workers, rel=1e-5)


def test_a_list_of_delays_is_cycled_over_the_workers(data, start):
    run = start(data, *SLOW, "--workers", 3)
    delays = [flag for pid in run.children("daveqn-worker") for flag in flags_of(pid) if "--delay" in flag]
    assert sorted(delays) == ["--delay=200", "--delay=200", "--delay=300"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_saves_the_best_model_and_leaves_nothing(data, start, number):
    run = start(data, *SLOW)
    os.killpg(run.process.pid, number)
    summary = json.loads(run.finish(3))
    assert summary["status"] == "cancelled"
    loss = json.loads(daveqn("eval", run.model, data, "--json").stdout)["log_loss"]
    assert loss == pytest.approx(summary["objective"], rel=1e-6)


def test_an_interrupt_while_loading_claims_no_model(tmp_path, start):
    os.mkfifo(tmp_path / "silent")
    run = start(tmp_path / "silent", once="Loading")
    os.killpg(run.process.pid, signal.SIGINT)
    run.finish(1)
    assert not run.model.exists()


def test_the_endpoint_is_private_and_kill_9_leaves_nothing(data, start):
    run = start(data, *SLOW)
    assert stat.S_IMODE(run.folder.stat().st_mode) == 0o700
    os.killpg(run.process.pid, signal.SIGKILL)
    wait_for(run.left_nothing)


@pytest.mark.parametrize("program, role", [("daveqn-worker", "worker"), ("daveqn-master", "the master")])
def test_a_daemon_that_dies_fails_the_run(data, start, program, role):
    run = start(data, *SLOW)
    os.kill(run.children(program)[0], signal.SIGKILL)
    run.finish(1)
    assert run.shows(f"daveqn: {role}") and run.shows("died of signal 9")


@pytest.mark.parametrize("flags", [[], ["--shuffle"]])
def test_split_makes_even_shards_that_train_to_the_same_model(data, tmp_path, flags):
    (tmp_path / "a.svm.gz").write_bytes(gzip.compress(data.read_bytes()))
    names = daveqn("split", "a.svm.gz", "--parts", 3, "--output", "shards", *flags, cwd=tmp_path).stdout.split()
    assert names == [f"shards/a-{part}-of-3.svm" for part in (1, 2, 3)]
    parts = [(tmp_path / name).read_text().splitlines() for name in names]
    rows, original = sum(parts, []), data.read_text().splitlines()
    assert sorted(map(len, parts)) == [133, 133, 134]
    assert sorted(rows) == sorted(original) and (rows == original) == (not flags)
    _, whole = train(tmp_path, data)
    assert train(tmp_path, tmp_path / "shards")[1]["objective"] == pytest.approx(whole["objective"], rel=1e-8)
