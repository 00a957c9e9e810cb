"""Planners."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from random import Random
from typing import ClassVar

from . import _settings
from ._errors import ScenarioWarning
from ._native import Network
from ._registry import Registrable

Placement = Mapping[str, Iterable[str]]

_Row = tuple[str, int | None, list[str], list[tuple[str, int]]]


@dataclass(frozen=True)
class Demand:
    """The requests of one period."""

    at: dict[str, Counter[str]]
    """For each access router, how often its consumers asked for each SID."""
    total: Counter[str] = field(default_factory=Counter)
    """The same over the whole network."""
    sizes: dict[str, int] = field(default_factory=dict)
    """The bytes of each of those objects, where that is known."""
    origins: dict[str, list[str]] = field(default_factory=dict)
    """The origins that the requests for each were addressed to."""

    @classmethod
    def _of(cls, network: Network, rows: list[_Row], uncounted: int) -> "Demand":
        if uncounted:
            message = "a period had too many objects to count them all; make it shorter"
            warnings.warn(message, ScenarioWarning, stacklevel=1)
        demand = cls({router: Counter() for router in network.access_routers})
        for sid, size, origins, counts in rows:
            demand.origins[sid] = origins
            if size is not None:
                demand.sizes[sid] = size
            for router, count in counts:
                demand.at[router][sid] = count
                demand.total[sid] += count
        return demand


class Planner(Registrable):
    """Decides what each router holds. A network has one instance, in its planner service.

    Its name is a value for `strategy.name`. The parameters of `__init__` are the keys of
    `[strategy.NAME]`, beside `period`, `reach` and `cost`, whose defaults the class may set.
    """

    period: ClassVar[str | timedelta] = "1s"
    """How often it is asked."""
    reach: ClassVar[str] = "nearest"
    """Requests go to the nearest planned copy; with `"path"`, only towards the origin."""
    cost: ClassVar[str] = "hops"
    """What makes a copy the nearest; or `"delay"`."""

    _kind = "planner"
    _hooks = ("start", "plan")
    _required = (("plan",),)

    def start(self, random: Random) -> None:
        """The planner has started. `random` follows from the scenario's seed."""

    def plan(self, network: Network, demand: Demand) -> Placement | None:
        """A period with requests has ended: which SIDs should each router hold, and no others?

        A router that is left out holds nothing. `None` keeps the last placement.
        """
        raise NotImplementedError

    @classmethod
    def _goal(cls) -> dict[str, object]:
        return {"period": _settings.written(cls.period), "reach": cls.reach, "cost": cls.cost}
