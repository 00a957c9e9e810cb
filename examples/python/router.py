"""A small router that keeps every copy, and can take a place among cacheplane's own.

python router.py --listen 127.0.0.1:7500 --name r0 --network network.json --resolver 127.0.0.1:7401
python router.py --listen 127.0.0.1:7500    # learns the rest from the first neighbour that calls

This file has the gRPC service; start reading at forwarder.py, which has the caching. The router only
listens: neighbours, origins and consumers all call it. docs/conformance.md lists what it leaves out.
"""

import argparse
import asyncio
import random
import signal
import sys
from collections import deque
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

import grpc
from forwarder import Forwarder, key_of, pb
from grpc import StatusCode
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from link import MAX_BATCH, Outbox, is_sid, is_valid
from network import Network, Peer

services: Any = grpc.services("cacheplane/v1/router.proto")
resolver_services: Any = grpc.services("cacheplane/v1/resolver.proto")
console_pb: Any = grpc.protos("cacheplane/v1/console.proto")
console_services: Any = grpc.services("cacheplane/v1/console.proto")

SERVICE = "cacheplane.v1.RouterService"
KINDS = {pb.PeerKind.Value(f"PEER_KIND_{it}"): it for it in ("ROUTER", "ORIGIN", "CONSUMER")}
VISITOR = Peer("CONSUMER", "")
MAX_VISITORS = MAX_PURGES = MAX_PAGE = 1024
SERVER_OPTIONS = [
    # Routers ping idle connections, which gRPC would otherwise take for abuse.
    ("grpc.http2.min_ping_interval_without_data_ms", 5000),
    ("grpc.keepalive_permit_without_calls", 1),
    # A port that is in use should be an error.
    ("grpc.so_reuseport", 0),
]
CLIENT_OPTIONS = [
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.max_receive_message_length", 64 << 20),
]


async def require_sid(text: str, context: Any) -> None:
    if not is_sid(text):
        await context.abort(StatusCode.INVALID_ARGUMENT, "a SID has 1 to 1,024 bytes")


def from_consumer(key: Any, **fields: Any) -> Any:
    """A consumer's request is as far from its goal as can be, so it may join any other."""
    return pb.RequestPacket(key=key, hops=1, distance=2**32 - 1, **fields)


