"""Dicts, graphs and frames give what the same files do."""

from datetime import timedelta
from pathlib import Path

import networkx
import numpy
import pandas
import polars
import pytest
from conftest import ROOT, figures, results_of

from cacheplane import ScenarioError, ScenarioWarning, simulate

RING = ROOT / "tests/oracle/ring"


def test_results_are_those_of_the_command():
    overrides = {
        "strategy.name": "prob",
        "cache.size": numpy.int64(7),
        "duration": timedelta(seconds=2.5),
    }
    sets = ["--set=strategy.name=prob", "--set=cache.size=7", "--set=duration=2500ms"]
    assert simulate("quickstart", overrides) == results_of("sim", *sets)
    instant = simulate(RING / "scenario.toml", instant=True)
    assert instant == results_of("sim", RING / "scenario.toml", "--instant")
    assert instant["driver"] == "instant"
    assert simulate(RING / "scenario.toml", serial=True) == results_of(
        "sim", RING / "scenario.toml", "--serial"
    )


def test_a_dict_is_a_file_and_nested_overrides_are_merged():
    whole = simulate(
        "quickstart", {"strategy": {"ca": {"period": "2s"}}, "cache": {"sizes": {"r*": 3}}}
    )
    assert whole["scenario"]["strategy"]["ca"]["gamma"] == 0.3 and whole["cache_capacity"] == 21
    assert simulate(whole["scenario"]) == whole
    assert simulate({"cache.size": 4, "cache": {"policy": "fifo"}})["scenario"]["cache"] == {
        "size": 4,
        "policy": "fifo",
    }


@pytest.mark.parametrize(
    ("scenario", "overrides", "cause"),
    [
        (
            {"cache": {"szie": 1}},
            {},
            "^scenario: cache.szie: unknown key `szie`; did you mean `size`",
        ),
        ("quickstart", {"cache.size": None}, "cache.size: a scenario cannot hold None"),
        ("quickstart", {"workload.alpha": float("nan")}, "cannot hold nan"),
        ("quickstart", {"cache.size": pandas.DataFrame()}, "cannot hold a DataFrame"),
        ("quickstart", {"strategy.name": "1, 2"}, "unknown strategy `1, 2`"),
        ("quikstart", {}, "Did you mean `quickstart`"),
        (
            "quickstart",
            {"workload.trace": pandas.DataFrame({"x": ["a"], "y": ["b"]})},
            "^frame-.*`sid`",
        ),
    ],
)
def test_bad_input_names_its_cause(scenario, overrides, cause):
    with pytest.raises(ScenarioError, match=cause):
        simulate(scenario, overrides)


def test_a_graph_is_its_file():
    graph = networkx.read_edgelist(RING / "topology.txt", data=[("delay", numpy.float64)])
    for _, attributes in graph.nodes(data=True):
        attributes.update(pos=(1, 2), anything={"<&>": None})
    found, expected = (
        simulate(RING / "scenario.toml", {"topology": graph}),
        simulate(RING / "scenario.toml"),
    )
    assert figures(found) == figures(expected) and found["mean_delay_s"] == expected["mean_delay_s"]


def test_any_node_has_its_text_for_a_name_and_a_weight_is_not_passed_over():
    graph = networkx.Graph([((0, 1), "a<&>'\"b"), ((0, 1), 7, {"weight": 3})])
    with pytest.warns(ScenarioWarning, match="`weight` is not read"):
        found = simulate({"topology": graph, "duration": "1s", "strategy.name": "lce"})
    assert set(found["routers"]) == {"(0, 1)", "a<&>'\"b", "7"}


def frames():
    plain = pandas.read_csv(RING / "trace.csv")
    spans = plain.assign(time=pandas.to_timedelta(plain["time"], unit="s"))
    dates = spans.assign(time=spans["time"] + pandas.Timestamp("2024-03-01 00:00:00.25", tz="CET"))
    columns = {name: list(values) for name, values in plain.items()}
    other = polars.DataFrame(columns)
    span = polars.duration(milliseconds=polars.col("time") * 1000)
    return {
        "pandas": plain,
        "pandas spans": spans,
        "pandas dates": dates,
        "pandas index": dates.set_index("time").rename_axis(None),
        "polars": other,
        "polars spans": other.lazy().with_columns(time=span),
        "polars dates": other.with_columns(
            time=polars.datetime(2024, 3, 1, time_zone="CET") + span
        ),
    }


@pytest.mark.parametrize("kind", frames())
def test_a_frame_is_its_file(kind):
    found = simulate(RING / "scenario.toml", {"workload.trace": frames()[kind]})
    expected = simulate(RING / "scenario.toml")
    assert figures(found) == figures(expected) and found["timeline"] == expected["timeline"]


@pytest.mark.parametrize("library", [pandas, polars])
def test_any_text_is_a_sid(library):
    sids = ["a b;c", "x,y", '"quoted"', "NA", "a|b\tc", "007", "7", "#1", "é"]
    for trace in (library.Series(sids * 3), library.DataFrame({"sid": sids * 3, "size": 1e3})):
        simulate(
            "quickstart", {"workload.trace": trace, "strategy.name": "lce"}, request_log="log.csv"
        )
        logged = pandas.read_csv(Path("log.csv"), dtype={"sid": str}, keep_default_na=False)
        assert sorted(logged["sid"]) == sorted(sids * 3)


def test_tables_are_ready_for_pandas_and_polars():
    results = simulate("quickstart")
    routers = pandas.DataFrame(results.table("routers")).set_index("router")
    assert routers["hits"].to_dict() == {
        name: it["hits"] for name, it in results["routers"].items()
    }
    assert polars.DataFrame(results.table("timeline"))["requests"].sum() == results["requests"]
    assert "hit ratio" in results.summary().lower()
    with pytest.raises(KeyError, match="there are timeline, routers"):
        results.table("router")
