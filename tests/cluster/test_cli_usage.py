"""The command line itself: help, versions, wrong usage, and the manual's account of them."""

import re
import stat
import subprocess

import pytest

from commands import ROOT, daveqn, refusal
from daemons import BIN

COMMANDS = ["train", "report", "predict", "eval", "export", "split", "submit", "status", "fetch", "cancel", "delete",
            "setup", "invite", "join", "members", "revoke", "keygen"]
BORROWS_FROM = {"setup": "daveqn-master", "join": "daveqn-worker"}


def flags_in(text):
    terms = re.findall(r"^  (--[\w-]+(?:, --[\w-]+)?)", text, re.MULTILINE)
    return {flag for term in terms for flag in term.split(", ")}


def flags_of(daemon):
    return flags_in(subprocess.run([BIN / daemon, "--help"], capture_output=True, text=True, check=True).stdout)


def unnamed(flags, *pages):
    """The flags that the pages name neither as flags nor as keys."""
    manual = "".join(page.read_text() for page in pages)
    return {flag for flag in flags if not re.search(rf"`({flag}|{flag[2:].replace('-', '_')})[` ]", manual)}


def test_the_manual_has_a_section_for_every_command():
    listed = re.findall(r"^  ([a-z]+) ", daveqn("--help").stdout, re.MULTILINE)
    assert listed == COMMANDS
    sections = re.findall(r"^## ([a-z]+)$", (ROOT / "docs/cli.md").read_text(), re.MULTILINE)
    assert sections == listed


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_names_every_option_of_a_command(name):
    text = daveqn(name, "--help").stdout
    assert text.startswith(f"Usage: daveqn {name} ") and text == daveqn("help", name).stdout
    assert "--help" in flags_in(text)
    borrowed = flags_of(BORROWS_FROM[name]) if name in BORROWS_FROM else set()
    assert not unnamed(flags_in(text) - borrowed, ROOT / "docs/cli.md", ROOT / "docs/jobs.md")


@pytest.mark.parametrize("program", ["daveqn-master", "daveqn-worker"])
def test_the_manual_names_every_option_of_a_daemon(program):
    flags = flags_of(program)
    assert "--config" in flags
    assert not unnamed(flags, *(ROOT / "docs").glob("*.md"))


def test_the_version_is_the_projects():
    expected = "daveqn " + (ROOT / "VERSION").read_text()
    assert daveqn("--version").stdout == daveqn("train", "--version").stdout == expected


def test_no_command_shows_the_help_as_an_error():
    result = daveqn(status=2)
    assert result.stderr.startswith("Usage:") and not result.stdout


@pytest.mark.parametrize("arguments, cause", [
    (["trian"], "did you mean 'train'?"),
    (["\033[2J"], r"unknown command '\x1b[2J'"),
    (["train"], "missing argument; usage: daveqn train FILE..."),
    (["train", "x", "--worker", "2"], "did you mean '--workers'?"),
    (["train", "x", "--workers", "0"], "--workers: must be at least 1"),
    (["train", "x", "--l2", "nan"], "--l2: 'nan' is not a number"),
    (["train", "x", "--l1", "1", "--method", "dane"], "l1 needs the method dave-rpg"),
    (["train", "x", "--config", "absent.yaml"], "absent.yaml: No such file"),
    (["train", "x", "--init", "absent.json"], "init: absent.json: No such file"),
    (["export", "x", "--format", "libliner"], "did you mean 'liblinear'?"),
    (["predict", "x", "--proba", "--scores"], "not both"),
    (["split", "x"], "--parts"),
    (["status", "a", "b"], "unexpected argument 'b'"),
    (["status", "--master", "http://localhost"], "--master"),
    (["delete"], "give either"),
    (["delete", "1", "--finished"], "give either"),
])
def test_wrong_usage_exits_2_with_its_cause(tmp_path, arguments, cause):
    assert cause in refusal(*arguments, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [["submit"], ["train", "x", "--config"]])
def test_a_fault_in_a_job_names_its_file_and_line(tmp_path, arguments):
    (tmp_path / "job.yaml").write_text("name: a\nmax_pases: 5\n")
    error = refusal(*arguments, "job.yaml", cwd=tmp_path)
    assert error == "daveqn: job.yaml:2: unknown key 'max_pases'; did you mean 'max_passes'?"


def test_keygen_keeps_the_secret_private_and_replaces_nothing(tmp_path):
    printed = daveqn("keygen", "a", "b", cwd=tmp_path).stdout.split()
    assert printed[0] != printed[1] and printed[1] in (tmp_path / "b.pub").read_text()
    assert stat.S_IMODE((tmp_path / "a.key").stat().st_mode) == 0o600
    secret = (tmp_path / "a.key").read_text()
    assert "a.key" in refusal("keygen", "a", cwd=tmp_path, status=1)
    assert (tmp_path / "a.key").read_text() == secret
