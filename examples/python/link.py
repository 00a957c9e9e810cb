"""What router.py needs for one link: the rules for what comes in, and a queue for what goes out."""

import asyncio
from collections import deque
from typing import Any

from forwarder import MAX_HOPS, pb
from grpc import StatusCode
from network import Network

FIELDS = {
    pb.RequestPacket: "request",
    pb.DataPacket: "data",
    pb.RefusalPacket: "refusal",
    pb.PurgedPacket: "purged",
}
MAX_BATCH = 1024
MAX_UNSENT_BYTES = 64 << 20


def is_sid(text: str) -> bool:
    return 1 <= len(text.encode()) <= 1024


def is_valid(packet: Any, sender: str, network: Network) -> bool:
    """Whether a packet keeps the rules of router.proto."""
    kind, routers, is_router = packet.WhichOneof("kind"), len(network.routers), sender == "ROUTER"
    it = getattr(packet, kind) if kind else packet
    if kind in ("request", "data") and not len(it.fields.tags) == len(it.fields.words) <= 1024:
        return False
    match kind:
        case "request" if is_sid(it.key.sid) and sender != "ORIGIN":
            fits = it.size <= 2**50 and it.hops <= MAX_HOPS and len(it.envelope) <= 512 << 10
            is_addressed = (
                it.hops >= 2 and it.location < len(network.origins) and it.detour < routers
            )
            return bool(fits and len(it.digest) in (0, 32) and (is_addressed or not is_router))
        case "data" if is_sid(it.key.sid):
            has_span = not it.HasField("version") or it.version.freshness_nanos > 0
            return bool(has_span and (it.cache < routers or not is_router))
        case "refusal":
            return is_sid(it.key.sid) and it.failure != pb.FAILURE_UNSPECIFIED
        case "link_state" if is_router and it.router < routers:
            ports = range(network.port_counts[it.router])
            return list(it.down) == sorted(set(it.down).intersection(ports))
        case "purge":
            return is_sid(it.name) and sender != "CONSUMER"
    return bool(kind == "purged")


def cost(packet: Any) -> int:
    """Its bytes, and about what Python needs to hold it."""
    return int(packet.ByteSize()) + 1024


class Outbox:
    """The packets that wait for one link, and how that link is to end."""

    def __init__(self) -> None:
        self.packets: deque[Any] = deque()
        self.size = 0
        self.end: tuple[StatusCode, str] | None = None
        self.changed = asyncio.Event()

    def send(self, message: Any) -> None:
        if self.size > MAX_UNSENT_BYTES:
            self.close(StatusCode.RESOURCE_EXHAUSTED, "the caller does not read its answers")
        if self.end is None:
            self.packets.append(pb.Packet(**{FIELDS[type(message)]: message}))
            self.size += cost(self.packets[-1])
            self.changed.set()

    def close(self, code: StatusCode, cause: str = "") -> None:
        self.end = self.end or (code, cause)
        self.changed.set()

    async def write(self, context: Any) -> None:
        while self.packets or self.end is None:
            await self.changed.wait()
            self.changed.clear()
            while self.packets:
                batch: list[Any] = []
                size = 0
                while self.packets and len(batch) < MAX_BATCH and size < 1 << 20:
                    batch.append(self.packets.popleft())
                    size += cost(batch[-1])
                self.size -= size
                await context.write(pb.LinkResponse(batch={"packets": batch}))
        if self.end[0] != StatusCode.OK:
            await context.abort(*self.end)
