"""Strategies. Where one is built in, its translation must make the same decisions."""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from typing import ClassVar

import pytest
from conftest import figures

import cacheplane
from cacheplane import ScenarioError, ScenarioWarning, simulate

SHORT = {"duration": "3s"}
LINE = {
    "topology": {"generator": "tree", "fanout": 1, "levels": 3},
    "workload": {"objects": 1, "rate": 1, "requests": 2},
}


def assert_same(builtin, own, overrides=SHORT):
    theirs, ours = (
        simulate("quickstart", {**overrides, "strategy.name": it}) for it in (builtin, own)
    )
    assert theirs["cache_hits"] > 0
    assert figures(ours) == figures(theirs)


def test_fields_and_discarding_make_mcd():
    class MoveDown(cacheplane.Strategy):
        name = "move-down"
        fields: ClassVar = {"below": bool}

        def request_out(self, router, request, departure):
            request.fields["below"] = True

        def reply(self, router, request, data, source):
            if source == "store" and "below" in request.fields:
                router.discard(request.key)

        def admit(self, router, data):
            return data.hops == 1

    assert_same("mcd", MoveDown)


def test_chance_draws_as_prob_does():
    class Coin(cacheplane.Strategy):
        name = "coin"

        def admit(self, router, data):
            return router.chance(0.3)

    with pytest.warns(ScenarioWarning, match="strategy.prob"):
        assert_same("prob", Coin, {**SHORT, "strategy.prob.p": 0.3})


def test_looks_up_and_the_passage_make_edge():
    class AtTheEdge(cacheplane.Strategy):
        name = "at-the-edge"

        def looks_up(self, router, request):
            return request.at_access

        def admit(self, router, data):
            return data.passage.position == 1

    assert_same("edge", AtTheEdge)


def test_a_popularity_node_makes_ca():
    class Ranked(cacheplane.Strategy):
        name = "ranked"
        fields: ClassVar = {"rank": int, "chosen": cacheplane.Router}

        def needs(self):
            return cacheplane.Needs(popularity=cacheplane.Popularity(period=1, gamma=0.3))

        def start(self, router):
            self.counts, self.ranks = Counter(), {}
            if router.region:
                router.register(3 * router.store.capacity)

        def request_in(self, router, request):
            if request.at_access:
                if not self.counts:
                    router.wake_at(router.now + 0.1)
                self.counts[request.sid] += 1
                if request.sid in self.ranks:
                    request.fields["rank"] = self.ranks[request.sid]
            if "rank" in request.fields:
                request.fields["rank"] -= router.store.capacity
                if request.fields["rank"] <= 0:
                    request.fields = {"chosen": router.name}

        def timer(self, router):
            router.report(self.counts)
            self.counts.clear()

        def notice(self, router, notice):
            if isinstance(notice, cacheplane.Ranking):
                self.ranks = {sid: rank for rank, (sid, *_) in enumerate(notice.entries, 1)}

        def reply(self, router, request, data, source):
            data.fields = request.fields

        def admit(self, router, data):
            asked = [data, *data.passage.joined]
            return any(it.fields.get("chosen") == router.name for it in asked)

    assert_same("ca", Ranked)


def test_each_hook_is_called_in_its_turn_with_what_it_is_about():
    calls = []

    class Spy(cacheplane.Strategy):
        name = "spy"
        fields: ClassVar = {"path": list[cacheplane.Router], "worth": float, "sign": int}

        def request_in(self, router, request):
            calls.append(("in", router.name, request.hops, request.origin))

        def request_out(self, router, request, departure):
            request.fields.append("path", router.name)
            request.fields["worth"], request.fields["sign"] = 0.25, -departure.waiting_ports

        def reply(self, router, request, data, source):
            calls.append(("reply", router.name, source, dict(request.fields)))

        def admit(self, router, data):
            way = data.passage
            calls.append(("admit", router.name, data.hops, way.position, way.upstream, data.origin))
            return router.name == "r2"

        def data_out(self, router, data, to):
            calls.append(("out", router.name, to, data.cache, data.key in router.store))

    simulate(LINE, {"strategy.name": Spy}, serial=True)
    assert calls == [
        *[("in", "r2", 1, "o0"), ("in", "r1", 2, "o0"), ("in", "r0", 3, "o0")],
        ("reply", "r0", "origin", {"path": ("r2", "r1", "r0"), "worth": 0.25, "sign": -1}),
        *[("admit", "r0", 1, 3, "o0", "o0"), ("out", "r0", "r1", None, False)],
        *[("admit", "r1", 2, 2, "r0", "o0"), ("out", "r1", "r2", None, False)],
        *[("admit", "r2", 3, 1, "r1", "o0"), ("out", "r2", "c0", None, True)],
        *[("in", "r2", 1, "o0"), ("reply", "r2", "store", {}), ("out", "r2", "c0", "r2", True)],
    ]


