"""The compiled part of the package. Times are in seconds, and sizes in bytes."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any, final

from ._host import Host
from ._planner import Demand, Placement
from ._registry import Definition

__all__ = [
    "VERSION",
    "Commit",
    "Comparison",
    "Data",
    "Departure",
    "Detour",
    "Fields",
    "Future",
    "Hold",
    "Key",
    "Network",
    "Passage",
    "Request",
    "Route",
    "Router",
    "Simulation",
    "Store",
    "Stored",
    "builtin_names",
    "compare",
    "main",
    "parse_duration",
    "run_summary",
    "run_table",
    "run_task",
    "scenario_file",
    "toml_value",
]

VERSION: str

@final
class Key:
    """What a store holds a copy under. Keys are hashable and ordered. A key is not equal to a SID."""

    def __new__(cls, sid: str, version: int = 0, chunk: int = 0) -> Key: ...
    @property
    def sid(self) -> str:
        """The object's name."""
    @property
    def version(self) -> int:
        """0 for an object that never changes; else a moment, in nanoseconds."""
    @property
    def chunk(self) -> int:
        """Which part of a large object; 0 for one that travels whole."""
    @property
    def size(self) -> int | None:
        """The object's size, if it is known. The key of a copy always has it."""
    def __hash__(self) -> int: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __lt__(self, other: Key, /) -> bool: ...
    def __le__(self, other: Key, /) -> bool: ...
    def __gt__(self, other: Key, /) -> bool: ...
    def __ge__(self, other: Key, /) -> bool: ...

@final
class Stored:
    """A copy in a store, as it was when it was asked for."""

    @property
    def key(self) -> Key: ...
    @property
    def sid(self) -> str: ...
    @property
    def size(self) -> int: ...
    @property
    def hits(self) -> int:
        """The requests that it has served."""
    @property
    def committed_until(self) -> float | None:
        """When its commitment ends, while it has one."""

@final
class Route:
    """The way from one router to another router or an origin."""

    @property
    def next(self) -> str | None:
        """Whom it goes to first, or `None` at its end."""
    @property
    def hops(self) -> int: ...
    @property
    def delay(self) -> float: ...

@final
class Network:
    """The routers, consumers and origins, by name, as if every link were up.

    Each list and dict is made when it is asked for, so keep those that a hook needs often.
    """

    @property
    def routers(self) -> list[str]: ...
    @property
    def caches(self) -> list[str]:
        """The routers that have a store."""
    @property
    def access_routers(self) -> list[str]:
        """The routers that have consumers."""
    @property
    def consumers(self) -> dict[str, str]:
        """Each consumer's router."""
    @property
    def origins(self) -> dict[str, str]:
        """Each origin's router."""
    @property
    def links(self) -> list[tuple[str, str, float, int | None]]:
        """Between routers: each one's ends, its delay, and its bits a second if it has a limit."""
    @property
    def unit(self) -> str:
        """What capacities count: `"objects"` or `"bytes"`."""
    def capacity(self, router: str) -> int: ...
    def neighbours(self, router: str) -> list[str]: ...
    def route(self, start: str, end: str) -> Route | None:
        """The one of least delay between two routers."""
    def path(self, start: str, end: str) -> list[str]:
        """The routers on that route, both ends included."""
    def betweenness(self, router: str) -> float:
        """How many shortest paths between routers, consumers and origins cross it."""

@final
class Fields:
    """The strategy's own values in a packet, by the names of the class's `fields`.

    It is used as a dict is. A list is read as a tuple, which is empty if the packet has none. A
    packet holds up to 1,024 values, and each adds 8 bytes to it.
    """

    def get(self, name: str, default: Any = None) -> Any: ...
    def append(self, name: str, value: Any) -> None:
        """Adds to the end of a list."""
    def keys(self) -> list[str]: ...
    def __getitem__(self, name: str, /) -> Any: ...
    def __setitem__(self, name: str, value: Any, /) -> None: ...
    def __delitem__(self, name: str, /) -> None: ...
    def __contains__(self, name: str, /) -> bool: ...
    def __iter__(self) -> Iterator[str]: ...
    def __len__(self) -> int: ...

