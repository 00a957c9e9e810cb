//! Each call of the protocol, known by its request.

use std::fmt::Debug;

use cacheplane_proto::v1::*;
use prost::Message;
use tonic_health::pb as health;
use tonic_reflection::pb::{v1 as reflection, v1alpha};

pub(crate) trait Call: Message + Debug + 'static {
    type Response: Message + Debug + Default + 'static;
    /// Where a stream of these goes is this with `Stream` added, if the call is also unary.
    const PATH: &'static str;
}

macro_rules! calls {
    ($($service:literal { $($method:literal: $request:ty => $response:ty,)* })*) => {
        $($(impl Call for $request {
            type Response = $response;
            const PATH: &'static str = concat!("/", $service, "/", $method);
        })*)*
    };
}

calls! {
    "cacheplane.v1.ResolverService" {
        "Publish": PublishRequest => PublishResponse,
        "Withdraw": WithdrawRequest => WithdrawResponse,
        "GrantLease": GrantLeaseRequest => GrantLeaseResponse,
        "RenewLease": RenewLeaseRequest => RenewLeaseResponse,
        "RevokeLease": RevokeLeaseRequest => RevokeLeaseResponse,
        "Resolve": ResolveRequest => ResolveResponse,
        "List": ListRequest => ListResponse,
        "Watch": WatchRequest => WatchResponse,
    }
    "cacheplane.v1.PopularityService" {
        "Session": SessionRequest => SessionResponse,
        "Top": TopRequest => TopResponse,
        "ListRegions": ListRegionsRequest => ListRegionsResponse,
        "WatchDemand": WatchDemandRequest => WatchDemandResponse,
    }
    "cacheplane.v1.CssService" {
        "Summarize": SummarizeRequest => SummarizeResponse,
    }
    "cacheplane.v1.RouterService" {
        "Link": LinkRequest => LinkResponse,
        "Fetch": FetchRequest => FetchResponse,
        "Status": StatusRequest => StatusResponse,
        "ListCopies": ListCopiesRequest => ListCopiesResponse,
        "Purge": PurgeRequest => PurgeResponse,
        "Impair": ImpairRequest => ImpairResponse,
    }
    "cacheplane.v1.PlannerService" {
        "Follow": FollowRequest => FollowResponse,
        "GetPlacement": GetPlacementRequest => GetPlacementResponse,
    }
    "grpc.health.v1.Health" {
        "Check": health::HealthCheckRequest => health::HealthCheckResponse,
    }
    "grpc.reflection.v1.ServerReflection" {
        "ServerReflectionInfo":
            reflection::ServerReflectionRequest => reflection::ServerReflectionResponse,
    }
    "grpc.reflection.v1alpha.ServerReflection" {
        "ServerReflectionInfo":
            v1alpha::ServerReflectionRequest => v1alpha::ServerReflectionResponse,
    }
}
