"""The master's --http: its routes, and that no client can hold up or harm the master."""
import contextlib
import re
import shutil
import signal
import socket
from pathlib import Path
from urllib.parse import quote

import pytest

from daemons import wait_for
from problem import Problem
from web import Web

ODD_NAME = 'a/trace "b" \\ <i>é 100%+'
MANUAL = Path(__file__).resolve().parents[2] / "docs" / "monitoring.md"


def train(cluster, tmp_path, **job):
    problem = Problem(tmp_path)
    for number, path in enumerate(problem.paths):
        cluster.start_worker(path, "--name", f"w{number}")
    summary, model = cluster.fetch(cluster.submit(shards=3, **job))
    problem.check(summary, model)
    return summary


def test_without_http_the_library_is_not_even_loaded(cluster):
    master = cluster.start_master()
    assert "libmicrohttpd" not in Path(f"/proc/{master.pid}/maps").read_text()
    assert "status page" not in master.log()


def test_an_empty_master_answers_every_route(cluster):
    web = Web.start(cluster)
    assert web.request("/").status == 200 and web.request("/healthz").text == "ok\n"
    assert web.json("/api/jobs/1", 404)["error"] and web.json("/api/jobs/1/trace", 404)["error"]
    assert web.json("/api/jobs") == {"jobs": []}
    assert web.json("/api/workers") == {"workers": []}
    assert web.json("/api/status").keys() == cluster.status().keys()
    assert web.metrics()["daveqn_workers"] == 0
    head = web.request("/healthz", "HEAD")
    assert (head.status, head.text, head.headers["Content-Length"]) == (200, "", "3")


def test_the_page_needs_nothing_from_elsewhere(cluster):
    page = Web.start(cluster).request("/")
    assert page.headers["Content-Type"] == "text/html; charset=utf-8"
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert "function drawPlot" in page.text and "#plot" in page.text and page.text.endswith("</html>\n")
    assert set(re.findall(r'(?:src|href)="([^"]*)"', page.text)) == {"data:,", "api/status", "metrics"}


def test_the_api_says_what_the_command_says(cluster, tmp_path):
    web = Web.start(cluster)
    summary = train(cluster, tmp_path, name=ODD_NAME)
    assert web.json("/api/jobs/1") == web.json(f"/api/jobs/{quote(ODD_NAME, safe='')}") == cluster.status(1)
    assert web.json("/api/jobs")["jobs"] == cluster.status()["jobs"]
    assert web.json("/api/jobs?ended=0")["jobs"] == []
    assert sorted(worker["rows"] for worker in web.json("/api/workers")["workers"]) == [100, 150, 250]

    trace = web.json("/api/jobs/1/trace")
    assert len({len(column) for column in trace.values()}) == 1
    assert trace["objective"][0] > trace["objective"][-1] == pytest.approx(summary["objective"], rel=1e-12)
    assert trace["gap"][-1] <= summary["tol"]


def test_metrics_have_the_job_and_its_workers_and_are_all_in_the_manual(cluster, tmp_path):
    web = Web.start(cluster)
    summary = train(cluster, tmp_path, name='say "a\\b"')
    metrics = web.metrics()
    job = r'job_id="1",name="say \"a\\b\"",dataset="default"'
    assert metrics[f"daveqn_job_objective{{{job}}}"] == summary["objective"]
    assert metrics[f'daveqn_job_status{{{job},status="converged"}}'] == 1
    assert metrics["daveqn_submitted_jobs_total"] == 1 and metrics["daveqn_workers"] == 3
    assert sum(value for series, value in metrics.items() if series.startswith("daveqn_worker_rows{")) == 500

    declared = set(re.findall(r"# TYPE (\w+)", web.request("/metrics").text))
    assert declared == {series.split("{")[0] for series in metrics}
    assert declared == set(re.findall(r"`(daveqn_\w+)`", MANUAL.read_text()))


def test_workers_with_one_name_make_one_series_which_is_the_live_one(cluster, tmp_path):
    web = Web.start(cluster)
    path = Problem(tmp_path).paths[0]
    first = cluster.start_worker(path, "--name", "twin")
    cluster.wait_for_workers("idle")
    cluster.start_worker(shutil.copy(path, tmp_path / "copy.svm"), "--name", "twin")
    cluster.wait_for_workers("idle", "standby")
    first.kill()
    cluster.wait_for_workers("idle", "lost")
    states = [series for series in web.metrics() if series.startswith("daveqn_worker_state")]
    assert len(states) == 1 and 'state="idle"' in states[0]


def test_bad_requests_are_refused_and_change_nothing(cluster):
    web = Web.start(cluster)
    cluster.submit(name="a")
    for path in ["/nope", "/api", "/api/jobs/2", "/api/jobs/", "/api/jobs/1/trace/x", "/api/jobs/1/model", "//",
                 "/api/jobs/a%00b", "/api/jobs/%ff%0a", "/api/jobs/" + "9" * 5000, "/../../etc/passwd", "*"]:
        assert web.json(path, 404)["error"]
    for count in ["", "-1", "x", "1001", "9" * 30]:
        assert "ended must be" in web.json(f"/api/jobs?ended={count}", 400)["error"]
    for method in ["POST", "PUT", "DELETE"]:
        response = web.request("/api/jobs/1", method)
        assert (response.status, response.headers["Allow"]) == (405, "GET, HEAD")
    for garbage in [b"\xfe\xff" * 100, b"GET  HTTP/1.1", b"GET /" + b"a" * 100000]:
        with web.connect() as connection, contextlib.suppress(ConnectionError):
            connection.sendall(garbage + b"\r\n\r\n")
            assert b" 200 " not in connection.recv(100)
    assert web.json("/api/jobs/a")["status"] == "waiting"


def test_stuck_clients_neither_stall_a_job_nor_stay(cluster, tmp_path):
    web = Web.start(cluster)
    descriptors = Path(f"/proc/{cluster.master.pid}/fd")
    before = len(list(descriptors.iterdir()))
    with contextlib.ExitStack() as stack:
        stuck = [stack.enter_context(web.connect()) for _ in range(100)]
        for connection in stuck:
            connection.sendall(b"GET / HTTP/1.1\r\nHost: ")
        wait_for(lambda: len(list(descriptors.iterdir())) >= before + 64, "the server to fill up")
        train(cluster, tmp_path)
        assert len(list(descriptors.iterdir())) < before + len(stuck)
        assert stuck[0].recv(1) == b""
        assert web.request("/healthz").status == 200
        assert cluster.master.stop() == 0


def test_requests_under_way_do_not_hold_up_a_stop_or_the_next_start(cluster):
    web = Web.start(cluster)
    with contextlib.ExitStack() as stack:
        cluster.master.signal(signal.SIGSTOP)
        for _ in range(30):
            stack.enter_context(web.connect()).sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert cluster.master.stop() == 0
    assert Web.start(cluster, address=f"localhost:{web.address[1]}").url == web.url


@pytest.mark.parametrize("address", ["7080", "ipc:///tmp/x", "127.0.0.1:99999"])
def test_a_malformed_address_is_wrong_usage(cluster, address):
    master = cluster.start("daveqn-master", "--listen", "127.0.0.1:0", "--http", address)
    assert master.wait() == 2
    assert f"cannot serve HTTP on {address}: expected HOST:PORT" in master.log()


def test_a_port_in_use_is_named(cluster):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        master = cluster.start("daveqn-master", "--listen", "127.0.0.1:0", "--http", address)
        assert master.wait() == 1
    assert f"cannot serve HTTP on {address}: Address already in use" in master.log()
