"""The manual's own commands, on two containers that each boot a real systemd."""
import json
import re

import pytest

from daemons import wait_for
from engine import TOP, docker, unique_name
from problem import Problem

# What a bare server has, but for sshd: scp copies through a volume that holds everyone's home.
SERVER = """
ARG BASE
FROM ${BASE}
RUN apt-get update && apt-get install -y --no-install-recommends systemd dbus sudo curl jq \\
    && rm /usr/sbin/policy-rc.d && systemctl mask getty.target systemd-sysctl systemd-binfmt systemd-modules-load \\
    && useradd user && echo 'user ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/user
RUN printf '%s\\n' '#!/bin/bash' 'cp $(sed -E "s,([a-z]+):,/homes/\\\\1/,g" <<<"$*")' >/usr/bin/scp \\
    && chmod +x /usr/bin/scp
"""

# systemd needs to write to the container's own control group, in whichever layout the engine gave it.
BOOT = """
for folder in /sys/fs/cgroup /sys/fs/cgroup/systemd /sys/fs/cgroup/unified; do
    ! mountpoint -q $folder || mount -o remount,bind,rw $folder
done
install -d -o user /homes/$HOSTNAME
usermod --home /homes/$HOSTNAME user
exec /lib/systemd/systemd
"""


def follow(page, machines):
    """Types each block that begins with `# On HOST`. Returns what was printed."""
    blocks = re.findall(r"```sh\n# On ([a-z ]+)\n(.*?)```", (TOP / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(machines[host].shell(script, user="user")
                     for hosts, script in blocks for host in hosts.split(" and "))


def show(machine, unit, name):
    return machine.shell(f"systemctl show --value --property {name} {unit}")


def wait_for_restart(machine, unit, count):
    wait_for(lambda: (show(machine, unit, "NRestarts"), show(machine, unit, "SubState")) == (str(count), "running"),
             f"{unit} to be restarted")


@pytest.fixture
def machines(base, cleanup, start_machine):
    image, shared = "daveqn-test-server", unique_name()
    docker("build", "--force-rm", "--build-arg", f"BASE={base}", "--tag", image, "-", input=SERVER)
    for kind in ["network", "volume"]:
        docker(kind, "create", shared)
        cleanup(kind, "rm", shared)
    started = {host: start_machine(image, "--hostname", host, "--network", shared, "--network-alias", host,
                                   "--volume", f"{shared}:/homes", "--tmpfs", "/run", "--env", "container=docker",
                                   "--cgroupns", "private", "--cap-add", "SYS_ADMIN", command=["bash", "-ec", BOOT])
               for host in ["alpha", "beta"]}
    for machine in started.values():
        wait_for(lambda: machine.shell("systemctl is-active multi-user.target", check=False) == "active", "the boot")
    yield started
    for machine in started.values():
        print(machine.shell("journalctl --lines 60 --unit 'daveqn*'", check=False))


def test_the_tutorial_and_the_operations_page_work_and_systemd_restarts_the_daemons(machines, package, tmp_path):
    alpha, beta = machines.values()
    problem = Problem(tmp_path)
    for host, path in zip(machines, problem.paths):
        machines[host].put(path, f"/homes/{host}/rows.svm")
    alpha.put(problem.paths[2], "/homes/alpha/test.svm")
    alpha.put(package, "/homes/alpha")

    print(follow("tutorial.md", machines))
    model = json.loads(alpha.shell("cat model.json", user="user"))
    problem.check(model["training"], model, shards=[0, 1])
    daemons = [(alpha, "daveqn-master"), (beta, "daveqn-worker@main")]
    for machine, unit in daemons:
        status = machine.shell(f"cat /proc/{show(machine, unit, 'MainPID')}/status")
        assert "NoNewPrivs:\t1" in status and f"Uid:\t{machine.shell('id -u daveqn')}\t" in status
    entry = json.loads(alpha.shell("journalctl --unit daveqn-master --output json --grep 'is listening'"))
    assert entry["PRIORITY"] == "6" and entry["MESSAGE"].startswith("daveqn-master")

    for machine, unit in daemons:
        before = show(machine, unit, "MainPID")
        machine.shell("dpkg --install /homes/$HOSTNAME/daveqn_*.deb")
        assert show(machine, unit, "MainPID") not in (before, "0"), "an upgrade restarts what is running"

    print(follow("operations.md", machines))
    assert json.loads(alpha.shell("curl -sf 127.0.0.1:7080/api/jobs/first"))["status"] == "converged"

    beta.shell("systemctl kill --signal KILL daveqn-worker@main")
    wait_for_restart(beta, "daveqn-worker@main", 1)
    alpha.shell("""mkdir -p /etc/systemd/system/daveqn-master.service.d; cd $_
                   printf '[Service]\nWatchdogSec=5\nLimitCORE=0\n' >watchdog.conf
                   systemctl daemon-reload; systemctl restart daveqn-master""")
    fed = show(alpha, "daveqn-master", "WatchdogTimestampMonotonic")
    wait_for(lambda: show(alpha, "daveqn-master", "WatchdogTimestampMonotonic") != fed, "the watchdog to be fed")
    alpha.shell("systemctl kill --signal STOP daveqn-master")
    wait_for_restart(alpha, "daveqn-master", 1)
    assert "Watchdog timeout" in alpha.shell("journalctl --unit daveqn-master")

    beta.shell("apt-get remove -y daveqn")
    assert show(beta, "daveqn-worker@main", "MainPID") == "0"
