"""The package that `make deb` built, under Debian's and systemd's own checkers."""
import re
import subprocess
from pathlib import Path

import pytest

from daemons import BIN

TOP = Path(__file__).resolve().parents[3]
UNITS = ["daveqn-master.service", "daveqn-worker@.service"]


def output_of(*command):
    """Standard output and error together."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900)
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def package():
    [path] = BIN.parent.glob(f"daveqn_{(TOP / 'VERSION').read_text().strip()}_*.deb")
    return path


@pytest.fixture(scope="module")
def root(package, tmp_path_factory):
    folder = tmp_path_factory.mktemp("root")
    output_of("dpkg-deb", "--extract", package, folder)
    return folder


def test_lintian_finds_no_error(package):
    print(output_of("lintian", "--fail-on", "error", package))


def test_the_package_depends_on_the_library_that_is_loaded_at_run_time(package, root):
    [version] = re.findall(rb"libmicrohttpd\.so\.(\d+)", (root / "usr/bin/daveqn-master").read_bytes())
    assert f"libmicrohttpd{version.decode()}" in output_of("dpkg-deb", "--field", package, "Depends")


def test_the_package_depends_on_the_build_of_openblas_that_suits_threads(package):
    assert "libopenblas0-pthread" in output_of("dpkg-deb", "--field", package, "Depends").strip().split(", ")


def test_man_pages_render_without_warnings(root):
    pages = list(root.glob("usr/share/man/man1/*"))
    assert len(pages) > 3
    for page in pages:
        text = output_of("man", "--warnings", "--local-file", page)
        assert "SYNOPSIS" in text and "warning:" not in text


@pytest.mark.parametrize("name", UNITS)
def test_units_verify_without_a_remark(root, name, tmp_path, monkeypatch):
    [unit] = root.rglob(name)
    (tmp_path / name).write_text(unit.read_text().replace("/usr/bin/", f"{root}/usr/bin/"))
    monkeypatch.setenv("MANPATH", str(root / "usr/share/man"))
    assert "daveqn" not in output_of("systemd-analyze", "verify", tmp_path / name)


@pytest.mark.parametrize("name", UNITS)
def test_units_have_an_exposure_of_at_most_two(root, name):
    [unit] = root.rglob(name)
    report = output_of("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", report)[1]) <= 2.0
