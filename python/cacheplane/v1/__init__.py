"""The gRPC protocol. For each `.proto` file here, there are the two modules that protoc makes.

    from cacheplane.v1 import resolver_pb2, resolver_pb2_grpc

They are generated as they are imported, so they always suit the protobuf that is installed.
"""

from typing import TYPE_CHECKING, Any

# This adds the importer that does so.
import grpc_tools.protoc  # noqa: F401

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...
