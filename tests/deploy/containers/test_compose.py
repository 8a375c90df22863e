"""deploy/docker/compose.yaml, under each Compose that this machine has."""
import json
import os
import shutil

import pytest

from daemons import BIN, wait_for
from engine import TOP, docker, inspect, run, unique_name
from problem import Problem
from web import Web

SLOW_WORKERS = "services: {worker: {environment: {DAVEQN_ROWS_PER_SECOND: 4000}}}"


def find_tools():
    tools = ["docker compose"] if run("docker", "compose", "version", check=False).returncode == 0 else []
    return tools + (["docker-compose"] if shutil.which("docker-compose") or not tools else [])


class Project:
    def __init__(self, tool, base):
        self.name = unique_name()
        self.command = [*tool.split(), "--project-name", self.name, "--file", TOP / "deploy/docker/compose.yaml"]
        self.variables = {"BASE": base, "IMAGE": self.name, "HTTP_PORT": "0", "DATA_FILE": "", "JOB_FILE": ""}

    def compose(self, *arguments, **options):
        return run(*self.command, *arguments, env=os.environ | self.variables, **options).stdout

    def container(self, service):
        return docker("ps", "--all", "--quiet", "--filter", f"label=com.docker.compose.project={self.name}",
                      "--filter", f"label=com.docker.compose.service={service}")

    def workers(self):
        return self.container("worker").split()

    def daveqn(self, *arguments, **options):
        return json.loads(self.compose("run", "--rm", "--no-deps", "-T", "client", *arguments, **options))

    def watch(self, path, condition, what):
        """Waits for the master's API to say something. Its port changes whenever it starts."""
        web = Web("http://" + docker("port", self.container("master"), "7080"))

        def look():
            try:
                response = web.request(path)
            except ConnectionError:
                return None
            answer = response.status == 200 and json.loads(response.text)
            return answer and condition(answer) and answer
        return wait_for(look, what)

    def wait_for_client(self):
        client = self.container("client")
        wait_for(lambda: not inspect(client)["State"]["Running"], "the client to end")
        assert inspect(client)["State"]["ExitCode"] == 0


@pytest.fixture(params=find_tools())
def project(request, base, package, cleanup):
    started = Project(request.param, base)
    cleanup("rmi", started.name)
    yield started
    print(started.compose("logs", "--no-color", "--tail", 40, check=False))
    started.compose("down", "--volumes", "--remove-orphans", check=False)


def test_one_command_trains_a_model_and_the_next_start_keeps_keys_and_jobs(project):
    project.compose("up", "--build", "--detach")
    project.wait_for_client()
    summary = project.daveqn("status", "first", "--json")
    assert (summary["status"], summary["shards"], summary["rows"]) == ("converged", 1, 30000)
    assert project.daveqn("submit", "-", "--wait", "--json", input="l2: 0.5")["l2"] == 0.5

    master = project.container("master")
    for node in [master, *project.workers()]:
        wait_for(lambda: inspect(node)["State"]["Health"]["Status"] == "healthy", "a healthy container")
        assert docker("exec", node, "id", "-un") == "daveqn"
    keys = {docker("exec", node, "cat", "/node/self.pub") for node in [master, *project.workers()]}
    assert len(keys) == 2 and len(project.workers()) == 3
    assert "requires keys" in run("docker", "exec", master, "env", "-i", "daveqn", "status", check=False).stderr

    worker = project.workers()[0]
    docker("stop", master)
    wait_for(lambda: run("docker", "exec", worker, "daveqn-health", check=False).returncode == 1, "a failing check")

    project.compose("down")
    project.compose("up", "--detach")
    project.wait_for_client()
    assert docker("exec", project.container("master"), "cat", "/node/self.pub") in keys
    assert project.daveqn("fetch", 1, "--model", "-")["training"]["objective"] == summary["objective"]


def test_a_kill_a_partition_scaling_and_a_master_restart_leave_the_model_exact(project, tmp_path):
    problem = Problem(tmp_path, sizes=(3000,), features=30)
    (tmp_path / "job.yaml").write_text("curvature: identity\nsynchronous: true\ntol: 1e-12\n")
    (tmp_path / "slow.yaml").write_text(SLOW_WORKERS)
    project.command += ["--file", tmp_path / "slow.yaml"]
    project.variables |= {"DATA_FILE": str(problem.paths[0]), "JOB_FILE": str(tmp_path / "job.yaml")}
    project.compose("up", "--build", "--detach")
    master, (killed, cut_off, _) = project.container("master"), project.workers()
    network = f"{project.name}_default"

    def wait_for_progress_on(count):
        def agrees(job):
            working = [worker for worker in job.get("workers", []) if worker["state"] == "working"]
            return len(working) == count and job["status"] == "running" and all(w["updates"] > 1 for w in working)
        assert not project.watch("/api/jobs/1", lambda job: job["done"] or agrees(job), f"{count} workers")["done"]

    wait_for_progress_on(3)
    docker("kill", killed)
    wait_for_progress_on(2)
    docker("network", "disconnect", network, cut_off)
    wait_for_progress_on(1)
    docker("network", "connect", network, cut_off)
    wait_for_progress_on(2)
    project.compose("up", "--detach", "--no-deps", "--scale", "worker=5", "worker")
    wait_for_progress_on(5)
    docker("kill", master)
    docker("start", master)
    project.wait_for_client()

    summary, model = project.daveqn("status", 1, "--json"), project.daveqn("fetch", 1, "--model", "-")
    problem.check(summary, model)
    assert summary["restarts"] >= 3
    local = json.loads(run(BIN / "daveqn", "train", problem.paths[0], "--tol", "1e-12", "--model", "-").stdout)
    assert problem.gap(model, [0])[0] == pytest.approx(problem.gap(local, [0])[0], rel=1e-8)
    assert model["weights"][0] == pytest.approx(local["weights"][0], abs=1e-5)
