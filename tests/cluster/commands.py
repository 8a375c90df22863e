"""What the tests of the daveqn command share: running it, and making data and models for it."""

import json
from pathlib import Path

import numpy as np

from daemons import BIN, run_to_end

ROOT = Path(__file__).resolve().parents[2]
LOSSES = ["logistic", "softmax", "squared", "poisson", "squared-hinge"]
ENDLESS = ["--method", "dave-rpg", "--l2", "1e-9", "--tol", "1e-300", "--max-passes", "1e12"]  # on slow workers


def command(*arguments):
    return [str(BIN / "daveqn"), *map(str, arguments)]


def daveqn(*arguments, status=0, **options):
    """Runs the command to its end and checks its exit status."""
    return run_to_end(command(*arguments), status, **options)


def refusal(*arguments, status=2, **options):
    """The error of a command that must fail with one, and with no result."""
    result = daveqn(*arguments, status=status, **options)
    errors = [line for line in result.stderr.splitlines() if line.startswith("daveqn")]
    assert len(errors) == 1 and not result.stdout, result
    return errors[0]


def generate(loss, rows=400, features=6, seed=0):
    """Correlated columns of unequal scales, and noisy labels that suit the loss."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, features)) @ (np.eye(features) + 0.3)
    scores = x @ random.normal(size=(features, 3)) / features + 0.5
    x = np.round(x * 2.0 ** (np.arange(features) % 4 - 1), 4)
    if loss == "softmax":
        return x, np.array([-2, 3, 10])[np.argmax(scores + random.gumbel(size=scores.shape), axis=1)]
    if loss == "squared":
        return x, np.round(scores[:, 0] + random.normal(size=rows), 4)
    if loss == "poisson":
        return x, random.poisson(np.exp(scores[:, 0]))
    return x, np.where(2 * scores[:, 0] + random.logistic(size=rows) > 0, 1, -1)


def write_libsvm(path, x, y):
    pairs = (" ".join(f"{j + 1}:{value}" for j, value in enumerate(row) if value) for row in x)
    path.write_text("".join(f"{label} {row}\n" for label, row in zip(y, pairs)))
    return path


def train(folder, *arguments, status=0):
    """Trains into folder/model.json, and returns the model and the summary."""
    path = folder / "model.json"
    summary = json.loads(daveqn("train", *arguments, "--model", path, "--json", status=status).stdout)
    return json.loads(path.read_text()), summary


def scores_of(model, x):
    return x @ np.array(model["weights"]).T + model["intercept"]