class Router:
    def __init__(self) -> None:
        self.forwarder: Forwarder | None = None
        self.joining: asyncio.Task[None] | None = None
        self.outboxes: dict[Peer, Outbox] = {}
        self.visitors = 0
        self.purges: deque[int] = deque(maxlen=MAX_PURGES)
        self.incarnation = random.getrandbits(64)
        self.tasks: set[asyncio.Task[Any]] = set()

    def spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """asyncio itself does not keep a task alive."""
        task = asyncio.create_task(work)
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)
        return task

    def start(self, network: Network, resolver: str) -> None:
        channel = grpc.aio.insecure_channel(resolver, CLIENT_OPTIONS)
        self.reached_resolver = self.spawn(channel.channel_ready())
        self.forwarder = Forwarder(network, resolver_services.ResolverServiceStub(channel))

    async def join(self, name: str, testbed: str) -> None:
        """Asks the console until it knows the resolver. After a failure, a new hello tries again."""
        try:
            async with grpc.aio.insecure_channel(testbed, CLIENT_OPTIONS) as channel:
                console = console_services.ConsoleServiceStub(channel)
                while self.forwarder is None:
                    described = await console.Describe(console_pb.DescribeRequest(), timeout=5)
                    resolvers = [it.address for it in described.servers if it.role == "resolver"]
                    if resolvers:
                        self.start(Network(described.network_json, name), resolvers[0])
                    else:
                        await asyncio.sleep(0.1)
        except (grpc.RpcError, KeyError, ValueError) as error:
            print(f"cannot join the testbed at {testbed}: {error}", file=sys.stderr)

    async def started(self, context: Any) -> Forwarder:
        if self.forwarder is None:
            await context.abort(StatusCode.UNAVAILABLE, "this router does not know its name yet")
        assert self.forwarder
        return self.forwarder

    async def greet(self, first: Any, context: Any) -> tuple[Forwarder, Peer]:
        if first is grpc.aio.EOF or first.hello.kind not in KINDS:
            await context.abort(StatusCode.INVALID_ARGUMENT, "a link starts with a hello")
        hello = first.hello
        if self.forwarder is None and hello.testbed:
            if self.joining is None or self.joining.done():
                self.joining = self.spawn(self.join(hello.router, hello.testbed))
            await asyncio.wait([self.joining], timeout=2)
        forwarder, peer = await self.started(context), Peer(KINDS[hello.kind], hello.name)
        if hello.router not in ("", forwarder.network.name):
            await context.abort(StatusCode.FAILED_PRECONDITION, f"this is {forwarder.network.name}")
        if peer != VISITOR and peer not in forwarder.network.ports:
            await context.abort(StatusCode.NOT_FOUND, "this router has no such peer")
        if peer == VISITOR and self.visitors >= MAX_VISITORS:
            await context.abort(StatusCode.RESOURCE_EXHAUSTED, "too many visitors are linked")
        return forwarder, peer

    async def Link(self, _: Any, context: Any) -> None:
        try:
            first = await asyncio.wait_for(context.read(), 5)
        except asyncio.TimeoutError:
            await context.abort(StatusCode.DEADLINE_EXCEEDED, "no hello came")
        (forwarder, peer), outbox = await self.greet(first, context), Outbox()
        if peer == VISITOR:
            self.visitors += 1
        else:
            if older := self.outboxes.get(peer):
                older.close(StatusCode.ABORTED, "the same peer opened a newer link")
                forwarder.lose(peer)
            self.outboxes[peer], forwarder.links[peer] = outbox, outbox.send
        first.ClearField("hello")
        reader = self.spawn(self.read(forwarder, peer, outbox, first, context))
        try:
            await context.send_initial_metadata(())
            await outbox.write(context)
        finally:
            reader.cancel()
            outbox.close(StatusCode.CANCELLED)
            self.visitors -= peer == VISITOR
            if self.outboxes.get(peer) is outbox:
                del self.outboxes[peer]
                forwarder.lose(peer)

    async def read(
        self, forwarder: Forwarder, peer: Peer, outbox: Outbox, message: Any, context: Any
    ) -> None:
        owed: set[asyncio.Task[None]] = set()

        async def serve(request: Any) -> None:
            if peer.kind == "CONSUMER":
                kept = {
                    it: getattr(request, it) for it in ("token", "warmup", "envelope", "explain")
                }
                request = from_consumer(request.key, **kept)
            outbox.send(await forwarder.answer(request))

        while message is not grpc.aio.EOF and outbox.end is None:
            packets = message.batch.packets
            are_valid = all(is_valid(it, peer.kind, forwarder.network) for it in packets)
            if message.HasField("hello") or len(packets) > MAX_BATCH or not are_valid:
                return outbox.close(StatusCode.INVALID_ARGUMENT, "a message breaks a rule")
            for packet in packets:
                match packet.WhichOneof("kind"):
                    case "request":
                        owed.add(task := self.spawn(serve(packet.request)))
                        task.add_done_callback(owed.discard)
                    case "data" | "refusal" as kind:
                        forwarder.receive(peer, getattr(packet, kind))
                    case "purge":
                        answer = self.purge_once(forwarder, packet.purge)
                        if peer.kind == "ROUTER":
                            outbox.send(answer)
            message = await context.read()
        if owed and peer.kind == "CONSUMER":
            await asyncio.wait(owed)
        outbox.close(StatusCode.OK)

    def purge_once(self, forwarder: Forwarder, purge: Any) -> Any:
        if purge.id in self.purges:
            return pb.PurgedPacket(id=purge.id)
        self.purges.append(purge.id)
        copies = forwarder.purge(purge.name, purge.prefix)
        return pb.PurgedPacket(id=purge.id, copies=copies, routers=1)

    async def Fetch(self, fetch: Any, context: Any) -> Any:
        forwarder = await self.started(context)
        await require_sid(fetch.key.sid, context)
        request = from_consumer(fetch.key, explain=fetch.explain)
        # Others may join the request, so it goes on if this caller gives up.
        answer = await asyncio.shield(self.spawn(forwarder.answer(request)))
        explanation = pb.Explanation.FromString(answer.explanation) if fetch.explain else None
        if isinstance(answer, pb.RefusalPacket):
            return pb.FetchResponse(failure=answer.failure, explanation=explanation)
        return pb.FetchResponse(
            payload=answer.payload,
            cache=forwarder.network.routers[answer.cache] if answer.HasField("cache") else "",
            hops=answer.hops,
            aggregated=answer.aggregated,
            version=answer.version if answer.HasField("version") else None,
            explanation=explanation,
        )

    async def Status(self, _: Any, context: Any) -> Any:
        forwarder = await self.started(context)
        network = forwarder.network
        return pb.StatusResponse(
            name=network.name,
            strategy="lce",
            incarnation=self.incarnation,
            speed=1,
            ready=self.reached_resolver.done(),
            counters=forwarder.counters[False],
            warmup_counters=forwarder.counters[True],
            store=pb.StoreStatus(
                in_bytes=network.in_bytes,
                capacity=network.capacity,
                used=forwarder.used,
                copies=len(forwarder.store),
            ),
            pending=forwarder.waiting,
            links=[
                pb.LinkStatus(peer=it.name, kind=f"PEER_KIND_{it.kind}", up=it in self.outboxes)
                for it in network.ports
            ],
            links_down=[
                {"from": network.name, "to": it.name}
                for it in network.ports
                if it.kind != "CONSUMER" and it not in self.outboxes
            ][:1000],
            visitors=self.visitors,
        )

    async def ListCopies(self, page: Any, context: Any) -> Any:
        store = (await self.started(context)).store
        if page.HasField("after"):
            await require_sid(page.after.sid, context)
        if page.sid:
            await require_sid(page.sid, context)
        keys = sorted(it for it in store if it > key_of(page.after) and page.sid in ("", it[0]))
        response = pb.ListCopiesResponse()
        for key in keys[: min(page.page_size or MAX_PAGE, MAX_PAGE)]:
            wire_key = pb.ObjectKey(sid=key[0], version=key[1], chunk=key[2])
            response.copies.add(
                key=wire_key, size=len(store[key].data.payload), hits=store[key].hits
            )
        if len(response.copies) < len(keys):
            response.next.CopyFrom(response.copies[-1].key)
        return response

    async def Purge(self, purge: Any, context: Any) -> Any:
        forwarder, name = await self.started(context), purge.sid or purge.prefix
        await require_sid(name, context)
        # It passes no purge on, and says so.
        unreached = len(forwarder.network.routers) - 1 if purge.network else 0
        return pb.PurgeResponse(purged=forwarder.purge(name, not purge.sid), unreached=unreached)

    async def Impair(self, _: Any, context: Any) -> None:
        await context.abort(StatusCode.UNIMPLEMENTED, "this router cannot break its links")


