"""The manual's own commands, on two containers that each boot a real systemd."""
import json
import re

import pytest

from daemons import wait_for
from engine import TOP, docker, unique_name
from problem import Problem

# A bare server, with a user who has sudo and can ssh to its twins.
SERVER = """
ARG BASE
FROM ${BASE}
RUN apt-get update && apt-get install -y --no-install-recommends systemd dbus sudo openssh-server \\
    && rm /usr/sbin/policy-rc.d && systemctl mask getty.target systemd-sysctl systemd-binfmt systemd-modules-load \\
    && useradd --create-home user && echo 'user ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/user
RUN su user -c 'cd; mkdir -m 700 .ssh; ssh-keygen -q -t ed25519 -N "" -f .ssh/id_ed25519' \\
    && cp -p /home/user/.ssh/id_ed25519.pub /home/user/.ssh/authorized_keys \\
    && echo 'StrictHostKeyChecking accept-new' >>/etc/ssh/ssh_config
"""

# systemd needs to write to the container's own control group, in whichever layout the engine gave it.
BOOT = """
for folder in /sys/fs/cgroup /sys/fs/cgroup/systemd /sys/fs/cgroup/unified; do
    ! mountpoint -q $folder || mount -o remount,bind,rw $folder
done
exec /lib/systemd/systemd
"""

CLIENT = "--key me.key --master-key /etc/daveqn/master.pub"


def follow(page, machines):
    """Types each block that begins with `# On HOST`. Returns what was printed."""
    blocks = re.findall(r"```sh\n# On ([a-z ]+)\n(.*?)```", (TOP / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(machines[host].shell(script, user="user")
                     for hosts, script in blocks for host in hosts.split(" and "))


def show(machine, unit, name):
    return machine.shell(f"systemctl show --value --property {name} {unit}")


def wait_for_restart(machine, unit):
    wait_for(lambda: show(machine, unit, "NRestarts") != "0" and show(machine, unit, "SubState") == "running",
             f"{unit} to be restarted")


@pytest.fixture
def machines(base, cleanup, start_machine):
    image, network = "daveqn-test-server", unique_name()
    docker("build", "--force-rm", "--build-arg", f"BASE={base}", "--tag", image, "-", input=SERVER)
    docker("network", "create", network)
    cleanup("network", "rm", network)
    started = {host: start_machine(image, "--hostname", host, "--network", network, "--network-alias", host,
                                   "--tmpfs", "/run", "--env", "container=docker", "--cgroupns", "private",
                                   "--cap-add", "SYS_ADMIN", command=["bash", "-ec", BOOT])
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
        machines[host].put(path, "/home/user/rows.svm")
    alpha.put(problem.paths[2], "/home/user/test.svm")
    alpha.put(package, "/home/user")

    print(follow("tutorial.md", machines))
    model = json.loads(alpha.shell("cat model.json", user="user"))
    problem.check(model["training"], model, shards=[0, 1])
    daemons = [(alpha, "daveqn-master"), (beta, "daveqn-worker@main")]
    for machine, unit in daemons:
        process = machine.shell(f"cd /proc/{show(machine, unit, 'MainPID')}; cat status mountinfo")
        assert "NoNewPrivs:\t1" in process and f"Uid:\t{machine.shell('id -u daveqn')}\t" in process
        assert " / ro," in process
    entry = json.loads(alpha.shell("journalctl --unit daveqn-master --output json --grep 'is listening'"))
    assert entry["PRIORITY"] == "6" and entry["MESSAGE"].startswith("daveqn-master")

    for machine, unit in daemons:
        before = show(machine, unit, "MainPID")
        machine.shell("dpkg --install /home/user/daveqn_*.deb")
        assert show(machine, unit, "MainPID") not in (before, "0"), "an upgrade restarts what is running"

    print(follow("operations.md", machines))
    assert json.loads(alpha.shell(f"daveqn status first --json {CLIENT}", user="user"))["status"] == "converged"

    before = show(beta, "daveqn-worker@main", "MainPID")
    beta.shell("systemctl reload daveqn-worker@main")
    wait_for(lambda: "reloading" in beta.shell(f"journalctl _PID={before}"), "the worker to reload")
    assert show(beta, "daveqn-worker@main", "MainPID") == before

    beta.shell("systemctl kill --signal KILL daveqn-worker@main")
    wait_for_restart(beta, "daveqn-worker@main")
    [override] = re.findall(r"```ini\n(.*?)```", (TOP / "docs/operations.md").read_text(), re.DOTALL)
    alpha.shell(f"""install -d -o daveqn /srv/daveqn-state
                    mkdir /etc/systemd/system/daveqn-master.service.d; cd $_
                    printf '{override}WatchdogSec=5\nLimitCORE=0\n' >override.conf
                    systemctl daemon-reload; systemctl restart daveqn-master; ls /srv/daveqn-state/lock""")
    fed = show(alpha, "daveqn-master", "WatchdogTimestampMonotonic")
    wait_for(lambda: show(alpha, "daveqn-master", "WatchdogTimestampMonotonic") != fed, "the watchdog to be fed")
    alpha.shell("systemctl kill --signal STOP daveqn-master")
    wait_for_restart(alpha, "daveqn-master")
    assert "Watchdog timeout" in alpha.shell("journalctl --unit daveqn-master")

    beta.shell("apt-get remove -y daveqn")
    assert show(beta, "daveqn-worker@main", "MainPID") == "0"
