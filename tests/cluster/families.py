"""Tables for generalised linear models, with their designs and objectives in NumPy and nothing of the product's."""
import csv

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

# The keys of a job for each kind of label.
FAMILIES = {
    "gamma": {"loss": "gamma"},
    "tweedie": {"loss": "tweedie", "power": 1.7},
    "negative-binomial": {"loss": "negative-binomial", "theta": 1.5},
    "poisson": {"loss": "poisson"},
    "trials": {"loss": "logistic", "trials": "n"},
    "squared": {"loss": "squared"},
}


def terms(family, y, score, shape=None):
    """Each row's loss, slope and curvature. With trials, y is the share of successes."""
    mean = np.exp(score) if family not in ("squared", "trials") else score
    if family == "gamma":
        return y / mean - 1 - np.log(y / mean), 1 - y / mean, y / mean
    if family == "tweedie":
        a, b = 2 - (shape or 1.7), (shape or 1.7) - 1
        up, down = mean**a, y * mean**-b
        return up / a + down / b - y**a / a / b, up - down, a * up + b * down
    if family == "negative-binomial":
        theta = shape or 1.5
        return (theta * np.log((mean + theta) / (y + theta)) + special.xlog1py(y, theta / mean)
                - special.xlog1py(y, theta / np.maximum(y, 1)),
                theta * (mean - y) / (mean + theta), (y + theta) * theta * mean / (mean + theta)**2)
    if family == "poisson":
        return mean - y + special.xlogy(y, y / mean), mean - y, mean
    if family == "trials":
        chance = special.expit(score)
        return np.logaddexp(0, score) - y * score, chance - y, chance * (1 - chance)
    return (score - y)**2 / 2, score - y, np.ones_like(y)


class Study:
    """Columns a, b, hue and town are features; w, base, years and n are weight, offset, exposure and trials."""

    def __init__(self, family, rows=450, towns=3, seed=0, unit=1.0):
        random, self.family = np.random.default_rng(seed), family
        self.columns = {"a": random.normal(size=rows).round(3), "b": random.integers(20, 80, rows),
                        "hue": random.choice(["red", "green", "blue"], rows),
                        "town": np.char.add("t", (random.permutation(rows) % towns).astype(str)),
                        "w": random.integers(0, 4, rows) / 2, "base": random.normal(size=rows).round(2) / 2 + 3,
                        "years": random.uniform(0.1, 3, rows).round(2), "n": random.integers(0, 9, rows)}
        c = self.columns
        self.offsets = c["base"] + np.log(c["years"])
        score = self.offsets - 3.5 + c["a"] * np.where(c["hue"] == "red", 0.6, -0.2) + c["b"] / 100
        spread = np.exp(score) * random.gamma(2, 0.5, rows)
        c["y"] = {"gamma": unit * spread, "tweedie": unit * random.gamma(random.poisson(np.exp(score / 2))),
                  "trials": random.binomial(c["n"], special.expit(score)),
                  "squared": score + random.normal(size=rows)}.get(family, random.poisson(min(unit, 1e9) * spread))
        trials = c["n"] if family == "trials" else 1
        self.targets, self.weights = c["y"] / np.maximum(trials, 1), c["w"] * trials
        self.job = {**FAMILIES[family], "weight": "w", "offset": "base", "exposure": "years", "categorical": ["town"],
                    **({} if family == "trials" else {"ignore": ["n"]})}

    def write(self, folder, cuts=(0, 1)):
        """Shards that are sorted by hue, so that each lacks some of its levels."""
        order = np.argsort(self.columns["hue"], kind="stable") if len(cuts) > 2 else np.arange(len(self.targets))
        rows = list(zip(*(column[order].tolist() for column in self.columns.values())))
        paths = [folder / f"site-{i}.csv" for i in range(len(cuts) - 1)]
        for path, start, end in zip(paths, cuts, cuts[1:]):
            with path.open("w", newline="") as out:
                csv.writer(out).writerows([self.columns, *rows[int(start * len(rows)):int(end * len(rows))]])
        return paths

    def design(self, names):
        """A column for each feature's name, and then one of ones."""
        def factor(part):
            column, _, level = part.partition("=")
            return self.columns[column] == level if level else self.columns[column]
        columns = [np.prod([factor(part) for part in name.split(":")], axis=0) for name in names]
        return sparse.csr_matrix(np.column_stack([*columns, np.ones(len(self.targets))]))

    def scores(self, model):
        return self.design(model["feature_names"]) @ (model["weights"][0] + model["intercept"]) + self.offsets

    def excess(self, model):
        """The model's objective, and how far that is above the optimum as a fraction of it. That comes from Newton
        steps on the weights that may move, once the slopes of those that l1 holds at zero are checked."""
        x, point = self.design(model["feature_names"]), np.array(model["weights"][0] + model["intercept"], float)
        penalised, share = np.arange(len(point)) < len(point) - 1, self.weights / self.weights.sum()
        l2, l1, signs = model["l2"] * penalised, model["l1"] * penalised, np.sign(point)
        free = ((point != 0) | (l1 == 0)) & (penalised | model["fit_intercept"])
        values = []
        for _ in range(3):
            loss, slope, curvature = terms(self.family, self.targets, x @ point + self.offsets,
                                           model.get("power", model.get("theta")))
            values.append(share @ loss + l2 @ point**2 / 2 + l1 @ (signs * point))
            gradient = x.T @ (share * slope) + l2 * point + l1 * signs
            hessian = x[:, free].T @ sparse.diags(share * curvature) @ x[:, free] + sparse.diags(l2[free] + 1e-13)
            point[free] -= spsolve(hessian.tocsc(), gradient[free])
        assert np.all(abs(gradient[~free & penalised]) <= 1.01 * model["l1"])
        return values[0], values[0] / values[-1] - 1

    def check(self, model, summary):
        objective, excess = self.excess(model)
        assert summary["status"] == "converged" and abs(summary["objective"] / objective - 1) < 1e-9
        assert -1e-11 < excess <= min(1e-8, summary["gap"] + 1e-11)
