"""What `make install` and pip put in place: the C library, and the package's commands."""
import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import daveqn
from daemons import BIN, run_to_end
from problem import Problem

TOP = Path(__file__).resolve().parents[2]


def output_of(*command, **options):
    return run_to_end(list(map(str, command)), 0, **options).stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    output_of("make", "-C", TOP, "--old-file=all", "install", f"BUILD={BIN.parent}", f"PREFIX={folder}", "DESTDIR=",
              env={"MAKEFLAGS": ""})
    return folder


def test_the_example_builds_against_the_installed_library_and_fits(prefix, tmp_path):
    flags = output_of("pkg-config", "--cflags", "--libs", "daveqn", env={"PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig"})
    output_of("cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", prefix / "share/doc/daveqn/examples/main.c",
              *shlex.split(flags), cwd=tmp_path)
    done = run_to_end(["./a.out", "model.json"], 0, {"LD_LIBRARY_PATH": f"{prefix}/lib"}, cwd=tmp_path)
    rows, labels = [[0.5, 1], [1, 3], [2, 0.5], [2.5, 2], [3, 3.5], [4, 1]], [0, 0, 1, 0, 1, 1]
    expected = LogisticRegression(C=1 / 0.6, tol=1e-12).fit(rows, labels).predict_proba([[3, 1]])
    assert (done.stdout, done.stderr) == (f"converged: class 1 has probability {expected[0, 1]:.4f}\n", "")
    np.testing.assert_allclose(daveqn.load(tmp_path / "model.json").predict_proba([[3, 1]]), expected, atol=1e-4)


def test_the_library_exports_its_header_and_imports_no_way_to_exit_or_take_signals(prefix):
    library = prefix / "lib/libdaveqn.so"
    symbols = [line.split()[-2:] for line in output_of("nm", "-D", library).splitlines()]
    declared = set(re.findall(r"\b(daveqn_\w+)\(", (prefix / "include/daveqn.h").read_text()))
    assert {name for kind, name in symbols if kind not in "Uw"} == declared
    assert not {name.split("@")[0] for _, name in symbols} & {"exit", "_exit", "signal", "sigaction", "zsys_init"}
    assert "[libdaveqn.so.0]" in output_of("readelf", "-d", library)


def test_the_package_has_the_programs(tmp_path):
    problem, command = Problem(tmp_path), Path(sys.executable).with_name("daveqn")
    summary = output_of(command, "train", problem.paths[0], "--model=model.json", "--json", cwd=tmp_path)
    problem.check(json.loads(summary), json.loads((tmp_path / "model.json").read_text()), shards=[0])
    for program in "daveqn-master", "daveqn-worker":
        assert daveqn.__version__ in output_of(command.with_name(program), "--version")


def test_pip_names_the_system_packages_that_are_missing(tmp_path):
    done = run_to_end([sys.executable, "-m", "pip", "wheel", "--no-build-isolation", "--no-deps", "--no-index", TOP], 1,
                      {"PKG_CONFIG_LIBDIR": str(tmp_path), "DAVEQN_BUILD": str(tmp_path)}, cwd=tmp_path)
    assert re.search(r"Missing: openblas libzmq .*\n.*apt-get install .*libzmq3-dev", done.stderr)
