"""Planners, and stepping a simulation."""

import csv
from collections import Counter
from pathlib import Path

import pytest
from conftest import PLUGIN, results_of

import cacheplane
from cacheplane import HookError, ScenarioError, Simulation, simulate

PLANNED = {"strategy.name": "planned"}


def planner(plan, **attributes):
    return type("Mine", (cacheplane.Planner,), {"name": "mine", "plan": plan, **attributes})


def test_a_planner_gets_each_periods_demand():
    demands = []
    mine = planner(lambda self, network, demand: demands.append(demand), period="2s")
    results = simulate(
        "quickstart", {"strategy.name": mine, "duration": "9s"}, request_log="log.csv"
    )
    # Without a placement, routers decide by themselves what to keep.
    assert results["strategy_counters"]["plans_applied"] == 0 < results["cache_hits"]
    rows = list(csv.DictReader(Path("log.csv").read_text().splitlines()))
    sent = [Counter(it["sid"] for it in rows if float(it["time_s"]) < end) for end in (7.7, 8)]
    # Routers report ten times a period.
    assert len(demands) == 4 and sent[0] <= sum((it.total for it in demands), Counter()) <= sent[1]
    for demand in demands:
        assert sum(demand.at.values(), Counter()) == demand.total
        assert demand.sizes == dict.fromkeys(demand.total, 1000)
        assert demand.origins == {sid: ["o0"] for sid in demand.total}


@pytest.mark.parametrize(("reach", "is_off_path"), [("nearest", True), ("path", False)])
def test_routers_hold_what_it_places_and_requests_go_there(reach, is_off_path):
    mine = planner(lambda *_: {"r3": ["/o0/0o"]})
    results = simulate("quickstart", {"strategy": {"name": mine, "mine": {"reach": reach}}})
    stored = {name: it["stored"] for name, it in results["routers"].items() if it["stored"]}
    assert stored == {"r3": 1}
    assert (results["discovery_hits"] > 0) == is_off_path
    assert results["strategy_counters"]["plans_applied"] <= 7 + 1


def test_it_runs_live_as_the_planner_service():
    sets = ["strategy.name=favourites", "strategy.favourites.period=250ms", "duration=4s"]
    flags = ["--plugin", PLUGIN, *(f"--set={it}" for it in sets)]
    simulated, live = (results_of(mode, *flags) for mode in ("sim", "run"))
    assert live["failed"] == 0 and live["strategy_counters"]["plans_applied"] > 7
    assert [name for name, it in live["routers"].items() if it["stored"]] == [
        "r3",
        "r4",
        "r5",
        "r6",
    ]
    assert live["hit_ratio"] == pytest.approx(simulated["hit_ratio"], abs=0.05)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([], "must return None, or a dict"),
        ({"r9": []}, 'no router "r9"'),
        ({"r0": "/a"}, "a list of SIDs"),
        ({"r0": [1]}, "a SID, not 1"),
        ({"r0": ["/a", "/a"]}, '"/a" twice'),
        ({"r0": [f"/{it}" for it in range(21)]}, "room for 20 objects, not 21"),
    ],
)
def test_a_bad_placement_names_the_hook(answer, cause):
    with pytest.raises(HookError, match=f"`plan` of the planner .mine.*{cause}"):
        simulate("quickstart", {"strategy.name": planner(lambda *_: answer)})


def test_a_placement_must_fit_in_bytes_too():
    everything = planner(lambda self, network, demand: {"r0": list(demand.total)[:6]})
    with pytest.raises(HookError, match="room for 5000 bytes, not 6000"):
        simulate("quickstart", {"strategy.name": everything, "cache.size": "5KB"})


@pytest.mark.parametrize(
    ("scenario", "overrides", "period"),
    [
        ("quickstart", {}, 0.37),
        ("quickstart", PLANNED, None),
        ("cvr", {"duration": "10m", "warmup": "0s"}, 50),
    ],
)
def test_steps_add_up_to_the_whole_run(scenario, overrides, period):
    simulation, times, requests = Simulation(scenario, overrides), [], 0
    while not simulation.done:
        requests += simulation.step(period).total.total()
        times.append(simulation.now)
    assert times[:3] == pytest.approx([it * (period or 1) for it in (1, 2, 3)])
    whole = simulate(scenario, overrides)
    assert simulation.results() == whole
    assert requests == (0 if scenario == "cvr" else whole["requests"])


def test_results_so_far_are_those_of_the_time_so_far():
    limited = {"topology.link_bandwidth": "100Mbps", "strategy.name": "lce"}
    simulation = Simulation("quickstart", limited)
    simulation.step(3)
    part, short = simulation.results(), simulate("quickstart", {**limited, "duration": "3s"})
    for field in ("requests", "max_link_utilisation", "storage_energy_j"):
        assert part[field] == pytest.approx(short[field], rel=0.02)


def test_a_placement_that_is_set_takes_effect_in_the_next_step():
    simulation = Simulation("quickstart", PLANNED)
    favourite = simulation.step(2).total.most_common(1)[0][0]
    simulation.place({"r0": [favourite]})
    assert {name: it for name, it in simulation.placement().items() if it} == {"r0": [favourite]}
    simulation.step(0.5)
    before = simulation.results()["cache_hits"]
    requests = simulation.step(3).total[favourite]
    assert simulation.results()["cache_hits"] - before == pytest.approx(requests, abs=3)
    assert sum(it["stored"] for it in simulation.results()["routers"].values()) == 1
    with pytest.raises(ValueError, match='no router "r9"'):
        simulation.place({"r9": []})
    with pytest.raises(ScenarioError, match="only a planner"):
        Simulation("quickstart").place({})
