"""Running a scenario in virtual time."""

import json
import math
import os
import warnings
import weakref
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

from . import _native
from ._errors import ScenarioError, ScenarioWarning
from ._planner import Demand, Placement
from ._registry import definitions
from ._scenario import Inputs, Overrides, Source

Rows = list[dict[str, Any]]


class Results(dict[str, Any]):
    """What one run measured: the fields that `--json` prints."""

    def table(self, name: str) -> Rows:
        """Rows for `pandas.DataFrame` or `polars.DataFrame`.

        The tables are `timeline`, `routers`, `links`, `access_routers`, `origins`,
        `delay_distribution` and `hops_distribution`.
        """
        rows: Rows = json.loads(_native.run_table(json.dumps(self), name))
        return rows

    def summary(self) -> str:
        """The table that the command prints."""
        return _native.run_summary(json.dumps(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.summary())


def simulate(
    scenario: Source = "quickstart",
    overrides: Overrides | None = None,
    *,
    serial: bool = False,
    instant: bool = False,
    request_log: str | os.PathLike[str] | None = None,
) -> Results:
    """Runs a scenario in virtual time, as `cacheplane sim` does.

    `scenario` is a built-in name, a file, or a dict in the shape of a file. `overrides` has keys as
    `--set` takes them, such as `{"cache.size": 100}`. In either, `topology` may be a networkx graph
    and `workload.trace` a pandas or Polars frame. With `serial`, each request waits until the one
    before has ended. With `instant`, each ends at the moment that it is sent, which is faster.
    `request_log` is a CSV file that gets a row for each request.
    """
    inputs = Inputs()
    try:
        run = _start(scenario, overrides, inputs, (serial, instant), False, request_log)
        run.advance(math.inf)
        return Results(json.loads(inputs.hide(run.results())))
    finally:
        inputs.close()


class Simulation:
    """A run in virtual time that goes on only when it is told to. It takes what `simulate` does."""

    def __init__(
        self,
        scenario: Source = "quickstart",
        overrides: Overrides | None = None,
        *,
        serial: bool = False,
        instant: bool = False,
        request_log: str | os.PathLike[str] | None = None,
    ) -> None:
        self._inputs = Inputs()
        weakref.finalize(self, self._inputs.close)
        self._run = _start(scenario, overrides, self._inputs, (serial, instant), True, request_log)

    @property
    def now(self) -> float:
        """The seconds on the scenario's clock."""
        return self._run.now

    @property
    def done(self) -> bool:
        """Whether every request of the scenario has ended."""
        return self._run.done

    @property
    def network(self) -> _native.Network:
        """Its routers, consumers and origins."""
        return self._run.network

    def step(self, period: float | timedelta | None = None) -> Demand:
        """Goes on for so many seconds, and returns what consumers asked for meanwhile.

        The default is the planner's period, or else a second. Vehicles have no access routers, so
        their demand is empty.
        """
        period = period.total_seconds() if isinstance(period, timedelta) else period
        self._run.advance((self._run.period or 1.0) if period is None else period)
        return self._run.take_demand() or Demand({})

    def results(self) -> Results:
        """Of the requests that have ended so far."""
        return Results(json.loads(self._inputs.hide(self._run.results())))

    def place(self, placement: Placement) -> None:
        """Has routers hold these SIDs and no others. The strategy must be `planned` or a planner.

        As with any plan, a router drops the other copies when it hears of it, and fills the new
        ones from the requests that pass. A router that is left out holds nothing.
        """
        self._run.place(placement)

    def placement(self) -> dict[str, list[str]]:
        """What the plan in force has each router hold."""
        return dict(self._run.placement())


def _start(
    scenario: Source,
    overrides: Overrides | None,
    inputs: Inputs,
    stepping: tuple[bool, bool],
    counts_demand: bool,
    request_log: str | os.PathLike[str] | None,
) -> _native.Simulation:
    source = ("", inputs.text(scenario)) if isinstance(scenario, Mapping) else (scenario, None)
    sets = inputs.overrides(overrides)
    try:
        run = _native.Simulation(source, sets, definitions(), stepping, counts_demand, request_log)
    except ScenarioError as error:
        raise ScenarioError(inputs.hide(str(error))) from None
    warn(map(inputs.hide, run.warnings), stacklevel=4)
    return run


def warn(messages: Iterable[str], stacklevel: int) -> None:
    for message in messages:
        warnings.warn(message, ScenarioWarning, stacklevel=stacklevel)
