"""The status page, as a person sees it. With SCREENSHOT=FILE in the environment, a picture of it is saved."""
import os
import signal

from daemons import wait_for
from problem import Problem
from web import Web

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"


def texts(browser, selector):
    return browser.execute_script("return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)",
                                  selector)


def flags(browser):
    return dict(browser.execute_script(
        "return [...document.querySelectorAll('#workers .badge')]"
        ".map(badge => [badge.closest('tr').cells[0].textContent, badge.textContent])"))


def line(browser):
    """The plotted points, in pixels from the top left."""
    points = browser.execute_script("return document.querySelector('#plot polyline')?.getAttribute('points') ?? ''")
    return [tuple(map(float, point.split(","))) for point in points.split()]


def visit(browser, web):
    browser.get("about:blank")
    browser.get_log("browser")
    browser.get(web.url)


def test_the_plot_advances_and_a_straggler_and_a_killed_worker_are_flagged(cluster, browser, tmp_path):
    web = Web.start(cluster)
    paths = Problem(tmp_path, sizes=(2400, 2100, 2600, 1900, 2300), features=200).paths
    delays = {"athens": 20, "bergen": 24, "cork": 28, "delft": 200, "evora": 22}
    workers = {}
    for (name, delay), path in zip(delays.items(), paths):
        shard = path.rename(tmp_path / f"{name}.svm").name
        workers[name] = cluster.start_worker(shard, "--name", name, "--delay", delay)
    visit(browser, web)
    cluster.fetch(cluster.submit(name="baseline", shards=5, l2=0.1))
    cluster.submit(name="churn", shards=5, curvature="identity", tol=1e-12)  # slow enough to watch
    cluster.submit(name="churn-lasso", shards=5, l1=0.01)

    wait_for(lambda: texts(browser, "#job-title") == ["Job 2 (churn)"], "the running job")
    earlier = wait_for(lambda: line(browser), "the plot")
    wait_for(lambda: len(line(browser)) > len(earlier) + 8, "the plot to advance")
    wait_for(lambda: flags(browser) == dict.fromkeys(delays, "working") | {"delft": "straggler"}, "the straggler")
    assert texts(browser, "#alerts li") == []
    wait_for(lambda: "Its speed is limited by worker delft" in "".join(texts(browser, "#notes li")), "the bottleneck")
    facts = dict(zip(texts(browser, "#facts dt"), texts(browser, "#facts dd")))
    assert (facts["Curvature"], facts["Restarts"]) == ("identity", "0")
    assert sorted(texts(browser, "#workers td:nth-child(6)")) == ["17%", "19%", "20%", "21%", "23%"]
    assert all(text.endswith("B") for text in texts(browser, "#workers td:last-child"))
    (first_x, first_y), *_, (last_x, last_y) = line(browser)
    assert last_x > first_x and last_y > first_y

    workers["cork"].kill()
    wait_for(lambda: flags(browser)["cork"] == "lost", "the killed worker's flag")
    wait_for(lambda: texts(browser, "#alerts li.bad") ==
             ["Job 2 (churn) is missing a shard: cork.svm (2,600 rows), last served by cork."], "the banner")
    assert texts(browser, "#workers tr.bad td:first-child") == ["cork"]
    if "SCREENSHOT" in os.environ:
        browser.save_screenshot(os.environ["SCREENSHOT"])

    browser.execute_script("document.querySelector('#jobs tr:last-child').click()")
    wait_for(lambda: texts(browser, "#job-title") == ["Job 1 (baseline)"], "the job that was clicked")
    assert browser.get_log("browser") == []


def test_names_are_shown_as_text(cluster, browser, tmp_path):
    web = Web.start(cluster)
    path = Problem(tmp_path).paths[0].rename(tmp_path / f"{MARKUP}.svm")
    cluster.start_worker(path.name, "--name", MARKUP, "--dataset", MARKUP)
    cluster.submit(name=MARKUP, dataset=MARKUP, shards=2)
    visit(browser, web)
    wait_for(lambda: list(flags(browser)) == [MARKUP], "the worker")
    assert texts(browser, "#jobs td")[1:3] == [MARKUP, MARKUP]
    assert MARKUP in texts(browser, "#alerts li")[0] and MARKUP in texts(browser, "#job-title")[0]
    assert texts(browser, "img, b") == [] and browser.get_log("browser") == []


def test_a_frozen_worker_and_an_absent_master_are_flagged(cluster, browser, tmp_path):
    web = Web.start(cluster, "--worker-timeout", 600)
    visit(browser, web)
    wait_for(lambda: len(texts(browser, ".empty")) == 2, "the empty tables")
    worker = cluster.start_worker(Problem(tmp_path).paths[0], "--name", "w")
    wait_for(lambda: flags(browser) == {"w": "idle"}, "the worker")
    worker.signal(signal.SIGSTOP)
    wait_for(lambda: flags(browser) == {"w": "silent"}, "the frozen worker's flag")

    cluster.master.stop()
    wait_for(lambda: "does not answer" in "".join(texts(browser, "#alerts li")), "the banner")
    Web.start(cluster, address=f"127.0.0.1:{web.address[1]}")
    wait_for(lambda: texts(browser, "#alerts li") == [], "the banner to go")
