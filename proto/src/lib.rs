//! The cacheplane.v1 gRPC protocol.
