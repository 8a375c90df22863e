"""The two ways to install, each on a machine that has nothing else."""
import json

from engine import TOP, run
from problem import Problem


def check_training(machine, tmp_path):
    problem = Problem(tmp_path)
    machine.put(problem.paths[0], "/tmp/rows.svm")
    summary = machine.shell("cd /tmp; daveqn train rows.svm --workers 2 --json", user="nobody")
    problem.check(json.loads(summary), json.loads(machine.shell("cat /tmp/rows.model.json")), shards=[0])


def test_the_package_installs_trains_serves_http_and_purges(base, package, start_machine, tmp_path):
    machine = start_machine(base)
    machine.put(package, "/tmp/daveqn.deb")
    machine.shell("apt-get update; apt-get install -y --no-install-recommends /tmp/daveqn.deb")
    check_training(machine, tmp_path)
    assert "the status page is at" in machine.shell("head -n1 <(timeout 120 daveqn-master --http 127.0.0.1:0 2>&1)")
    machine.shell("apt-get purge -y daveqn")
    assert machine.shell("find /usr /etc /lib/ -name '*daveqn*'") == ""


def test_make_install_from_a_fresh_clone_outlasts_the_clone(toolchain, start_machine, tmp_path):
    run("git", "clone", "--quiet", TOP, tmp_path / "clone")
    machine = start_machine(toolchain, "--workdir", "/")
    machine.put(tmp_path / "clone", "/root/clone")
    machine.shell('make -C clone -j"$(nproc)" install; rm -r clone /src')
    example = "/usr/local/share/doc/daveqn/examples/main.c"
    assert "converged" in machine.shell(f"cc {example} $(pkg-config --cflags --libs daveqn); ./a.out")
    check_training(machine, tmp_path)
