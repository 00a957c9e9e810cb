"""An integration test of css.py, with real routers as its clients.

pytest test_css.py
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

import cacheplane
from cacheplane.v1 import router_pb2


@pytest.fixture
def css() -> Iterator[str]:
    """The address of the service under test."""
    command = [sys.executable, str(Path(__file__).with_name("css.py")), "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        assert service.stdout
        yield service.stdout.readline().strip()
        service.terminate()
        service.communicate()


@pytest.fixture
def testbed(css: str) -> Iterator[cacheplane.Testbed]:
    overrides = {"strategy.name": "apdr", "control.css": css, "duration": "2s", "workload.rate": 30}
    with cacheplane.Testbed("quickstart", overrides) as testbed:
        yield testbed


def test_a_second_fetch_comes_from_a_copy_that_it_committed(testbed: cacheplane.Testbed) -> None:
    router = testbed.stub("router", "r3")
    request = router_pb2.FetchRequest(key={"sid": "/o0/0o"})
    first, second = router.Fetch(request), router.Fetch(request)
    assert (first.cache, first.hops) == ("", 4)
    assert second.cache and second.hops < 4


def test_it_answers_every_router_in_time_under_load(testbed: cacheplane.Testbed) -> None:
    results = testbed.run()
    assert results["failed"] == 0
    assert results["control"]["fallbacks"] == 0
    assert results["hit_ratio"] > 0.1
