"""Time a path of l1 beside its last fit alone, and beside adelie on the same values.

adelie fits all the rows. daveqn holds a few out, scores each value on them, and refits the best.
"""

import json
import sys
import time
from pathlib import Path

from harness import BUILD, CORES, DATA, finished, print_table, train

TEXT = DATA / "gloss.svm"
HOLDOUT = 0.02
GAP = 1e-6  # of the last value's objective, which adelie has to reach
PEER_TOLERANCES = [10.0 ** -power for power in range(7, 14)]


def run_adelie(values: list[float], optimum: float) -> None:
    """In the peers' environment. Prints the time at the loosest tolerance that comes within the gap."""
    import adelie
    import numpy as np
    from sklearn.datasets import load_svmlight_file
    rows, labels = load_svmlight_file(str(TEXT), zero_based=False)
    columns = rows.tocsc()
    columns.indices, columns.indptr = columns.indices.astype(np.int32), columns.indptr.astype(np.int32)
    for tolerance in PEER_TOLERANCES:
        start = time.perf_counter()
        state = adelie.grpnet(adelie.matrix.sparse(columns), adelie.glm.binomial((labels > 0) * 1.0),
                              lmda_path=np.array(values), tol=tolerance, irls_tol=tolerance, early_exit=False,
                              progress_bar=False, n_threads=CORES)
        seconds = time.perf_counter() - start
        weights = state.betas[-1].toarray()[0]
        margins = np.where(labels > 0, 1, -1) * (rows @ weights + state.intercepts[-1])
        gap = (np.logaddexp(0, -margins).mean() + values[-1] * np.abs(weights).sum()) / optimum - 1
        if gap <= GAP:
            break
    print(json.dumps({"name": f"adelie {adelie.__version__}, tol {tolerance:g}", "seconds": seconds, "gap": gap}))


def main() -> None:
    rows = []
    for l2 in "auto", "0":
        path = train(TEXT, "--l1", "path", "--l2", l2, "--holdout", HOLDOUT)[1]
        values = [score["l1"] for score in path["scores"]]
        last = train(TEXT, "--l1", values[-1], "--l2", l2)[1]
        rows.append([l2, f"{path['solve_seconds']:.1f}", f"{path['passes']:.0f}", f"{last['solve_seconds']:.2f}",
                     f"{last['passes']:.0f}", f"{path['solve_seconds'] / last['solve_seconds']:.1f}×"])
    print_table("A path of l1 on gloss", ["l2", "Path (s)", "Passes", "Last fit (s)", "Passes", "Ratio"], rows)
    peer = json.loads(finished([BUILD / "venv/bin/python", "-B", Path(__file__), last["objective"], *values]).output)
    print(f"\nWith l2 at 0, {peer['name']} takes {peer['seconds']:.1f} s and ends {peer['gap']:.0e} above the optimum. "
          f"daveqn is {peer['seconds'] / path['solve_seconds']:.1f}× as fast.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_adelie([float(word) for word in sys.argv[2:]], float(sys.argv[1]))
    else:
        main()
