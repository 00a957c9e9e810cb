//! What every server offers.

use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};
use crate::{Check, Suite};

pub(crate) const CHECKS: &[Check] = checks![
    health: "It is SERVING, under the empty name and under its service's",
    reflection_v1: "Reflection v1 lists and describes the service",
    reflection_v1alpha: "Reflection v1alpha lists and describes the service",
];

async fn health(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    for service in ["", Suite::of(probe.target.role).service] {
        let health = client.call(HealthCheckRequest { service: service.into() }).await?;
        same("the status", health.status(), ServingStatus::Serving)?;
    }
    client.refuses(HealthCheckRequest { service: probe.name("service") }, Code::NotFound).await
}

macro_rules! reflection {
    ($name:ident, $version:ident) => {
        async fn $name(probe: &Probe<'_>) -> Verdict {
            use tonic_reflection::pb::$version::ServerReflectionRequest;
            use tonic_reflection::pb::$version::server_reflection_request::MessageRequest as Ask;
            use tonic_reflection::pb::$version::server_reflection_response::MessageResponse as Said;

            let service = Suite::of(probe.target.role).service;
            let mut stream = probe.connect().await?.open();
            for ask in [Ask::ListServices(String::new()), Ask::FileContainingSymbol(service.into())]
            {
                stream.send(ServerReflectionRequest {
                    host: String::new(),
                    message_request: Some(ask),
                });
            }
            let list = match stream.read("a list of services").await? {
                // Routers use neither version, and some languages' libraries have only one.
                Err(status) if status.code() == Code::Unimplemented && stringify!($version) == "v1" => {
                    return Err(Stop::skip("not offered; Python's library has only v1alpha"));
                }
                answer => answer?.and_then(|it| it.message_response),
            };
            let is_listed = matches!(&list, Some(Said::ListServicesResponse(it))
                if it.service.iter().any(|listed| listed.name == service));
            require(is_listed, &format!("a list with {service}"), list)?;
            let file = stream.next("a file").await?.message_response;
            require(matches!(file, Some(Said::FileDescriptorResponse(_))), "a file", file)
        }
    };
}

reflection!(reflection_v1, v1);
reflection!(reflection_v1alpha, v1alpha);
