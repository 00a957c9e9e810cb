import math
from collections import defaultdict, deque

import pytest
from conftest import PLUGIN, figures

import cacheplane
from cacheplane import simulate


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("quickstart", {"strategy.name": "lce", "cache.size": "20KB"}),
        ("quickstart", {"strategy.name": "planned"}),
        ("fptc", {"strategy.name": "lce", "duration": "20s", "warmup": "0s"}),
        ("cvr", {"strategy.name": "lce", "duration": "20m", "warmup": "0s"}),
    ],
)
def test_lru_is_the_same_with_bytes_commitments_versions_and_vehicles(scenario, overrides):
    cacheplane.load_plugin(PLUGIN)
    theirs, ours = (
        simulate(scenario, {**overrides, "cache.policy": it}) for it in ("lru", "least-recent")
    )
    assert theirs["evictions"] > 0
    assert figures(ours) == figures(theirs)


def test_each_store_has_one_instance_which_is_told_of_it():
    made, stores, sizes = [], {}, set()

    class Drawn(cacheplane.Policy):
        name = "drawn"

        def __init__(self):
            made.append(self)
            self.keys = set()

        def start(self, store):
            self.random, stores[store.router] = store.random, (store.unit, store.capacity)

        def on_insert(self, key):
            self.keys.add(key)
            sizes.add(key.size)

        def on_remove(self, key):
            self.keys.remove(key)

        def victim_for(self, incoming):
            assert incoming not in self.keys
            return self.random.choice(sorted(self.keys))

    overrides = {"strategy.name": "lce", "cache.policy": Drawn, "cache.sizes.r0": 5}
    first = simulate("quickstart", overrides)
    assert len(made) == 7 and sizes == {1000}
    assert (stores["r0"], stores["r6"]) == (("objects", 5), ("objects", 20))
    assert first["evictions"] > 0 and first == simulate("quickstart", overrides)


def test_the_future_makes_belady():
    class Furthest(cacheplane.Policy):
        name = "furthest"
        needs_future = True

        def start(self, store):
            self.future, self.keys, self.uses = store.future, set(), defaultdict(deque)
            for position, (_, number) in enumerate(store.future.requests()):
                self.uses[number].append(position)

        def on_lookup(self, key, now):
            self.uses[self.future.object(key)].popleft()

        def on_insert(self, key):
            self.keys.add(key)

        def on_remove(self, key):
            self.keys.remove(key)

        def victim(self):
            return max(
                self.keys, key=lambda it: (self.uses[self.future.object(it)] or [math.inf])[0]
            )

    one_cache = {"strategy.name": "lce", "topology.levels": 1}
    theirs, ours, lru = (
        simulate("quickstart", {**one_cache, "cache.policy": it}, serial=True)["cache_hits"]
        for it in ("belady", Furthest, "lru")
    )
    assert ours == theirs > lru
