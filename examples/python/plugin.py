"""A strategy, an eviction policy and a planner.

cacheplane sim --plugin plugin.py --set strategy.name=copy-down --set cache.policy=least-recent
cacheplane run --plugin plugin.py --set strategy.name=favourites
"""

from collections import Counter, OrderedDict

import cacheplane


class CopyDown(cacheplane.Strategy):
    """LCD: each hit brings an object one router nearer to its consumer."""

    name = "copy-down"

    def admit(self, router: cacheplane.Router, data: cacheplane.Data) -> bool:
        return data.hops == 1


class LeastRecent(cacheplane.Policy):
    """LRU."""

    name = "least-recent"

    def __init__(self) -> None:
        self.keys: OrderedDict[cacheplane.Key, None] = OrderedDict()

    def on_insert(self, key: cacheplane.Key) -> None:
        self.keys[key] = None

    def on_hit(self, key: cacheplane.Key) -> None:
        self.keys.move_to_end(key)

    def on_remove(self, key: cacheplane.Key) -> None:
        del self.keys[key]

    def victim(self) -> cacheplane.Key:
        return next(iter(self.keys))


class Favourites(cacheplane.Planner):
    """Each access router holds what its own consumers have asked for most, lately."""

    name = "favourites"

    def __init__(self, memory: int = 1000) -> None:
        if memory < 1:
            raise ValueError("memory must be at least 1")
        self.memory = memory
        self.counts: dict[str, Counter[str]] = {}

    def plan(self, network: cacheplane.Network, demand: cacheplane.Demand) -> cacheplane.Placement:
        if network.unit != "objects":
            raise ValueError("this planner needs caches that count objects")
        placement = {}
        for router, latest in demand.at.items():
            ranked = (self.counts.get(router, Counter()) + latest).most_common(self.memory)
            self.counts[router] = Counter(dict(ranked))
            placement[router] = [sid for sid, _ in ranked[: network.capacity(router)]]
        return placement
