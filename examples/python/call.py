"""Calls any cacheplane service, knowing nothing but what its reflection says.

python call.py 127.0.0.1:7401
python call.py 127.0.0.1:7401 Resolve '{"sid": "/videos/intro.mp4"}'
"""

import argparse
import sys
from collections.abc import Iterable
from typing import Any

import grpc
from google.protobuf import json_format
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)


def methods_of(channel: grpc.Channel) -> dict[str, Any]:
    """The descriptors of the server's cacheplane methods, by name."""
    database = ProtoReflectionDescriptorDatabase(channel)
    pool = DescriptorPool(database)
    names = [name for name in database.get_services() if name.startswith("cacheplane.")]
    services = [pool.FindServiceByName(name) for name in names]
    return {method.name: method for service in services for method in service.methods}


def path_of(method: Any) -> str:
    return f"{method.containing_service.full_name}/{method.name}"


def call(channel: grpc.Channel, method: Any, texts: list[str]) -> Iterable[Message]:
    """On the wire every kind of call is a pair of streams, so one way serves all."""
    request = GetMessageClass(method.input_type)
    requests = [json_format.Parse(text, request()) for text in texts]
    stub = channel.stream_stream(
        f"/{path_of(method)}",
        request_serializer=request.SerializeToString,
        response_deserializer=GetMessageClass(method.output_type).FromString,
    )
    return stub(iter(requests))


def main() -> None:
    parser = argparse.ArgumentParser(description="Calls any cacheplane service.")
    parser.add_argument("address", help="HOST:PORT")
    parser.add_argument("method", nargs="?", help="without one, they are listed")
    parser.add_argument("requests", nargs="*", default=["{}"], help="each as JSON")
    args = parser.parse_args()
    with grpc.insecure_channel(args.address) as channel:
        try:
            methods = methods_of(channel)
            if args.method is None:
                for method in methods.values():
                    print(f"{path_of(method)}({method.input_type.name})")
                return
            if args.method not in methods:
                parser.error(f"no method {args.method}; there are {', '.join(methods)}")
            for response in call(channel, methods[args.method], args.requests):
                print(json_format.MessageToJson(response, indent=None), flush=True)
        except json_format.ParseError as error:
            parser.error(str(error))
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name}: {error.details()}")


if __name__ == "__main__":
    main()