@final
class Request:
    """A request for one object, on its way up."""

    @property
    def key(self) -> Key: ...
    @property
    def sid(self) -> str: ...
    @property
    def size(self) -> int | None:
        """The object's, if the resolver knows it."""
    @property
    def hops(self) -> int:
        """The links that it has crossed: 1 at the access router."""
    @property
    def at_access(self) -> bool:
        """Whether it came straight from its consumer."""
    @property
    def origin(self) -> str | None:
        """The origin that it is addressed to."""
    @property
    def detour(self) -> str | None:
        """The router that it visits first."""
    @property
    def warmup(self) -> bool:
        """Whether the results leave it out."""
    @property
    def fields(self) -> Fields:
        """They can change in `request_in` and `request_out`."""
    @fields.setter
    def fields(self, values: Fields | Mapping[str, Any]) -> None: ...

@final
class Data:
    """An object on its way down to a consumer."""

    @property
    def key(self) -> Key:
        """In `admit`, the key that its copy would have."""
    @property
    def sid(self) -> str: ...
    @property
    def size(self) -> int: ...
    @property
    def hops(self) -> int:
        """The links crossed since the node that served it: 1 at the first router below."""
    @property
    def cache(self) -> str | None:
        """The router whose store served it."""
    @property
    def origin(self) -> str | None:
        """The origin that served it."""
    @property
    def freshness(self) -> float | None:
        """How long this version holds, if the object has versions."""
    @property
    def aggregated(self) -> bool:
        """Whether its request joined another one somewhere."""
    @property
    def passage(self) -> Passage:
        """Only in `admit`."""
    @property
    def fields(self) -> Fields:
        """They can change in `reply`, `admit` and `data_out`."""
    @fields.setter
    def fields(self, values: Fields | Mapping[str, Any]) -> None: ...

@final
class Passage:
    """How data is passing through a router."""

    @property
    def upstream(self) -> str:
        """Whom it came from."""
    @property
    def downstream(self) -> str:
        """Whom the request that fetched it came from."""
    @property
    def position(self) -> int:
        """This router's distance from that request's consumer: 1 at the access router."""
    @property
    def since(self) -> float:
        """When that request arrived."""
    @property
    def moment(self) -> int:
        """The version that it asked for."""
    @property
    def wants_present(self) -> bool:
        """It came from a gateway or a face, so this version replaces the earlier ones."""
    @property
    def joined(self) -> list[Request]:
        """The other requests that waited here for the same data."""

@final
class Departure:
    """How a request is leaving a router."""

    @property
    def waiting_ports(self) -> int:
        """The number of links on which requests wait for the answer."""
    reserve: int
    """Set this to keep that much of the store's free space until the answer comes."""

@final
class Commit:
    """From `admit`: keep a copy, and let nothing evict it for this long, or for `math.inf`."""

    def __new__(cls, seconds: float) -> Commit: ...

@final
class Hold:
    """From `reply`: keep the data here until `Router.release` has this ticket, or the timeout."""

    def __new__(cls, ticket: int) -> Hold: ...

@final
class Detour:
    """From `detour`: visit `router` by way of the neighbour `via`, in so many `hops`."""

    def __new__(cls, router: str, via: str, hops: int) -> Detour: ...

@final
class Store:
    """A router's copies. Looking does not count as a use. A SID may stand for its key."""

    @property
    def unit(self) -> str:
        """What the next three count: `"objects"` or `"bytes"`."""
    @property
    def capacity(self) -> int: ...
    @property
    def used(self) -> int: ...
    @property
    def free(self) -> int:
        """The space that could be had by evicting: all that is neither committed nor reserved."""
    def get(self, key: Key | str) -> Stored | None: ...
    def __contains__(self, key: Key | str, /) -> bool: ...
    def __iter__(self) -> Iterator[Stored]: ...
    def __len__(self) -> int: ...

