"""Runs Docker's commands for the tests in this folder."""
import json
import subprocess
import uuid
from pathlib import Path

TOP = Path(__file__).resolve().parents[3]
BUILD_SECONDS = 2400  # only a failing test waits this long


def run(*command, check=True, **options):
    options.setdefault("input", "")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=BUILD_SECONDS, **options)
    assert done.returncode == 0 or not check, f"{command}:\n{done.stdout[-6000:]}\n{done.stderr[-6000:]}"
    return done


def docker(*arguments, **options):
    return run("docker", *arguments, **options).stdout.strip()


def inspect(name):
    return json.loads(docker("inspect", name))[0]


def unique_name():
    return f"daveqn-test-{uuid.uuid4().hex[:8]}"


def build(tag, base, target=None):
    """Builds the product's Dockerfile, or one stage of it."""
    docker("build", "--force-rm", "--file", TOP / "deploy/docker/Dockerfile", "--build-arg", f"BASE={base}",
           *(["--target", target] if target else []), "--tag", tag, TOP)
    return tag


class Machine:
    """A container to type commands into."""

    def __init__(self, name):
        self.name = name

    def shell(self, script, user="root", **options):
        """Stops at the first command that fails, and returns the standard output."""
        bash = ["bash", "-eo", "pipefail", "-c", f"cd || cd /; {script}"]
        return docker("exec", "--user", user, self.name, *bash, **options)

    def put(self, source, destination):
        docker("cp", source, f"{self.name}:{destination}")
