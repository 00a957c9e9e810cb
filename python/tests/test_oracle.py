"""LCD and LRU in Python, against the exact results of the Icarus simulator."""

import json

import pytest
from conftest import PLUGIN, ROOT, results_of

IN_PYTHON = {"lcd": "copy-down", "lru": "least-recent"}


def cases():
    for folder in sorted((ROOT / "tests/oracle").iterdir()):
        for expected in json.loads((folder / "expected.json").read_text())["results"]:
            if expected["strategy"] == "lcd" or expected["policy"] == "lru":
                name = f"{folder.name}-{expected['strategy']}-{expected['policy']}"
                yield pytest.param(folder, expected, id=name)


@pytest.mark.parametrize("mode", ["sim --serial", "sim --instant", "run --serial"])
@pytest.mark.parametrize(("folder", "expected"), list(cases()))
def test_the_results_are_exact(mode, folder, expected):
    strategy, policy = (IN_PYTHON.get(expected[it], expected[it]) for it in ("strategy", "policy"))
    sets = [f"--set=strategy.name={strategy}", f"--set=cache.policy={policy}"]
    found = results_of(*mode.split(), folder / "scenario.toml", "--plugin", PLUGIN, *sets)
    for field in ("requests", "cache_hits", "total_hops"):
        assert found[field] == expected[field]
    for router, hits in expected["hits_per_router"].items():
        assert found["routers"][router]["hits"] == hits