@final
class Router:
    """The router whose hook is running. It can be used only during its own hooks."""

    @property
    def name(self) -> str: ...
    @property
    def network(self) -> Network: ...
    @property
    def store(self) -> Store: ...
    @property
    def now(self) -> float:
        """The time on the scenario's clock."""
    @property
    def region(self) -> str | None:
        """The popularity region of its consumers, if it has any and the strategy needs one."""
    @property
    def incarnation(self) -> int:
        """A number that differs each time it starts."""
    @property
    def random(self) -> Random:
        """Its own random source, which follows from the scenario's seed."""
    def chance(self, probability: float) -> bool:
        """True with that probability. It draws as the built-in strategies do."""
    def route(self, router: str) -> Route | None:
        """Over the links that are up."""
    def route_to_origin(self, origin: str) -> Route | None:
        """The same. Its hops include the origin's own link."""
    def real_time(self, seconds: float) -> float:
        """A span of real time on the scenario's clock, which `--speed` makes faster."""
    def evict(self, key: Key | str) -> bool:
        """Gives up a copy to make room, unless it is committed. Says whether it went."""
    def make_room(self, data: Data) -> list[Stored]:
        """Has the policy evict until `data` would fit, and returns the copies that went."""
    def discard(self, key: Key | str) -> None:
        """Drops a copy that is no longer wanted. This is not an eviction."""
    def commit(self, key: Key | str, seconds: float) -> None:
        """Lets nothing evict a stored copy for that long, if there is free space for it."""
    def uncommit(self, key: Key | str) -> None:
        """Leaves a copy to the eviction policy again."""
    def wake_at(self, time: float) -> None:
        """Asks for `timer`. Only the earliest wish is kept, so ask again there for a later one."""
    def release(self, ticket: int, fields: Fields | Mapping[str, Any]) -> None:
        """Lets the data of a `Hold` go on, with these fields."""
    def increment(self, counter: str, amount: int = 1) -> None:
        """Adds to one of the class's `counters`."""
    def explain(self, line: str) -> None:
        """Adds a line to `sim --explain`, if the packet at hand is the one being explained."""
    def register(self, list_length: int) -> None:
        """Asks its region's popularity node for a `Ranking` of that length, in the store's unit."""
    def report(self, counts: Mapping[str, int], sizes: Mapping[str, int] | None = None) -> None:
        """Tells that node how often each SID was requested since the last report."""
    def summarize(
        self, ticket: int, size: int, distance: int, hops: Sequence[tuple[int, int]]
    ) -> None:
        """Asks the CSS service for a `Summary`.

        `size` is in the store's unit, and `distance` is this router's from the origin. `hops` has
        the idle ports and the free space of each router below, starting at the consumer's.
        """

@final
class Future:
    """Every request of a simulation, for a policy that has `needs_future`."""

    def requests(self) -> list[tuple[float, int]]:
        """When each is due, and the number of its object."""
    def object(self, key: Key | str) -> int | None:
        """The number of the object that a request or a copy is for."""

@final
class Simulation:
    def __new__(
        cls,
        source: tuple[str | os.PathLike[str], str | None],
        overrides: list[str],
        definitions: list[Definition],
        stepping: tuple[bool, bool],
        counts_demand: bool,
        request_log: str | os.PathLike[str] | None,
    ) -> Simulation: ...
    @property
    def now(self) -> float: ...
    @property
    def done(self) -> bool: ...
    @property
    def period(self) -> float | None: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def network(self) -> Network: ...
    def advance(self, seconds: float) -> None: ...
    def take_demand(self) -> Demand | None: ...
    def results(self) -> str: ...
    def place(self, placement: Placement) -> None: ...
    def placement(self) -> list[tuple[str, list[str]]]: ...

@final
class Comparison:
    def json(self) -> str: ...
    def text(self) -> str: ...
    def html(self) -> str: ...
    def charts(self) -> list[tuple[str, str]]: ...
    def warnings(self) -> list[str]: ...
    def failure(self) -> str | None: ...
    def table(self, name: str) -> str: ...
    def write(self, folder: str | os.PathLike[str]) -> Path: ...

def builtin_names() -> tuple[list[str], list[str]]: ...
def compare(flags: list[str], host: Host) -> Comparison: ...
def main(words: list[str], load: Callable[[list[Path]], Host]) -> int: ...
def parse_duration(text: str) -> float | None: ...
def run_summary(results: str) -> str: ...
def run_table(results: str, name: str) -> str: ...
def run_task(task: str, definitions: list[Definition], keeps_gil: bool) -> str: ...
def scenario_file(json: str) -> str: ...
def toml_value(json: str) -> str: ...