async def serve(listen: str, network: Network | None, resolver: str) -> None:
    server, router = grpc.aio.server(options=SERVER_OPTIONS), Router()
    if network:
        router.start(network, resolver)
    services.add_RouterServiceServicer_to_server(router, server)
    checks = health.aio.HealthServicer()
    await checks.set(SERVICE, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    names = [SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection.enable_server_reflection(names, server)

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    port = server.add_insecure_port(listen)
    await server.start()
    print(f"{listen.rpartition(':')[0]}:{port}", flush=True)
    await stop.wait()
    await server.stop(grace=1)


def main() -> None:
    parser = argparse.ArgumentParser(description="Serves as one router of a cacheplane network.")
    parser.add_argument("--listen", required=True, help="HOST:PORT, in plain text")
    parser.add_argument("--name", help="its name in the network")
    parser.add_argument("--network", type=Path, help="the JSON of `serve router --network`")
    parser.add_argument("--resolver", help="HOST:PORT")
    args = parser.parse_args()
    if len({args.name is None, args.network is None, args.resolver is None}) > 1:
        parser.error("give all of --name, --network and --resolver, or none")
    try:
        network = args.network and Network(args.network.read_text("utf-8-sig"), args.name)
    except (OSError, KeyError, ValueError) as error:
        parser.error(f"{args.network}: {error}")
    asyncio.run(serve(args.listen, network, args.resolver))


if __name__ == "__main__":
    main()
