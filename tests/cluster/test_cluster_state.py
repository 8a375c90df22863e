"""The state folder: what survives, and what happens when it is damaged, full or taken."""
import resource
import shutil
from pathlib import Path

import pytest

import speaker
from daemons import wait_for
from problem import Problem

FORMATS = Path(__file__).resolve().parents[1] / "formats"


def restart(cluster):
    cluster.master.kill()
    cluster.start_master("--state", "state")


def limit_file_size(cluster, size):
    """To the master, a limit of a few bytes is a full disk. It stops the log too."""
    resource.prlimit(cluster.master.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_a_job_survives_a_kill_right_after_submit_and_so_does_its_model(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master("--state", "state")
    cluster.submit(name="kept", shards=1)
    restart(cluster)
    cluster.start_worker(problem.paths[0])
    result = cluster.fetch("kept")
    problem.check(*result, shards=[0])
    restart(cluster)
    assert cluster.fetch("kept") == result


def test_a_retried_submit_makes_one_job_even_across_a_restart(cluster):
    cluster.start_master("--state", "state")
    for token, job in ("a", 1), ("a", 1), ("b", 2), ("a", 1):
        with speaker.Speaker(cluster.endpoint) as client:
            client.greet(speaker.hello(speaker.CLIENT))
            assert client.ask(speaker.submit("shards: 1", token))["id"] == job
        restart(cluster)
    assert len(cluster.status()["jobs"]) == 2


def test_cancel_and_delete_are_durable_and_an_id_is_never_used_again(cluster, tmp_path):
    cluster.start_master("--state", "state")
    first, second = cluster.submit(), cluster.submit()
    assert "cancel it first" in cluster.ask("delete", second, status=1).stderr
    cluster.ask("cancel", first)
    cluster.ask("cancel", second)
    cluster.ask("delete", second)
    restart(cluster)
    assert [(job["id"], job["status"]) for job in cluster.status()["jobs"]] == [(first, "cancelled")]
    cluster.ask("delete", first)
    restart(cluster)
    assert cluster.submit() == second + 1
    assert sorted(path.name for path in (tmp_path / "state").iterdir()) == ["job-2.deleted", "job-3.state", "lock"]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-1],
                                    lambda data: data.replace(b"0.5", b"0.7")])
def test_a_damaged_record_is_set_aside_and_the_other_jobs_go_on(cluster, tmp_path, damage):
    problem = Problem(tmp_path)
    cluster.start_master("--state", "state")
    sound, damaged = cluster.submit(shards=1), cluster.submit(shards=1, l2=0.5)
    cluster.master.kill()
    record = tmp_path / "state/job-2.state"
    record.write_bytes(damage(record.read_bytes()))
    (tmp_path / "state/job-1.state.99-0.tmp").write_text("half written")
    restart(cluster)
    assert "set aside as state/job-2.damaged" in cluster.master.log()
    assert "job 2 is damaged" in cluster.status()["warnings"][0]
    assert "job 2 is damaged" in cluster.ask("status", damaged, status=1).stderr
    assert not list((tmp_path / "state").glob("*.tmp"))
    cluster.start_worker(problem.paths[0])
    problem.check(*cluster.fetch(sound), shards=[0])
    assert cluster.submit() == 3


def test_a_full_disk_is_a_clear_error_and_loses_nothing(cluster, tmp_path):
    problem = Problem(tmp_path)
    cluster.start_master("--state", "state")
    old, job = cluster.submit(dataset="other"), cluster.submit(shards=1)
    cluster.ask("cancel", old)
    saved = (tmp_path / "state/job-2.state").read_bytes()

    limit_file_size(cluster, 10)
    error = cluster.ask("submit", cluster.write_job(), status=1).stderr
    assert "could not store the job: cannot write state/job-3.state" in error
    cluster.start_worker(problem.paths[0])
    summary, model = cluster.fetch(job)
    problem.check(summary, model, shards=[0])
    assert "cannot write" in summary["storage_error"]
    assert (tmp_path / "state/job-2.state").read_bytes() == saved
    cluster.ask("delete", old)

    limit_file_size(cluster, resource.RLIM_INFINITY)
    wait_for(lambda: cluster.status(job)["storage_error"] is None)
    restart(cluster)
    assert [summary["id"] for summary in cluster.status()["jobs"]] == [job]
    assert cluster.fetch(job)[1] == model


def test_two_masters_cannot_share_a_state_folder_or_an_endpoint(cluster):
    cluster.start_master("--state", "state", "--listen", "ipc://socket")
    for flags, message in (("--state", "state", "--listen", "ipc://other"), "in use by another master"), \
                          (("--listen", "ipc://socket"), "Address already in use"), \
                          (("--listen", "ipc://state/lock"), "not a socket"):
        second = cluster.start("daveqn-master", *flags)
        assert second.wait() == 1
        assert message in second.log()
    assert cluster.status()["jobs"] == []


def test_state_format_1_still_loads(cluster, tmp_path):
    """The sample has a job that ended, one that was stopped half way, and one that was queued."""
    shutil.copytree(FORMATS / "state-1", tmp_path / "state")
    cluster.start_master("--state", "state")
    jobs = cluster.status()["jobs"]
    assert [(job["name"], job["status"]) for job in jobs] == \
        [("ended", "converged"), ("stopped", "waiting"), ("queued", "queued")]
    assert jobs[1]["passes"] > 0 and jobs[1]["missing_shards"][0]["worker"] == "sample"
    cluster.start_worker("state/rows.csv")
    _, expected = cluster.fetch("ended")
    for name in "stopped", "queued":
        summary, model = cluster.fetch(name)
        assert summary["objective"] == pytest.approx(jobs[0]["objective"], rel=1e-8)
        assert model["weights"][0] == pytest.approx(expected["weights"][0], abs=1e-3)
        assert model["classes"] == expected["classes"] == ["no", "yes"]
