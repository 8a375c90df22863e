"""The wheel that `make wheel` built, on a machine that has only Python."""
import json

from daemons import BIN
from engine import run
from problem import Problem

FIT = """
import daveqn, json, sklearn.datasets
model = daveqn.Classifier().fit(*sklearn.datasets.load_svmlight_file("rows.svm"))
model.save("python.json")
print(json.dumps(model.summary_))
"""


def test_the_wheel_trains_and_serves_http_with_nothing_but_python(base, start_machine, tmp_path):
    [wheel] = (BIN.parent / "wheel").glob("daveqn-*-py3-none-manylinux*.whl")
    # The machine need not know where this one finds PyPI.
    run(BIN.parent / "venv-wheel/bin/pip", "download", "--quiet", "--dest", tmp_path / "wheels", wheel)
    problem, machine = Problem(tmp_path), start_machine(base)
    machine.put(tmp_path / "wheels", "/root/wheels")
    machine.put(problem.paths[0], "/root/rows.svm")
    machine.shell("apt-get update; apt-get install -y --no-install-recommends python3-venv; python3 -m venv env;"
                  "env/bin/pip install --no-compile --no-index --find-links wheels daveqn")
    assert machine.shell("find /usr/lib -name 'libzmq*' -o -name 'libopenblas*' -o -name 'libmicrohttpd*'") == ""
    for command, model in [(f"python -c '{FIT}'", "python.json"),
                           ("daveqn train rows.svm --workers 2 --json", "rows.model.json")]:
        summary = machine.shell(f"env/bin/{command}")
        problem.check(json.loads(summary), json.loads(machine.shell(f"cat {model}")), shards=[0])
    assert "the status page is at" in machine.shell(
        "head -n1 <(timeout 120 env/bin/daveqn-master --http 127.0.0.1:0 2>&1)")
