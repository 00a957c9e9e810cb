import hashlib
import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import networkx
import pandas
import pytest
from conftest import PLUGIN, ROOT, TIMEOUT, command, pids_in, results_of, write
from distributed import Client, LocalCluster

import cacheplane
from cacheplane import RunError, ScenarioError, compare, simulate

SHORT = {"duration": "2s"}


def near_the_edge():
    class Near(cacheplane.Strategy):
        name = "near"

        def __init__(self, reach=1):
            self.reach = reach

        def admit(self, router, data):
            return data.passage.position <= self.reach

    return Near


def test_each_run_is_the_one_that_simulate_gives():
    cacheplane.load_plugin(PLUGIN)
    rivals, sizes = [near_the_edge(), "copy-down", "favourites", "lce"], {"cache.size": [5, 10]}
    found = compare("quickstart", SHORT, strategies=rivals, vary=sizes, seeds=2)
    assert len(found["runs"]) == 16
    assert found["inputs"] == {str(PLUGIN): hashlib.sha256(PLUGIN.read_bytes()).hexdigest()}
    for run in found["runs"]:
        own = {"strategy.name": run["strategy"], "seed": run["seed"], **run.pop("varied")}
        assert run == simulate("quickstart", {**SHORT, **own})


def test_it_has_tables_charts_and_a_face_for_notebooks():
    near_the_edge()
    versus, vary = {"strategy.near.reach": range(1, 3)}, {"cache.size": ["5KB", "1MB"]}
    found = compare("quickstart", SHORT, versus=versus, vary=vary, seeds=2, out="out")
    for name in ("results", "summary", "routers"):
        table, written = pandas.DataFrame(found.table(name)), pandas.read_csv(f"out/{name}.csv")
        numbers = written.dropna(axis=1).select_dtypes("number")
        assert "cache.size_bytes" in numbers and set(table) == set(written)
        pandas.testing.assert_frame_equal(table[list(numbers)], numbers)
    assert dict(found) == json.loads(Path("out/results.json").read_text())
    assert found["rivals"] == ["reach=1", "reach=2"] and "reach=2" in repr(found)
    assert found.chart.svg in found._repr_html_() and "<table>" in found._repr_html_()
    assert {f"{it}.svg" for it in found.charts} == {
        it.name for it in Path("out/charts").glob("*.svg")
    }


@pytest.fixture(scope="module")
def dask():
    settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("kind", ["threads", "fork", "spawn", "dask client", "dask executor"])
def test_any_executor_gives_the_same_comparison(kind, request):
    cacheplane.load_plugin(PLUGIN)
    trace = pandas.read_csv(ROOT / "tests/oracle/ring/trace.csv")[["sid"]]
    scenario = {"topology": networkx.balanced_tree(2, 2), "workload": {"trace": trace}}
    settings = {"strategies": [near_the_edge(), "copy-down", "lce"], "seeds": 2, "out": "out"}
    settings["vary"] = {"cache.policy": ["fifo", "least-recent"]}
    expected = compare(scenario, **settings)
    if kind.startswith("dask"):
        client = request.getfixturevalue("dask")
        executor = client if kind == "dask client" else client.get_executor()
        found = compare(scenario, **settings, fresh=True, executor=executor)
    else:
        start = None if kind == "threads" else multiprocessing.get_context(kind)
        with ProcessPoolExecutor(2, start) if start else ThreadPoolExecutor(2) as pool:
            found = compare(scenario, **settings, fresh=True, executor=pool)
    assert len(found["runs"]) == 12 and found["runs"] == expected["runs"]


def meeting(folder):
    """A plug-in whose runs end only if two processes are in one at the same time."""
    Path(folder).mkdir()
    source = f"""
    import os, pathlib, time

    class Meeting(cacheplane.Strategy):
        name = "meeting"

        def start(self, router):
            pathlib.Path({str(folder)!r}, str(os.getpid())).touch()
            deadline = time.monotonic() + {TIMEOUT / 2}
            while len(os.listdir({str(folder)!r})) < 2:
                assert time.monotonic() < deadline
                time.sleep(0.01)

        def admit(self, router, data):
            return True
    """
    return write("meeting.py", source)


def test_the_command_runs_python_in_several_processes_at_once(tmp_path):
    flags = ["--strategies=meeting", "--seeds=4", "--jobs=2", "--out=out"]
    command("compare", "--plugin", meeting(tmp_path / "pids"), *flags)
    assert len(pids_in("pids")) == 2


def test_a_sweep_is_spread_over_the_workers_of_a_dask_cluster(dask, tmp_path):
    cacheplane.load_plugin(meeting(tmp_path / "pids"))
    compare("quickstart", SHORT, strategies="meeting", vary={"cache.size": [5, 10]}, executor=dask)
    assert set(pids_in("pids")) == set(dask.run(os.getpid).values())


class Remote(Executor):
    """Its worker does not see the folder `hidden`, as if it were on another machine."""

    def __init__(self, pool, hidden):
        self.pool, self.hidden, self.lock = pool, Path(hidden), threading.Lock()

    def submit(self, function, *arguments):
        with self.lock:
            self.hidden.rename("elsewhere")
            future = self.pool.submit(function, *arguments)
            future.exception()
            Path("elsewhere").rename(self.hidden)
        return future


