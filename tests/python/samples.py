"""Generated rows, and what the command makes of them."""
import json

import numpy as np
import pandas as pd

from daemons import BIN, run_to_end
from daveqn import Classifier

EXACT = {"tol": 1e-13}


def matrix(rows=240, columns=5, classes=2, seed=0):
    random = np.random.default_rng(seed)
    X = random.integers(0, 9, (rows, columns)) * (random.random((rows, columns)) < 0.6)
    scores = (X - X.mean(0)) @ random.normal(size=(columns, classes)) / 3 + random.gumbel(size=(rows, classes))
    return X.astype(float), scores.argmax(1)


def customers(rows=300, seed=0):
    """Numbers, text, booleans and missing cells, with the label `left`."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({
        "age": np.where(random.random(rows) < 0.1, np.nan, random.normal(40, 10, rows)),
        "town": random.choice(np.array(["Oslo", "Zürich", "a town with a long, long name", None]), rows),
        "calls": random.poisson(3, rows),
        "member": random.random(rows) < 0.4,
        "plan": random.choice(["basic", "plus", "max"], rows)})
    score = frame.calls - 3 + (frame.town == "Oslo") - frame.member + (frame.age.fillna(40) - 40) / 10
    return frame.assign(left=np.where(score + random.logistic(size=rows) > 0, "yes", "no"))


def flags_of(keys):
    def text(value):
        if isinstance(value, dict):
            return ",".join(f"{key}={item}" for key, item in value.items())
        return ",".join(map(str, value)) if isinstance(value, list) else value
    return [f"--{key.replace('_', '-')}={text(value)}" for key, value in keys.items()]


def train(frame, folder, **keys):
    """The model file that the command makes of the frame's CSV."""
    frame.to_csv(folder / "rows.csv", index=False)
    run_to_end([BIN / "daveqn", "train", "rows.csv", "--workers=1", "--model=command.json", *flags_of(EXACT | keys)], 0,
               cwd=folder)
    return json.loads((folder / "command.json").read_text())


def assert_same_as_file(estimator, model):
    assert [name.lower() for name in estimator.feature_names_] == [name.lower() for name in model["feature_names"]]
    np.testing.assert_allclose(np.atleast_2d(estimator.coef_), model["weights"], atol=1e-5)
    np.testing.assert_allclose(np.atleast_1d(estimator.intercept_), model["intercept"], atol=1e-5)


def assert_same(estimator, other):
    assert list(estimator.feature_names_) == list(other.feature_names_)
    assert list(getattr(estimator, "classes_", [])) == list(getattr(other, "classes_", []))
    np.testing.assert_allclose(estimator.coef_, other.coef_, atol=1e-5)
    np.testing.assert_allclose(estimator.intercept_, other.intercept_, atol=1e-5)


def endless(**keys):
    """An estimator, rows and labels. Plain gradient steps on columns of such unequal sizes never get near the end."""
    random = np.random.default_rng(0)
    rows = random.normal(size=(2000, 20)).cumsum(1) * np.logspace(0, 5, 20)
    estimator = Classifier(l2=1e-9, method="dave-rpg", curvature="identity", safeguard=False, max_passes=1e12, **keys)
    return estimator, rows, rows[:, 0] + random.normal(size=len(rows)) > 0
