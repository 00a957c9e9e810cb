"""What router.py does with a request: its store, its pending table and its lookups."""

import asyncio
import hashlib
import itertools
import sys
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc
from network import Network, Peer

# grpcio-tools compiles the protocol as it is imported, from a folder on the path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
pb: Any = grpc.protos("cacheplane/v1/router.proto")
resolver_pb: Any = grpc.protos("cacheplane/v1/resolver.proto")

MAX_HOPS = 255
MAX_EXPLANATION = 512 << 10
RESOLVER_TIMEOUT = 2

Key = tuple[str, int, int]


def key_of(key: Any) -> Key:
    return key.sid, key.version, key.chunk


def refusal(failure: str) -> Any:
    return pb.RefusalPacket(failure=f"FAILURE_{failure}")


def clone(message: Any) -> Any:
    return type(message).FromString(message.SerializeToString())


def is_intact(data: Any, request: Any) -> bool:
    age = request.key.version - data.version.timestamp_nanos
    if data.HasField("version") and not 0 <= age < data.version.freshness_nanos:
        return False
    return not request.digest or hashlib.sha256(data.payload).digest() == request.digest


@dataclass
class Copy:
    data: Any
    location: int
    weight: int
    hits: int = 0


@dataclass
class Pending:
    request: Any  # as it was sent upstream
    upstream: Peer
    answer: "asyncio.Future[Any]"
    timer: asyncio.TimerHandle
    purged: bool = False


