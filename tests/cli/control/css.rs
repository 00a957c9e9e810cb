use cacheplane_proto::v1;
use cacheplane_proto::v1::css_service_client::CssServiceClient;
use tonic::Code;

use super::harness::*;
use crate::support::Service;

fn path_of(size: u64, distance: u32, hops: &[(u32, u64)]) -> v1::SummarizeRequest {
    let hops = hops.iter().map(|&(idle_ports, free)| v1::Hop { idle_ports, free }).collect();
    v1::SummarizeRequest { size, distance, hops, ..Default::default() }
}

fn millis(summary: &v1::SummarizeResponse) -> Vec<f64> {
    summary.commitment_nanos.iter().map(|&nanos| nanos as f64 / 1e6).collect()
}

#[tokio::test]
async fn the_papers_example_gives_its_commitments() {
    let css = Service::start(&["css"]);
    let example = path_of(5, 0, &[(1, 10), (0, 4), (1, 6), (0, 10)]);
    let summary = CssServiceClient::new(css.channel()).summarize(example).await.unwrap();
    // 1.3, 0, 1.8 and 0.2 time units of 10 s.
    assert_eq!(millis(summary.get_ref()), [13_000.0, 0.0, 18_000.0, 2_000.0]);
}

#[tokio::test]
async fn the_service_owns_the_parameters_and_streams_in_order() {
    let css = Service::start(&["css", "--beta", "2", "--gamma", "1.5", "--time-unit", "1s"]);
    let paths = [
        // P = 3/4, 0, 1/4; D = -3/5, -4/5, -1; T = 1, 2, 1. The second is below zero.
        path_of(1, 2, &[(3, 1), (0, 1), (1, 1)]),
        // No idle port, so P = 0; D = -1/2.
        path_of(u64::MAX, 0, &[(0, u64::MAX), (u32::MAX, 0)]),
        path_of(1, u32::MAX, &[]),
        path_of(1, 0, &[(1, 1); 256]),
    ];
    let mut client = CssServiceClient::new(css.channel());
    let mut summaries =
        client.summarize_stream(tokio_stream::iter(paths)).await.unwrap().into_inner();
    assert_eq!(millis(&next(&mut summaries).await), [1600.0, 0.0, 0.0]);
    assert_eq!(millis(&next(&mut summaries).await), [250.0, 0.0]);
    let parameters = v1::CssParameters { beta: 2.0, gamma: 1.5, time_unit_nanos: 1_000_000_000 };
    assert_eq!(next(&mut summaries).await.parameters, Some(parameters));
    assert_refused(summaries.message().await, Code::InvalidArgument, "from 0 to 255");

    let labels = r#"{service="css",method="SummarizeStream"}"#;
    assert_eq!(css.metric(&format!("cacheplane_grpc_calls_total{labels}")), 1.0);
    assert_eq!(css.metric(&format!("cacheplane_grpc_errors_total{labels}")), 1.0);
    assert_eq!(css.metric("cacheplane_css_summaries_total"), 3.0);
}

#[tokio::test]
async fn a_packed_path_gets_the_same_commitments_packed() {
    let css = Service::start(&["css"]);
    let mut client = CssServiceClient::new(css.channel());
    let plain = path_of(5, 0, &[(1, 10), (0, 4), (1, 6), (0, 10)]);
    let mut packed = path_of(5, 0, &[]);
    (packed.packed_idle_ports, packed.packed_free) = (vec![1, 0, 1, 0], vec![10, 4, 6, 10]);
    let expected = client.summarize(plain.clone()).await.unwrap().into_inner();
    let found = client.summarize(packed.clone()).await.unwrap().into_inner();
    assert!(expected.takes_packed && found.commitment_nanos.is_empty());
    assert_eq!(found.packed_commitment_nanos, expected.commitment_nanos);

    let twice = tokio_stream::iter([packed.clone(), packed.clone()]);
    let mut summaries = client.summarize_stream(twice).await.unwrap().into_inner();
    assert_eq!(next(&mut summaries).await, found);
    assert_eq!(next(&mut summaries).await, v1::SummarizeResponse { parameters: None, ..found });

    let both = v1::SummarizeRequest { hops: plain.hops, ..packed.clone() };
    assert_refused(client.summarize(both).await, Code::InvalidArgument, "not both");
    let uneven = v1::SummarizeRequest { packed_free: Vec::new(), ..packed.clone() };
    assert_refused(client.summarize(uneven).await, Code::InvalidArgument, "one length");
    (packed.packed_idle_ports, packed.packed_free) = (vec![1; 256], vec![1; 256]);
    assert_refused(client.summarize(packed).await, Code::InvalidArgument, "from 0 to 255");
}
