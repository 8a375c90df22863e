"""A generated logistic regression in shards, with its optimum worked out apart from the product."""
import numpy as np


class Problem:
    def __init__(self, folder, sizes=(150, 250, 100), features=12, seed=1):
        random = np.random.default_rng(seed)
        truth = random.normal(size=features) / np.sqrt(features)
        mixing = np.eye(features) + random.normal(size=(features, features)) / np.sqrt(features)
        self.shards, self.paths = [], []
        for number, size in enumerate(sizes):
            rows = np.round(random.normal(size=(size, features)) @ mixing + 0.1 * (number % 3), 3)
            signs = np.where(rows @ truth + random.logistic(size=size) > 0, 1, -1)
            self.shards.append((rows, signs))
            self.paths.append(folder / f"shard-{seed}-{number}.svm")
            self.paths[-1].write_text("".join(
                f"{sign} " + " ".join(f"{j + 1}:{value}" for j, value in enumerate(row)) + "\n"
                for row, sign in zip(rows, signs)))

    def gap(self, model, shards):
        """The model's objective on those shards, and its relative distance from the least."""
        rows = np.vstack([self.shards[i][0] for i in shards])
        signed = np.c_[rows, np.ones(len(rows))] * np.concatenate([self.shards[i][1] for i in shards])[:, None]
        penalty = np.r_[np.full(rows.shape[1], model["l2"]), 0]

        def objective(point):
            return np.logaddexp(0, -signed @ point).mean() + penalty @ point**2 / 2

        best = np.zeros(len(penalty))
        for _ in range(30):
            miss = 1 / (1 + np.exp(signed @ best))
            hessian = (signed.T * (miss * (1 - miss))) @ signed / len(rows) + np.diag(penalty)
            best -= np.linalg.solve(hessian, penalty * best - signed.T @ miss / len(rows))
        reached = objective(np.r_[model["weights"][0], model["intercept"]])
        return reached, reached / objective(best) - 1

    def check(self, summary, model, shards=None):
        """Asserts that a job kept the promise of `converged` on exactly those shards."""
        shards = range(len(self.shards)) if shards is None else shards
        reached, gap = self.gap(model, shards)
        assert summary["status"] == "converged"
        assert summary["rows"] == sum(len(self.shards[i][1]) for i in shards)
        assert abs(summary["objective"] - reached) < 1e-11
        assert -1e-12 < gap <= summary["tol"]