class Forwarder:
    def __init__(self, network: Network, resolver: Any) -> None:
        self.network, self.resolver = network, resolver
        self.links: dict[Peer, Callable[[Any], None]] = {}  # how to send to each peer that is up
        self.store: OrderedDict[Key, Copy] = OrderedDict()  # least recently used first
        self.used = 0
        self.pending: dict[Key, dict[int, Pending]] = {}  # by key, then by token
        self.waiting = 0  # the requests that wait, which bounds `pending`
        self.tokens = itertools.count(1)
        self.counters = {warmup: Counter(hits=0, misses=0) for warmup in (False, True)}

    async def answer(self, request: Any) -> Any:
        """The data or the refusal for `request`. Do not cancel it: others may have joined."""
        steps: list[str] = []
        answer = self.look_up(request, steps)
        if answer is None and self.waiting >= self.network.max_pending:
            answer = refusal("OVERLOAD")
        if answer is None:
            self.waiting += 1
            try:
                answer = await self.fetch(request, steps)
            finally:
                self.waiting -= 1
        answer.key.CopyFrom(request.key)
        answer.token = request.token
        if isinstance(answer, pb.DataPacket):
            route = self.network.to_origin.get(request.location)
            answer.uncached_hops = route.hops + 1 if route and request.hops == 1 else 0
            if answer.uncached_hops:
                self.counters[request.warmup].update(
                    addressed=1, uncached_hops=answer.uncached_hops
                )
            answer.hops, answer.warmup = min(answer.hops, MAX_HOPS) + 1, request.warmup
        # Messages that are joined end to end have their lists joined.
        own = pb.Explanation(path=[pb.Visit(router=self.network.name, steps=steps)])
        upstream = answer.explanation if len(answer.explanation) <= MAX_EXPLANATION else b""
        answer.explanation = own.SerializeToString() + upstream if request.explain else b""
        return answer

    def look_up(self, request: Any, steps: list[str]) -> Any:
        copy = self.store.get(key_of(request.key))
        if copy is None or not is_intact(copy.data, request):
            self.counters[request.warmup]["misses"] += 1
            steps.append("has no copy")
            return None
        self.counters[request.warmup]["hits"] += 1
        steps.append("serves it from its store")
        self.store.move_to_end(key_of(request.key))
        copy.hits += 1
        request.location = copy.location
        return clone(copy.data)

    async def fetch(self, request: Any, steps: list[str]) -> Any:
        if not request.HasField("location") and not self.joinable(request):
            steps.append("asks the resolver")
            if failure := await self.resolve(request):
                return refusal(failure)
        if pending := self.joinable(request):
            steps.append("joins it to a pending request")
            request.location = pending.request.location
            answer = clone(await pending.answer)
            if isinstance(answer, pb.DataPacket):
                answer.aggregated, answer.evictions, answer.explanation = True, 0, b""
                return answer if is_intact(answer, request) else refusal("CORRUPT")
            return answer
        if not (pending := self.forward(request)):
            return refusal("NO_ROUTE")
        steps.append(f"forwards it to {pending.upstream.name}")
        return clone(await pending.answer)

    async def resolve(self, request: Any) -> str | None:
        """Addresses the request, or gives a failure. No answer is kept, so no watch is needed."""
        lookup = resolver_pb.ResolveRequest(sid=request.key.sid)
        try:
            found = await self.resolver.Resolve(
                lookup, timeout=RESOLVER_TIMEOUT, wait_for_ready=True
            )
        except grpc.RpcError:
            return "RESOLVER_DOWN"
        if not found.HasField("record"):
            return "UNKNOWN_SID"
        if (location := self.network.nearest(found.record.locations)) is None:
            return "NO_ROUTE"
        request.location, request.digest = location, found.record.digest
        if found.record.HasField("size"):
            request.size = found.record.size
        return None

    def joinable(self, request: Any) -> Pending | None:
        """Only a request that is further on may be waited for, or two could wait on each other."""
        for pending in self.pending.get(key_of(request.key), {}).values():
            sent = pending.request
            if (sent.leg, -sent.distance) > (request.leg, -request.distance) and not pending.purged:
                return pending
        return None

    def forward(self, request: Any) -> Pending | None:
        sent = clone(request)
        route = self.network.to_router.get(sent.detour) if sent.HasField("detour") else None
        if route is None:
            sent.ClearField("detour")
            route = self.network.to_origin.get(sent.location)
        if route is None or route.next not in self.links or max(sent.hops, sent.leg) >= MAX_HOPS:
            return None
        sent.token, sent.hops = next(self.tokens), sent.hops + 1
        sent.leg, sent.distance = sent.leg + (route.hops >= sent.distance), route.hops
        loop = asyncio.get_running_loop()
        timer = loop.call_later(self.network.timeout, lambda: self.end(pending, refusal("TIMEOUT")))
        pending: Pending = Pending(sent, route.next, loop.create_future(), timer)
        self.pending.setdefault(key_of(sent.key), {})[sent.token] = pending
        self.links[route.next](sent)
        return pending

    def receive(self, peer: Peer, answer: Any) -> None:
        """Takes data or a refusal, if a request to `peer` waits for it."""
        pending = self.pending.get(key_of(answer.key), {}).get(answer.token)
        if pending is None or pending.upstream != peer:
            return
        if isinstance(answer, pb.DataPacket):
            if peer.kind == "ORIGIN":
                for field in "cache", "aggregated", "evictions", "fields", "explanation":
                    answer.ClearField(field)
                answer.hops, answer.origin = 1, pending.request.location
            if not is_intact(answer, pending.request):
                answer = refusal("CORRUPT")
            elif not (answer.transient or pending.purged or answer.HasField("version")):
                self.keep(answer, pending.request)
        self.end(pending, answer)

    def end(self, pending: Pending, answer: Any) -> None:
        key = key_of(pending.request.key)
        del self.pending[key][pending.request.token]
        if not self.pending[key]:
            del self.pending[key]
        pending.timer.cancel()
        pending.answer.set_result(answer)

    def all_pending(self) -> list[Pending]:
        return [pending for of_key in self.pending.values() for pending in of_key.values()]

    def lose(self, peer: Peer) -> None:
        del self.links[peer]
        for pending in self.all_pending():
            if pending.upstream == peer:
                self.end(pending, refusal("NO_ROUTE"))

    def keep(self, data: Any, request: Any) -> None:
        """Leaves a copy everywhere, and evicts by LRU. Change this to try another strategy."""
        key, weight = key_of(data.key), max(len(data.payload), 1) if self.network.in_bytes else 1
        if weight > self.network.capacity:
            return
        if key in self.store:
            self.drop(key)
        while self.used + weight > self.network.capacity:
            self.drop(next(iter(self.store)))
            self.counters[request.warmup]["evictions"] += 1
            data.evictions = min(data.evictions + 1, 2**32 - 1)
        stored = pb.DataPacket(payload=data.payload, cache=self.network.number)
        self.store[key] = Copy(stored, request.location, weight)
        self.used += weight

    def drop(self, key: Key) -> None:
        self.used -= self.store.pop(key).weight

    def purge(self, name: str, is_prefix: bool) -> int:
        def covers(sid: str) -> bool:
            return sid == name or (is_prefix and (name == "/" or sid.startswith(f"{name}/")))

        for pending in self.all_pending():
            pending.purged |= covers(pending.request.key.sid)
        doomed = [key for key in self.store if covers(key[0])]
        for key in doomed:
            self.drop(key)
        return len(doomed)
