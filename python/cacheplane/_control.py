"""The control services that a strategy can use, and what they tell it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Popularity:
    """Popularity nodes, which rank each region's objects by the requests that routers report."""

    period: float = 10.0
    """The seconds between rankings."""
    gamma: float = 0.85
    """The weight of the latest period."""
    nodes: str = "access"
    """Where they stand: `"access"`, `"one"`, or a pattern of routers' names."""

    def __post_init__(self) -> None:
        _require(0.01 <= self.period <= 86_400, "period must be from 0.01 to 86400 seconds")
        _require(0 < self.gamma <= 1, "gamma must be above 0, and at most 1")


@dataclass(frozen=True)
class Css:
    """The CSS service, which says how long each router on a path should keep a copy."""

    beta: float = 1.0
    """The weight of potential demand."""
    gamma: float = 0.8
    """The weight of distance."""
    time_unit: float = 10.0
    """The seconds that a commitment of 1 lasts."""

    def __post_init__(self) -> None:
        _require(0 <= self.beta <= 1e6 and 0 <= self.gamma <= 1e6, "weights must be from 0 to 1e6")
        _require(1e-9 <= self.time_unit <= 365 * 86_400, "time_unit must be from 1 ns to 365 days")


@dataclass(frozen=True)
class Needs:
    """What a strategy needs around it."""

    popularity: Popularity | None = None
    """For `Router.register` and `Router.report`."""
    css: Css | None = None
    """For `Router.summarize`."""
    versions: bool = False
    """It is made for data that has versions, so a workload without any gets a warning."""
    own_eviction: bool = False
    """It chooses what to evict, so a scenario that sets `cache.policy` gets a warning."""
    nearest_copy: bool = False
    """A consumer's request arrives with the nearest copy as its `detour`. It cannot run live."""


@dataclass(frozen=True)
class Registered:
    """A popularity node has accepted the router."""

    period: float
    gamma: float


@dataclass(frozen=True)
class Ranking:
    """The most popular objects of the router's region."""

    epoch: int
    """Rises with each period."""
    lifetime: float
    """The seconds for which it may be used."""
    entries: list[tuple[str, float, int]]
    """Each object's SID, its requests a period and its size, with the most popular first."""


@dataclass(frozen=True)
class Summary:
    """The CSS service's answer to `Router.summarize`."""

    ticket: int
    commitments: list[float]
    """For each hop of the path, the seconds for which to keep a copy. Zero means no copy."""


Notice = Registered | Ranking | Summary


def _require(holds: bool, cause: str) -> None:
    if not holds:
        raise ValueError(cause)
