"""A CSS service that cacheplane's routers can use in place of their own.

python css.py --listen 127.0.0.1:7403
cacheplane conform css --target 127.0.0.1:7403
cacheplane run --set strategy.name=apdr --set control.css=127.0.0.1:7403
"""

import argparse
import asyncio
import signal
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

# grpcio-tools compiles the protocol as it is imported, from a folder on the path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
messages: Any
services: Any
messages, services = grpc.protos_and_services("cacheplane/v1/css.proto")

SERVICE = "cacheplane.v1.CssService"
MAX_HOPS = 255
OPTIONS = [
    ("grpc.max_receive_message_length", 64 * 1024),
    # Routers ping idle connections, which gRPC would otherwise take for abuse.
    ("grpc.http2.min_ping_interval_without_data_ms", 5000),
    ("grpc.keepalive_permit_without_calls", 1),
    # A port that is in use should be an error.
    ("grpc.so_reuseport", 0),
]


def commitments(path: Any, parameters: Any) -> list[int]:
    """The formula of css.proto, in nanoseconds. Change this to try another."""
    with_room = [(j, hop) for j, hop in enumerate(path.hops, 1) if hop.free >= path.size]
    all_idle = sum(hop.idle_ports for _, hop in with_room)
    nanos = [0] * len(path.hops)
    for i, (j, hop) in enumerate(with_room, 1):
        peak = min(i, len(with_room) + 1 - i)
        demand = hop.idle_ports / all_idle if all_idle else 0
        distance = -(path.distance + j) / (path.distance + len(path.hops))
        units = (1 + parameters.beta * demand + parameters.gamma * distance) * peak
        nanos[j - 1] = min(max(round(units * parameters.time_unit_nanos), 0), 2**64 - 1)
    return nanos


class Css:
    def __init__(self, parameters: Any) -> None:
        self.parameters = parameters
        self.summaries = 0

    async def Summarize(self, path: Any, context: Any) -> Any:
        if len(path.hops) > MAX_HOPS:
            cause = f"a path has at most {MAX_HOPS} routers"
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, cause)
        self.summaries += 1
        return messages.SummarizeResponse(
            commitment_nanos=commitments(path, self.parameters),
            parameters=self.parameters,
        )

    async def SummarizeStream(self, paths: Any, context: Any) -> AsyncIterator[Any]:
        async for path in paths:
            yield await self.Summarize(path, context)


async def serve(listen: str, css: Css) -> None:
    server = grpc.aio.server(options=OPTIONS)
    services.add_CssServiceServicer_to_server(css, server)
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
    print(f"{css.summaries} summaries")


def main() -> None:
    parser = argparse.ArgumentParser(description="Serves APDR's caching strategy summaries.")
    parser.add_argument("--listen", required=True, help="HOST:PORT, in plain text")
    parser.add_argument("--beta", type=float, default=1.0)
    parser.add_argument("--gamma", type=float, default=0.8)
    parser.add_argument("--time-unit", type=float, default=10.0, help="in seconds")
    args = parser.parse_args()
    if not (0 <= args.beta <= 1e6 and 0 <= args.gamma <= 1e6):
        parser.error("--beta and --gamma must be from 0 to 1,000,000")
    if not 1e-9 <= args.time_unit <= 365 * 86_400:
        parser.error("--time-unit must be from 1 nanosecond to 365 days")
    parameters = messages.CssParameters(
        beta=args.beta, gamma=args.gamma, time_unit_nanos=round(args.time_unit * 1e9)
    )
    asyncio.run(serve(args.listen, Css(parameters)))


if __name__ == "__main__":
    main()