def test_plugins_scenarios_graphs_and_frames_travel_and_other_files_are_asked_for():
    Path("here").mkdir()
    cacheplane.load_plugin(shutil.copy(PLUGIN, "here"))
    shutil.copy(ROOT / "tests/oracle/ring/trace.csv", "here")
    scenario = {"topology": networkx.path_graph(3), "workload.trace": pandas.Series(list("abcab"))}
    settings = {"strategies": "copy-down", "seeds": 1, "out": "here", "fresh": True}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = compare(scenario, **settings, executor=Remote(pool, "here"))
        assert found["runs"] == compare(scenario, **settings)["runs"]
        file = {"workload.trace": "here/trace.csv", "workload.ignore": ["consumer", "origin"]}
        with pytest.raises(RunError, match="the worker cannot read .*trace.csv"):
            compare("quickstart", file, **settings, executor=Remote(pool, "here"))


def test_it_resumes_until_the_plugin_or_a_module_of_its_own_is_edited():
    source = """
    import helper

    class Mine(cacheplane.Strategy):
        name = "mine"

        def admit(self, router, data):
            return data.hops == helper.HOPS + {}
    """

    def resumed(offset, hops):
        write("code/helper.py", f"HOPS = {hops}")
        flags = ["--strategies=mine,lce", "--seeds=2", "--set=duration=1s", "--out=out", "--json"]
        done = command("compare", "--plugin", write("code/mine.py", source.format(offset)), *flags)
        return "".join(re.findall(r"Reusing (.) of", done.stderr)), json.loads(done.stdout)["runs"][
            0
        ]

    runs = [resumed(0, 1), resumed(0, 1), resumed(1, 1), resumed(0, 3)]
    assert [reused for reused, _ in runs] == ["", "4", "2", "2"]
    assert runs[0][1] == runs[1][1] and len({run["total_hops"] for _, run in runs}) == 3


@pytest.mark.parametrize("flags", [["--jobs=1"], ["--live"]])
def test_an_edit_during_a_comparison_changes_none_of_its_runs(flags):
    source = """
    import pathlib

    class Mine(cacheplane.Strategy):
        name = "mine"

        def admit(self, router, data):
            pathlib.Path("mine.py").write_text("raise SystemExit")
            return True
    """
    flags = [
        *flags,
        "--strategies=mine",
        "--seeds=2",
        "--serial",
        "--set=duration=0.2s",
        "--out=out",
    ]
    assert len(results_of("compare", "--plugin", write("mine.py", source), *flags)["runs"]) == 2


def test_a_class_that_is_in_no_plugin_is_run_again():
    def hits(keeps):
        class Mine(cacheplane.Strategy):
            name = "mine"

            def admit(self, router, data):
                return keeps

        return compare("quickstart", SHORT, strategies=[Mine], seeds=1, out="out")["runs"][0][
            "cache_hits"
        ]

    assert hits(True) > hits(False) == 0


def test_a_run_that_fails_or_dies_loses_only_itself():
    class Broken(cacheplane.Strategy):
        name = "broken"

        def admit(self, router, data):
            return data.nothing

    class Dying(cacheplane.Strategy):
        name = "dying"

        def admit(self, router, data):
            os._exit(9)

    with pytest.raises(RunError) as caught:
        compare("quickstart", SHORT, strategies=[Broken, Dying, near_the_edge(), "lce"], seeds=2)
    for part in ("`admit` of the strategy 'broken'", "return data.nothing", "with the status 9"):
        assert part in str(caught.value)
    assert [it["strategy"] for it in caught.value.comparison["runs"]] == ["near"] * 2 + ["lce"] * 2


def test_a_class_that_cannot_be_sent_is_refused_only_where_it_is_wanted():
    class Locked(cacheplane.Strategy):
        name = "locked"
        lock = threading.Lock()

        def admit(self, router, data):
            return True

    with pytest.raises(ScenarioError, match="Locked cannot be sent to another process"):
        compare("quickstart", SHORT, strategies=[Locked])
    assert compare("quickstart", SHORT, strategies=[near_the_edge()], seeds=1)["runs"]


def test_bad_flags_are_bad_input():
    for settings, cause in [
        ({"seeds": 0}, "seeds"),
        ({"vary": {"cache.size": 5}}, "expected a list"),
        ({"strategies": ["lcee"]}, "not one of"),
    ]:
        with pytest.raises(ScenarioError, match=cause):
            compare(**settings)


def test_live_runs_know_the_classes_too():
    live, simulated = (
        compare("quickstart", SHORT, strategies=[near_the_edge()], seeds=1, serial=True, live=it)[
            "runs"
        ][0]
        for it in (True, False)
    )
    assert (live["mode"], live["total_hops"]) == ("live", simulated["total_hops"])


def test_the_command_repeats_a_run_that_depends_on_the_order_of_a_set():
    source = """
    class Unordered(cacheplane.Strategy):
        name = "unordered"

        def admit(self, router, data):
            print("this is not JSON")
            return hash(data.sid) % 2 == 0
    """
    flags = [
        "--plugin",
        write("queue.py", source),
        "--set=strategy.name=unordered",
        "--set=duration=1s",
    ]
    compared = results_of("compare", *flags, "--strategies=unordered", "--seeds=1", "--out=out")
    assert results_of("sim", *flags)["routers"] == compared["runs"][0]["routers"]


def test_the_manuals_example_draws_its_chart():
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1]
    assert len(example.splitlines()) < 30
    Path("mine.py").write_text(example)
    subprocess.run([sys.executable, "mine.py"], check=True, timeout=TIMEOUT)
    assert all(
        f">{it}<" in Path("hops.svg").read_text() for it in ("second-request", "ca", "planned")
    )
    assert (
        results_of("sim", "--plugin=mine.py", "--set=strategy.name=second-request")["cache_hits"]
        > 0
    )
