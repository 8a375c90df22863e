"""Hashed indices: a job numbers only the features in use, and its model is that of the same rows numbered densely."""

import json
import subprocess
import sys

import numpy as np
import pytest

from commands import command, daveqn, generate, refusal, train, write_libsvm

MEMORY = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); " \
         "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"


def write_hashed(path, x, y, indices):
    pairs = (" ".join(f"{index}:{value}" for index, value in zip(indices, row)) for row in x)
    path.write_text("".join(f"{label} {row}\n" for label, row in zip(y, pairs)))
    return path


def scores(model, path):
    return np.loadtxt(daveqn("predict", model, path, "--scores").stdout.splitlines(), delimiter=",")


@pytest.mark.parametrize("loss, last, model_format", [
    ("logistic", 2_500_000, 1), ("softmax", 90_000, 1), ("logistic", 30_000_000, 2), ("softmax", 2**32 - 1, 2)])
def test_hashed_indices_give_the_model_of_dense_ones(tmp_path, loss, last, model_format):
    x, y = generate(loss)
    indices = [17, 99, 5000, last // 3, last - 1, last]
    dense, hashed = write_libsvm(tmp_path / "dense", x, y), write_hashed(tmp_path / "hashed", x, y, indices)
    expected, plain = train(tmp_path, dense, "--tol", 1e-12)
    expected_scores = scores(tmp_path / "model.json", dense)
    model, summary = train(tmp_path, hashed, "--tol", 1e-12, "--workers", 3)
    assert (model["format"], model["features"], summary["features"]) == (model_format, last, last)
    assert summary["objective"] == pytest.approx(plain["objective"], rel=1e-10)
    weights = np.array(model["weights"])
    if model_format == 1:
        assert weights.shape[1] == last and np.count_nonzero(weights.any(axis=0)) == len(indices)
        weights = weights[:, np.array(indices) - 1]
    else:
        assert model["indices"] == indices
    assert weights == pytest.approx(np.array(expected["weights"]), abs=1e-4)

    saved = (tmp_path / "model.json").rename(tmp_path / "saved.json")
    with_unused = write_hashed(tmp_path / "more", np.c_[np.ones(len(x)), x], y, [5, *indices])
    assert scores(saved, with_unused) == pytest.approx(expected_scores, abs=1e-3)
    assert json.loads(daveqn("eval", saved, hashed, "--json").stdout)["rows"] == len(y)
    _, resumed = train(tmp_path, hashed, "--init", saved)
    assert resumed["passes"] <= 3 < summary["passes"]


def test_export_names_the_indices_or_says_that_they_do_not_fit(tmp_path):
    x, y = generate("logistic", features=2)
    model, _ = train(tmp_path, write_hashed(tmp_path / "a", x, y, [7, 2**32 - 1]))
    lines = daveqn("export", tmp_path / "model.json").stdout.splitlines()
    assert [line.split(",")[0] for line in lines] == ["feature", "7", "4294967295", "(intercept)"]
    assert "--format csv" in refusal("export", tmp_path / "model.json", "--format", "liblinear")
    (tmp_path / "small.json").write_text(json.dumps({**model, "features": 4, "indices": [2, 3]}))
    body = daveqn("export", tmp_path / "small.json", "--format", "liblinear").stdout.split("w\n")[1]
    assert list(map(float, body.split())) == [0, *model["weights"][0], 0, *model["intercept"]]


def test_memory_follows_the_features_in_use(tmp_path):
    """The largest process is measured. A single vector of this width would take 268 MB."""
    x, y = generate("logistic", rows=10, features=2)
    data, model = write_hashed(tmp_path / "a", x, y, [17, 2**25]), tmp_path / "model.json"
    for arguments in ("train", data, "--model", model), ("predict", model, data):
        peak = subprocess.run([sys.executable, "-c", MEMORY, *command(*arguments)], capture_output=True, check=True)
        assert int(peak.stdout) < 250_000
