"""Has make build the library and the programs, and puts them in the Python package.

DAVEQN_BUILD names make's build folder, so that objects that are already there serve.
"""
import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

BUILD = Path(os.environ.get("DAVEQN_BUILD", "build"))
BINARIES = ["lib/libdaveqn.so.0", "bin/daveqn", "bin/daveqn-master", "bin/daveqn-worker"]


def make() -> None:
    # The make that may have called pip has flags and a job server that are not ours.
    variables = {name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "MFLAGS")}
    packages = subprocess.run(["mk/packages", "list", "build"], capture_output=True, text=True).stdout.strip()
    advice = f"On Debian or Ubuntu, run: sudo apt-get install make {packages}"
    if not shutil.which("make"):
        sys.exit(f"Cannot build daveqn. Missing: make\n{advice}")
    check = subprocess.run(["make", "--silent", "check-deps"], env=variables, capture_output=True, text=True)
    if check.returncode != 0:
        causes = [line for line in check.stderr.splitlines() if not line.startswith(("Run", "make"))]
        sys.exit("\n".join([*causes, advice]))
    subprocess.run(["make", f"-j{len(os.sched_getaffinity(0))}", f"BUILD={BUILD}", "all"], env=variables, check=True)


class BuildWithMake(build_py):
    def run(self) -> None:
        make()
        package = Path("api/python" if self.editable_mode else self.build_lib) / "daveqn"
        if not self.editable_mode:
            shutil.rmtree(package, ignore_errors=True)  # it may have modules that the source no longer has
        super().run()
        for name in BINARIES:
            (package / name).parent.mkdir(exist_ok=True)
            (package / name).unlink(missing_ok=True)
            shutil.copy(BUILD / name, package / name)


class AnyPythonWheel(bdist_wheel):
    """The library is loaded with ctypes, so one wheel serves every Python on its platform."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


(BUILD / "python").mkdir(parents=True, exist_ok=True)
setup(distclass=BinaryDistribution, cmdclass={"build_py": BuildWithMake, "bdist_wheel": AnyPythonWheel},
      options={"build": {"build_base": str(BUILD / "python")}, "egg_info": {"egg_base": str(BUILD / "python")}})
