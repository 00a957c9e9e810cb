import os
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import grpc
import pytest
from conftest import TIMEOUT, is_alive, wait_until, write

import cacheplane
from cacheplane import RunError, ScenarioError, Testbed
from cacheplane.v1 import console_pb2, resolver_pb2, router_pb2

FETCH = router_pb2.FetchRequest(key={"sid": "/o0/0o"})


def test_it_starts_empty_runs_when_told_and_leaves_nothing():
    class AtTheRoot(cacheplane.Strategy):
        name = "at-the-root"
        counters = ("seen",)

        def admit(self, router, data):
            router.increment("seen")
            return router.name == "r0"

    overrides = {"strategy.name": AtTheRoot, "duration": "1s"}
    with Testbed("quickstart", overrides, serial=True) as testbed:
        status = testbed.stub("router", "r0").Status(router_pb2.StatusRequest())
        assert (status.strategy, status.store.used) == ("at-the-root", 0)
        answer = testbed.stub("resolver").Resolve(resolver_pb2.ResolveRequest(sid="/o0/0o"))
        assert answer.record.locations == ["o0"]
        first, second = testbed.run(), testbed.run()
        simulated = cacheplane.simulate("quickstart", overrides, serial=True)
        assert first["strategy_counters"] == simulated["strategy_counters"]
        assert (
            second["requests"] == first["requests"] and second["cache_hits"] > first["cache_hits"]
        )
        with urllib.request.urlopen(
            f"http://{testbed.endpoint('router', 'r0').metrics}/metrics"
        ) as page:
            assert 'counter="seen"' in page.read().decode()
        with pytest.raises(LookupError, match="no vehicle; it has console, css, origin, planner"):
            testbed.stub("vehicle")
    assert not any(is_alive(it.pid) for it in testbed.endpoints)


def test_it_serves_content():
    Path("site").mkdir()
    Path("site/a.txt").write_text("hello")
    with (
        Testbed({"content": {"directory": "site"}, "strategy.name": "lce"}) as testbed,
        urllib.request.urlopen(f"http://{testbed.endpoint('gateway').http}/a.txt") as page,
    ):
        assert page.read() == b"hello"


def test_a_bad_scenario_is_bad_input():
    with (
        pytest.raises(ScenarioError, match="^scenario: cache.szie: unknown key"),
        Testbed({"cache.szie": 1}),
    ):
        pass


@pytest.mark.parametrize("runs", [True, False])
def test_a_hook_that_fails_is_raised_with_its_traceback(runs):
    class Broken(cacheplane.Strategy):
        name = "broken"

        def admit(self, router, data):
            return data.nothing

    with (
        pytest.raises(RunError, match="(?s)`admit` of the strategy 'broken'.*return data.nothing"),
        Testbed("quickstart", {"strategy.name": Broken}) as testbed,
    ):
        if runs:
            testbed.run()
        with pytest.raises(grpc.RpcError):
            testbed.stub("router", "r0").Fetch(FETCH, timeout=TIMEOUT)
    assert not any(is_alive(it.pid) for it in testbed.endpoints)


def test_no_process_outlives_a_test_that_is_killed():
    source = """
    with cacheplane.Testbed("quickstart", {"duration": "20m"}) as testbed:
        print(*(it.pid for it in testbed.endpoints), flush=True)
        testbed.run()
    """
    words = [sys.executable, write("script.py", source)]
    environment = {**os.environ, "TMPDIR": os.getcwd()}
    with subprocess.Popen(words, stdout=subprocess.PIPE, env=environment) as script:
        pids = [int(it) for it in script.stdout.readline().split()]
        assert len(pids) == 14
        script.send_signal(signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, pids)))


def test_the_console_changes_to_a_strategy_in_python_unless_that_cannot_start():
    class Picky(cacheplane.Strategy):
        name = "picky"

        def __init__(self, fails_at: str = ""):
            self.fails_at = fails_at

        def start(self, router):
            if router.name == self.fails_at:
                raise ValueError("not here")

        def admit(self, router, data):
            return router.name == "r2"

    with Testbed("quickstart", {"strategy.name": Picky, "duration": "1s"}, serial=True) as testbed:

        def change(*overrides):
            return testbed.stub("console").Set(console_pb2.SetRequest(overrides=overrides))

        change("strategy.name=none")
        unchanged = testbed.run()
        assert (unchanged["strategy"], unchanged["cache_hits"]) == ("none", 0)

        with pytest.raises(grpc.RpcError, match="not here"):
            change("strategy.name=picky", "strategy.picky.fails_at=r0")
        outcomes = change("strategy.name=picky", "strategy.picky.fails_at=r5").outcomes
        [refusal] = [it for it in outcomes if it.kind == console_pb2.OUTCOME_KIND_REFUSED]
        assert refusal.process == "router r5" and "not here" in refusal.reason

        change("strategy.picky.fails_at=nowhere")
        results = testbed.run()
        assert results["cache_hits"] == results["routers"]["r2"]["hits"] > 0