@pytest.mark.parametrize("by_neighbour", [False, True])
def test_a_detour_reaches_a_copy_off_the_path(by_neighbour):
    class AtOneLeaf(cacheplane.Strategy):
        name = "at-one-leaf"

        def detour(self, router, request):
            route = router.route("r6")
            if request.at_access and route.next:
                return cacheplane.Detour("r6", route.next, route.hops) if by_neighbour else "r6"
            return None

        def admit(self, router, data):
            return router.name == "r6"

    results = simulate("quickstart", {**SHORT, "strategy.name": AtOneLeaf})
    assert results["discovery_hits"] > results["cache_hits"] / 2 > 0
    assert results["routers"]["r6"]["hits"] > 0


def test_held_data_waits_for_the_css_service():
    summaries = []

    class Committing(cacheplane.Strategy):
        name = "committing"
        fields: ClassVar = {"seconds": list[float]}

        def needs(self):
            return cacheplane.Needs(css=cacheplane.Css(beta=0, gamma=0, time_unit=100))

        def reply(self, router, request, data, source):
            if source == "origin":
                router.summarize(7, 1, 0, [(1, 5)] * 3)
                return cacheplane.Hold(7)
            summaries.append(router.store.get(data.sid).committed_until // 100)
            return None

        def notice(self, router, notice):
            summaries.append(notice)
            router.release(notice.ticket, {"seconds": notice.commitments})

        def admit(self, router, data):
            return cacheplane.Commit(data.fields["seconds"][data.passage.position - 1])

    assert simulate(LINE, {"strategy.name": Committing}, serial=True)["cache_hits"] == 1
    assert summaries == [cacheplane.Summary(7, [100, 200, 100]), 1]


def test_a_strategy_hears_of_each_copy_that_leaves_and_counts_them():
    class Evicting(cacheplane.Strategy):
        name = "evicting"
        counters = ("evicted", "made_room")
        policy = "fifo"

        def admit(self, router, data):
            router.increment("made_room", len(router.make_room(data)))
            assert router.store.used == len(router.store) == len(list(router.store))
            return True

        def removed(self, router, copy, cause):
            assert copy.key not in router.store
            router.increment(cause)

    with pytest.warns(ScenarioWarning, match="chooses what to evict"):
        results = simulate(
            "quickstart", {**SHORT, "strategy.name": Evicting, "cache.policy": "lfu"}
        )
    fifo = simulate("quickstart", {**SHORT, "strategy.name": "lce", "cache.policy": "fifo"})
    assert figures(results) == figures(fifo)
    assert results["strategy_counters"] == dict.fromkeys(Evicting.counters, fifo["evictions"])


def test_a_commitment_protects_a_copy_until_it_is_ended():
    outcomes = []

    class Protecting(cacheplane.Strategy):
        name = "protecting"

        def admit(self, router, data):
            return data.passage.position == 1

        def reply(self, router, request, data, source):
            if source == "store":
                router.commit(data.key, math.inf)
                outcomes.extend([router.store.free, router.evict(data.key)])
                router.uncommit(data.key)
                outcomes.extend([router.store.free, router.evict(data.key)])

    simulate(LINE, {"strategy.name": Protecting}, serial=True)
    assert outcomes == [24, False, 25, True]


def test_it_hears_of_a_request_that_fails():
    failures = Counter()

    class Watching(cacheplane.Strategy):
        name = "watching"

        def admit(self, router, data):
            return False

        def failed(self, router, key, failure):
            failures[failure] += 1

    fault = {"at": "1s", "kind": "pause", "origin": "o0", "for": "1h"}
    simulate("quickstart", {"duration": "2s", "strategy.name": Watching, "faults": [fault]})
    assert failures["timeout"] > 0


def test_both_ends_hear_of_a_link_that_fails():
    heard = []

    class Listening(cacheplane.Strategy):
        name = "listening"

        def admit(self, router, data):
            return False

        def link_changed(self, router, to, up):
            heard.append((router.name, to, up))

    fault = {"at": "1s", "kind": "down", "link": ["r0", "r1"], "for": "500ms"}
    simulate("quickstart", {"duration": "2s", "strategy.name": Listening, "faults": [fault]})
    assert sorted(heard[:2]) == [("r0", "r1", False), ("r1", "r0", False)]
    assert sorted(heard[2:]) == [("r0", "r1", True), ("r1", "r0", True)]


def test_a_timer_is_never_early():
    lateness = []

    class Ticking(cacheplane.Strategy):
        name = "ticking"

        def start(self, router):
            self.due = 0
            router.wake_at(self.due)

        def timer(self, router):
            lateness.append(router.now - self.due)
            self.due += 0.1
            router.wake_at(self.due)

        def admit(self, router, data):
            return False

    simulate("quickstart", {**SHORT, "strategy.name": Ticking})
    assert len(lateness) >= 7 * 30
    assert 0 <= min(lateness) and max(lateness) < 2e-9


def test_random_follows_the_seed_and_the_router():
    def draws(seed):
        found = {}

        class Drawing(cacheplane.Strategy):
            name = "drawing"

            def admit(self, router, data):
                found.setdefault(router.name, router.random.random())
                return False

        simulate(LINE, {"strategy.name": Drawing, "seed": seed})
        return found

    assert draws(1) == draws(1) != draws(2)
    assert len(set(draws(1).values())) == 3


def test_the_network_is_there_by_name():
    network = cacheplane.Simulation("quickstart", {"cache.sizes.r0": 0}).network
    assert network.routers == [f"r{it}" for it in range(7)]
    assert (network.caches, network.access_routers) == (network.routers[1:], network.routers[3:])
    assert (network.origins, network.consumers["c0"]) == ({"o0": "r0"}, "r3")
    assert network.path("r3", "r5") == ["r3", "r1", "r0", "r2", "r5"]
    assert (network.route("r3", "r5").next, network.route("r3", "r5").hops) == ("r1", 4)
    assert sorted(network.neighbours("r1")) == ["r0", "r3", "r4"]
    assert network.betweenness("r1") > network.betweenness("r3")
    assert len(network.links) == 6
    with pytest.raises(ValueError, match='no router "r9"'):
        network.capacity("r9")


class TestSettings:
    @pytest.fixture
    def made(self):
        made = []

        @dataclass
        class Tuned(cacheplane.Strategy):
            name = "tuned"
            reach: int = 2
            share: float = 1
            every: timedelta = timedelta(seconds=1.5)
            names: list[str] = field(default_factory=list)
            limit: int | None = None

            def __post_init__(self):
                if self.reach < 0:
                    raise ValueError("reach must not be negative")

            def start(self, router):
                self.names.append(router.name)
                made.append(self)

            def admit(self, router, data):
                return False

        return made

    def test_they_are_the_parameters_and_results_have_their_defaults(self, made):
        table = {"reach": 5, "share": 2, "every": "2m", "names": ["x"], "limit": 3}
        simulate(LINE, {"strategy.name": "tuned", "strategy.tuned": table})
        assert vars(made[2]) == {**table, "every": timedelta(minutes=2), "names": ["x", "r2"]}
        assert type(made[2].share) is float
        settings = simulate(LINE, {"strategy.name": "tuned"})["scenario"]["strategy"]["tuned"]
        assert settings == {"reach": 2, "share": 1, "every": "1500ms"}

    @pytest.mark.parametrize(
        ("line", "cause"),
        [
            (
                "raech = 1",
                "line 4: strategy.tuned.raech: unknown key `raech`; did you mean `reach`",
            ),
            ("reach = 1.5", "line 4: strategy.tuned.reach: must be a whole number"),
            ("limit = true", "line 4: strategy.tuned.limit: must be a whole number"),
            ("every = 3", "line 4: strategy.tuned.every: must be a time"),
            ("reach = -1", "line 3: strategy.tuned: reach must not be negative"),
        ],
    )
    def test_a_bad_one_is_refused_with_its_line(self, made, tmp_path, line, cause):
        (tmp_path / "mine.toml").write_text(f'[strategy]\nname = "tuned"\n[strategy.tuned]\n{line}')
        with pytest.raises(ScenarioError, match=f"mine.toml, {cause}"):
            simulate("mine.toml")


def test_a_class_that_could_not_work_is_refused_where_it_is_defined():
    async def later(self, router, data):
        return True

    for attributes, cause in [
        ({"name": "mine"}, "needs the method `admit`"),
        ({"name": "mine", "admit": True}, "needs the method `admit`"),
        ({"name": "my.own", "admit": print}, "must be a letter and then"),
        ({"name": "true", "admit": print}, "must be a letter and then"),
        ({"name": "mine", "admit": later}, "plain method"),
    ]:
        with pytest.raises(TypeError, match=cause):
            type("Mine", (cacheplane.Strategy,), attributes)


def test_a_misspelt_hook_and_a_name_that_is_taken_get_warnings():
    with pytest.warns(ScenarioWarning, match="did you mean `request_in`") as caught:
        type("Mine", (cacheplane.Strategy,), {"name": "mine", "admit": print, "requestin": print})
    assert caught[0].filename == __file__
    with pytest.warns(ScenarioWarning, match="takes the name 'mine' from Mine"):
        type("Other", (cacheplane.Strategy,), {"name": "mine", "admit": print})
    with pytest.warns(ScenarioWarning, match="built-in strategy 'lcd'"):
        type("Lcd", (cacheplane.Strategy,), {"name": "lcd", "admit": print})
