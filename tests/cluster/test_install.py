"""`make install` and `make uninstall`, with the programs that are under test."""
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from daemons import BIN, PATIENCE, environment
from problem import Problem

TOP = Path(__file__).resolve().parents[2]
DAEMONS = ["daveqn-master", "daveqn-worker"]


def output_of(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=PATIENCE, **options).stdout


def make(target, **variables):
    settings = [f"{name}={value}" for name, value in variables.items()]
    ours = {key: value for key, value in environment().items() if key not in ("MAKEFLAGS", "DESTDIR", "PREFIX")}
    return output_of("make", "-C", TOP, "--old-file=all", target, f"BUILD={BIN.parent}", *settings, env=ours,
                     umask=0o077)


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    make("install", PREFIX=folder)
    return folder


def test_a_staged_install_stays_in_destdir_and_does_not_name_it(tmp_path):
    stage = tmp_path / "with space"
    make("install", DESTDIR=stage, PREFIX="/opt/dq")
    assert os.listdir(stage) == ["opt"]
    assert all(path.stat().st_mode & 0o044 == 0o044 for path in stage.rglob("*"))
    units = stage / "opt/dq/lib/systemd/system"
    assert ("ExecStart=/opt/dq/bin/daveqn-master --config /opt/dq/etc/daveqn/master.yaml\n"
            in (units / "daveqn-master.service").read_text())
    assert ("ExecStart=/opt/dq/bin/daveqn-worker --config /opt/dq/etc/daveqn/worker-%i.yaml\n"
            in (units / "daveqn-worker@.service").read_text())
    assert not any(bytes(stage) in (stage / name).read_bytes() for name in files_in(stage))
    make("uninstall", DESTDIR=stage, PREFIX="/opt/dq")
    assert files_in(stage) == set()


def test_an_edited_configuration_outlasts_install_and_uninstall(tmp_path):
    config = tmp_path / "etc/daveqn/master.yaml"
    config.parent.mkdir(parents=True)
    config.write_text("worker_timeout: 30\n")
    make("install", DESTDIR=tmp_path, PREFIX="/usr")
    assert "Kept" in make("uninstall", DESTDIR=tmp_path, PREFIX="/usr")
    assert files_in(tmp_path) == {"etc/daveqn/master.yaml"}
    assert config.read_text() == "worker_timeout: 30\n"


def test_the_installed_command_trains(prefix, tmp_path):
    problem, model = Problem(tmp_path), tmp_path / "model.json"
    summary = output_of(prefix / "bin/daveqn", "train", problem.paths[0], "--model", model, "--json")
    problem.check(json.loads(summary), json.loads(model.read_text()), shards=[0])


def test_every_command_has_a_man_page_with_every_flag(prefix):
    commands = re.findall(r"^  ([a-z]+) ", output_of(BIN / "daveqn", "--help"), re.MULTILINE)
    assert "train" in commands
    for program, *command in [["daveqn"], *([name] for name in DAEMONS), *(["daveqn", name] for name in commands)]:
        page = (prefix / f"share/man/man1/{'-'.join([program, *command])}.1").read_text().replace("\\-", "-")
        flags = re.findall(r"^  (--[\w-]+)", output_of(BIN / program, *command, "--help"), re.MULTILINE)
        assert flags and re.findall(r"^\.B (--[\w-]+)", page, re.MULTILINE) == flags


@pytest.mark.parametrize("line, expected", [
    ("daveqn tr", ["train"]),
    ("daveqn train a.svm --max-", ["--max-passes", "--max-seconds"]),
    ("daveqn train --no-", ["--no-intercept", "--no-safeguard"]),
    ("daveqn train --loss s", ["softmax", "squared", "squared-hinge"]),
    ("daveqn train --loss = p", ["poisson"]),
    ("daveqn train --workers ", []),
    ("daveqn train --model ", ["-o", "default"]),
    ("daveqn predict ", ["-o", "default"]),
    ("daveqn-master --state ", ["-o", "dirnames"]),
    ("daveqn-master --ht", ["--http"]),
    ("daveqn-worker --data a ", ["-o", "default"]),
    ("daveqn-worker --log-level w", ["warning"]),
])
def test_completion(prefix, line, expected):
    script = """
        source "$0"; compopt() { echo "$@"; }
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        $(complete -p "$1" | cut -d' ' -f3) "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}"
    """
    words = line.split(" ")
    completion = prefix / "share/bash-completion/completions" / words[0]
    assert output_of("bash", "-c", script, completion, *words).split() == expected


def test_the_examples_work_with_every_key_turned_on(prefix, cluster, tmp_path):
    def turned_on(name):
        text = (prefix / "share/doc/daveqn/examples" / name).read_text().replace(f"{prefix}/etc/daveqn/", "")
        (tmp_path / name).write_text(re.sub(r"^# (?=[a-z_]+: )", "", text, flags=re.MULTILINE))
        return name

    cluster.run("keygen", "master", "worker")
    for name in ["workers", "clients"]:
        (tmp_path / name).write_text((tmp_path / "worker.pub").read_text())
    cluster.start_master("--config", turned_on("master.yaml"), "--state", "state", "--http", "127.0.0.1:0")
    cluster.start_worker(Problem(tmp_path).paths[0], "--config", turned_on("worker.yaml"))
    cluster.client_flags = ["--key", "worker.key", "--master-key", "master.pub"]
    assert cluster.wait_for_workers("idle")[0]["name"] == "alpha"
