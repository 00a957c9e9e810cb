"""A control plane and testbed for in-network caching.

Subclass `Strategy`, `Policy` or `Planner` and give the class a `name`. Then `simulate`, `compare`
and `Testbed` know that name, and so does the `cacheplane` command with `--plugin FILE.py`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import Error, HookError, RunError, ScenarioError, ScenarioWarning
from ._native import VERSION as __version__
from ._native import (
    Commit,
    Data,
    Departure,
    Detour,
    Fields,
    Future,
    Hold,
    Key,
    Network,
    Passage,
    Request,
    Route,
    Router,
    Store,
    Stored,
)

if TYPE_CHECKING:
    from ._comparison import Chart, Comparison, compare
    from ._control import Css, Needs, Notice, Popularity, Ranking, Registered, Summary
    from ._planner import Demand, Placement, Planner
    from ._plugins import load_plugin
    from ._policy import Policy, StoreInfo
    from ._simulation import Results, Simulation, simulate
    from ._strategy import Strategy
    from ._testbed import Endpoint, Testbed

# Each is imported when it is first used, since every process and health check starts with this file.
_MODULES = {
    "_comparison": ["Chart", "Comparison", "compare"],
    "_control": ["Css", "Needs", "Notice", "Popularity", "Ranking", "Registered", "Summary"],
    "_planner": ["Demand", "Placement", "Planner"],
    "_plugins": ["load_plugin"],
    "_policy": ["Policy", "StoreInfo"],
    "_simulation": ["Results", "Simulation", "simulate"],
    "_strategy": ["Strategy"],
    "_testbed": ["Endpoint", "Testbed"],
}

__all__ = [
    "Chart",
    "Commit",
    "Comparison",
    "Css",
    "Data",
    "Demand",
    "Departure",
    "Detour",
    "Endpoint",
    "Error",
    "Fields",
    "Future",
    "Hold",
    "HookError",
    "Key",
    "Needs",
    "Network",
    "Notice",
    "Passage",
    "Placement",
    "Planner",
    "Policy",
    "Popularity",
    "Ranking",
    "Registered",
    "Request",
    "Results",
    "Route",
    "Router",
    "RunError",
    "ScenarioError",
    "ScenarioWarning",
    "Simulation",
    "Store",
    "StoreInfo",
    "Stored",
    "Strategy",
    "Summary",
    "Testbed",
    "__version__",
    "compare",
    "load_plugin",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f".{module}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
