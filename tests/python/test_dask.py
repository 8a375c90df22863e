"""daveqn.dask.fit on two Dask workers that are processes of their own."""
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import psutil
import pytest
from scipy import sparse

import daveqn
from daemons import wait_for
from daveqn import Classifier, Regressor
from samples import EXACT, assert_same, customers, endless, matrix

X, y = matrix(classes=3)


def test_without_a_cluster_the_partitions_are_fitted_here():
    fitted = daveqn.dask.fit(Classifier(**EXACT), da.from_array(X, (50, 2)), da.from_array(y, 70))
    assert_same(fitted, Classifier(**EXACT).fit(X, y))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
                                  local_directory=tmp_path_factory.mktemp("dask")) as cluster, \
            distributed.Client(cluster) as client:
        yield client


def spread(client, blocks):
    """An array whose blocks lie on the workers in turn."""
    addresses = sorted(client.nthreads())
    placed = [client.scatter([block], workers=addresses[position % 2], hash=False)[0]
              for position, block in enumerate(blocks)]
    return da.concatenate([da.from_delayed(held, block.shape, meta=block[:0]) for held, block in zip(placed, blocks)])


def masters():
    return [child for child in psutil.Process().children(recursive=True)
            if child.is_running() and "daveqn-master" in child.name() and child.status() != psutil.STATUS_ZOMBIE]


def leftovers(client):
    return list(Path(client.cluster.new_spec["options"]["local_directory"]).rglob("daveqn-*"))


def test_arrays_are_fitted_where_they_lie_though_each_block_has_one_class(client):
    order = np.argsort(-y, kind="stable")
    rows, labels, weights = X[order], np.array(["a", "b", "c"])[y[order]], np.arange(len(y)) % 3
    blocks = np.split(rows, np.cumsum(np.bincount(y)[::-1]))  # the last is empty
    fitted = daveqn.dask.fit(Classifier(**EXACT), spread(client, blocks), labels, da.from_array(weights, 100))
    assert fitted.summary_["shards"] == 2
    assert_same(fitted, Classifier(**EXACT).fit(rows, labels, weights))
    assert not masters() and not leftovers(client)


def test_equal_partitions_all_count_and_folds_do_not_depend_on_the_division(client):
    rows, labels = np.tile(X, (2, 1)), np.tile(X[:, 0] + y, 2)
    estimator = Regressor(l2=[1, 0.01], folds=3, **EXACT)
    here = estimator.fit(rows, labels).summary_
    blocks = spread(client, [X, X]).map_blocks(sparse.csr_matrix)
    there = daveqn.dask.fit(estimator, blocks, labels).summary_
    assert there["rows"] == len(rows)
    losses = [[score["heldout_loss"] for score in summary["scores"]] for summary in (here, there)]
    np.testing.assert_allclose(*losses, rtol=1e-6)


def test_a_frame_gives_the_model_of_the_whole(client):
    frame = customers().astype({"calls": "category"})
    lazy = dd.from_pandas(frame, npartitions=5)
    lazy, frame = lazy[lazy.plan != "max"], frame[frame.plan != "max"]
    whole = Classifier(label="left", **EXACT).fit(frame)
    assert_same(daveqn.dask.fit(Classifier(label="left", **EXACT), lazy), whole)
    assert_same(daveqn.dask.fit(Classifier(**EXACT), lazy.drop(columns="left"), lazy.left), whole)


def test_bad_rows_are_named_by_their_place_in_the_whole(client):
    rows = X.copy()
    rows[200, 1] = np.inf
    with pytest.raises(daveqn.InputError, match="row 200: column 1 is infinite"):
        daveqn.dask.fit(Classifier(), spread(client, np.split(rows, 4)), y)
    with pytest.raises(daveqn.InputError, match="on_lost_shard"):
        daveqn.dask.fit(Classifier(on_lost_shard="continue"), da.from_array(X), y)
    assert not leftovers(client)


@pytest.mark.parametrize("victim", ["the master", "the master's Dask worker", "the other Dask worker"])
def test_a_death_is_a_clear_error_and_leaves_nothing(client, victim):
    client.wait_for_workers(2)
    estimator, rows, labels = endless()
    workers = set(client.run(os.getpid).values())
    with ThreadPoolExecutor(1) as pool:
        fitting = pool.submit(daveqn.dask.fit, estimator, spread(client, np.split(rows, 2)), labels)
        [master] = wait_for(lambda: fitting.done() and fitting.result() or masters(), "the master")
        wait_for(lambda: len(master.net_connections()) >= 4, "its two workers and its client")
        stranger = daveqn.Client(next(f"127.0.0.1:{link.laddr.port}" for link in master.net_connections()))
        with pytest.raises(daveqn.ClusterError, match="requires keys"):
            stranger.status()
        [other] = workers - {master.ppid()}
        pids = {"the master": master.pid, "the master's Dask worker": master.ppid(), "the other Dask worker": other}
        os.kill(pids[victim], signal.SIGKILL)
        with pytest.raises(daveqn.ClusterError, match="has died" if victim == "the master" else "was lost"):
            fitting.result()
    wait_for(lambda: not masters() and not leftovers(client), "the end of the master and its keys")
