"""Images and containers. The base and the toolchain are kept for the next run, and all else is removed."""
import contextlib

import pytest

from engine import TOP, Machine, build, docker, run, unique_name


@pytest.fixture(scope="session")
def base():
    name = "daveqn-test-base"
    run(TOP / "tests/deploy/containers/base-image", name)
    return name


@pytest.fixture(scope="session")
def toolchain(base):
    return build("daveqn-test-toolchain", base, "toolchain")


@pytest.fixture(scope="session")
def package(base, toolchain, tmp_path_factory):
    """The .deb that `make deb` made in the Dockerfile, which the image's own build then finds in the cache."""
    folder = tmp_path_factory.mktemp("package")
    image = build(unique_name(), base, "build")
    docker("run", "--rm", "--volume", f"{folder}:/out", image, "sh", "-c", "cp build/*.deb /out")
    yield next(folder.iterdir())
    docker("rmi", image, check=False)


@pytest.fixture
def cleanup():
    """Takes the arguments of a docker command to run after the test. The last one given runs first."""
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: stack.callback(docker, *arguments, check=False)


@pytest.fixture
def start_machine(cleanup):
    def start(image, *options, command=("sleep", "3600")):
        name = unique_name()
        cleanup("rm", "--force", "--volumes", name)
        docker("run", "--detach", "--name", name, *options, image, *command)
        return Machine(name)
    return start
