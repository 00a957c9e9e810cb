"""What router.py knows of its network: its own ports, and a route to every router."""

import heapq
import json
import re
from collections import Counter
from typing import NamedTuple

NANOS = {
    "ns": 1,
    "us": 10**3,
    "µs": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "m": 60 * 10**9,
    "h": 3600 * 10**9,
}
NANOS |= {"day": 24 * NANOS["h"], "days": 24 * NANOS["h"]}


def nanos(duration: str) -> int:
    """Reads a time such as `1s 500ms`."""
    return sum(int(count) * NANOS[unit] for count, unit in re.findall(r"(\d+)(\w+)", duration))


class Peer(NamedTuple):
    kind: str
    name: str


class Route(NamedTuple):
    delay: int
    hops: int
    next: Peer


class Network:
    def __init__(self, text: str, name: str) -> None:
        """`text` is the JSON that `cacheplane serve router --network` reads."""
        settings = json.loads(text)
        if settings["format"] != 1:
            raise ValueError(f"the network has format {settings['format']}, not 1")
        network = settings["network"]
        self.name = name
        self.routers: list[str] = [router["name"] for router in network["routers"]]
        self.origins: list[str] = [origin["name"] for origin in network["origins"]]
        if name not in self.routers:
            raise ValueError(f"the network has no router {name!r}")
        self.number = self.routers.index(name)
        self.capacity: int = network["routers"][self.number]["capacity"]
        self.in_bytes: bool = network["unit"] == "bytes"
        self.timeout = nanos(settings["timeout"]) / 1e9
        self.max_pending: int = settings["max_pending"]

        links: list[list[tuple[int, int]]] = [[] for _ in self.routers]
        for link in network["links"]:
            (one, other), delay = link["ends"], nanos(link["wire"]["delay"])
            links[one].append((other, delay))
            links[other].append((one, delay))
        self.ports = [Peer("ROUTER", self.routers[other]) for other, _ in links[self.number]]
        for kind, hosts in ("ORIGIN", network["origins"]), ("CONSUMER", network["consumers"]):
            self.ports += [Peer(kind, it["name"]) for it in hosts if it["router"] == self.number]
        hosts = Counter(it["router"] for it in network["origins"] + network["consumers"])
        self.port_counts = [len(own) + hosts[router] for router, own in enumerate(links)]

        self.to_router = self.shortest_paths(links)
        self.to_origin: dict[int, Route] = {}
        for number, origin in enumerate(network["origins"]):
            if origin["router"] == self.number:
                self.to_origin[number] = Route(0, 1, Peer("ORIGIN", origin["name"]))
            elif route := self.to_router.get(origin["router"]):
                self.to_origin[number] = route._replace(hops=route.hops + 1)

    def shortest_paths(self, links: list[list[tuple[int, int]]]) -> dict[int, Route]:
        """Dijkstra's search, for the least delay and then the fewest hops."""
        routes: dict[int, Route] = {}
        first = zip(links[self.number], self.ports, strict=False)
        frontier = sorted((Route(delay, 1, peer), other) for (other, delay), peer in first)
        while frontier:
            route, router = heapq.heappop(frontier)
            if router != self.number and router not in routes:
                routes[router] = route
                for other, delay in links[router]:
                    further = Route(route.delay + delay, route.hops + 1, route.next)
                    heapq.heappush(frontier, (further, other))
        return routes

    def nearest(self, locations: list[str]) -> int | None:
        """The number of the nearest of these origins."""
        known = (number for number in self.to_origin if self.origins[number] in locations)
        return min(known, key=self.to_origin.__getitem__, default=None)
