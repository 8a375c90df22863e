"""The metrics, and the manual's examples for Prometheus, as Prometheus's own checker sees them."""
import re
import subprocess
from pathlib import Path

from daemons import PATIENCE
from problem import Problem
from web import Web

MANUAL = Path(__file__).resolve().parents[3] / "docs" / "monitoring.md"


def check(*arguments, text=None):
    subprocess.run(["promtool", "check", *arguments], input=text, text=True, check=True, timeout=PATIENCE)


def test_metrics_pass_when_empty_and_with_odd_names(cluster, tmp_path):
    web = Web.start(cluster)
    check("metrics", text=web.request("/metrics").text)

    name = 'é "quoted" \\n {a=1},\\'
    paths = Problem(tmp_path).paths
    workers = [cluster.start_worker(path, "--name", name, "--dataset", name) for path in paths]
    cluster.fetch(cluster.submit(name=name, dataset=name, shards=3))
    workers[0].kill()
    cluster.wait_for_workers("lost", "idle", "idle")
    cluster.submit(dataset=name, shards=3)
    text = web.request("/metrics").text
    assert 'state="lost"' in text and 'status="waiting"' in text
    check("metrics", text=text)


def test_the_manuals_configuration_and_rules_pass(tmp_path):
    blocks = re.findall(r"```yaml\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    for kind, block in zip(["config", "rules"], blocks, strict=True):
        (tmp_path / kind).write_text(block)
        check(kind, tmp_path / kind)
