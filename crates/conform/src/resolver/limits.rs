//! What the resolver refuses.

use cacheplane_proto::v1::{
    ListRequest, Publication, PublishRequest, ResolveRequest, WatchRequest,
};
use tonic::Code;

use super::{MAX_IN_BATCH, withdrawals};
use crate::Check;
use crate::probe::{Client, Probe};
use crate::verdict::{Verdict, refused, require, same, too_large};

pub(super) const CHECKS: &[Check] = checks![
    invalid_names: "A bad SID, prefix, scope or location is INVALID_ARGUMENT in every call",
    invalid_numbers: "A size over 2^50 or a bad digest is INVALID_ARGUMENT",
    largest_values: "The longest names and the largest size are accepted",
    whole_batches: "A refused write changes nothing",
    batch_limit: "A batch has from 1 to 1,000 entries, and a page at most 1,000 names",
    location_limit: "A 65th location is RESOURCE_EXHAUSTED, and changes nothing",
    message_limit: "A message of over 4 MiB is refused as too large",
    permissions: "Writing, or listing leases, without the right is PERMISSION_DENIED",
];

fn request(publications: &[Publication]) -> PublishRequest {
    PublishRequest { publications: publications.to_vec(), lease: 0 }
}

impl Client<'_> {
    async fn refuses_to_publish(&self, publications: &[Publication], code: Code) -> Verdict {
        let answer = self.ask(request(publications)).await?;
        if answer.is_ok() {
            self.withdraw_afterwards(publications);
        }
        refused(answer, code)
    }
}

async fn invalid_names(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (good, too_long) = (|| probe.exact("/a", "x"), probe.long_sid("/", 1025));
    let others = [
        Publication { name: String::new(), ..good() },
        Publication { name: too_long.clone(), ..good() },
        Publication { scope: 0, ..good() },
        Publication { scope: -1, ..good() },
        probe.prefix("/a/", "x"),
    ];
    let locations = probe.bad_names().map(|location| Publication { location, ..good() });
    for bad in others.into_iter().chain(locations).map(|bad| [bad]) {
        client.refuses_to_publish(&bad, Code::InvalidArgument).await?;
        client.refuses(withdrawals(&bad), Code::InvalidArgument).await?;
    }
    for sid in [String::new(), too_long.clone()] {
        client.refuses(ResolveRequest { sid }, Code::InvalidArgument).await?;
    }
    for prefix in [probe.sid("/a/"), too_long] {
        let list = ListRequest { prefix: prefix.clone(), ..Default::default() };
        client.refuses(list, Code::InvalidArgument).await?;
        let mut watch = client.subscribe(WatchRequest { after: None, prefix });
        refused(watch.read("an error").await?, Code::InvalidArgument)?;
    }
    Ok(())
}

async fn invalid_numbers(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let good = || probe.exact("/a", "x");
    for bad in [
        Publication { size: Some((1 << 50) + 1), ..good() },
        Publication { size: Some(u64::MAX), ..good() },
        Publication { digest: vec![1; 31].into(), ..good() },
        Publication { digest: vec![1; 33].into(), ..good() },
        Publication { digest: vec![1; 32].into(), ..probe.prefix("/a", "x") },
    ] {
        client.refuses_to_publish(&[bad], Code::InvalidArgument).await?;
    }
    Ok(())
}

async fn largest_values(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (sid, location, size) = (probe.long_sid("/", 1024), "x".repeat(255), Some(1 << 50));
    client
        .publish(&[Publication { name: sid.clone(), size, ..probe.exact("", &location) }])
        .await?;
    let record = client.call(ResolveRequest { sid }).await?.record.unwrap_or_default();
    same("size and locations", (record.size, record.locations), (size, vec![location]))
}

async fn whole_batches(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let batch = [probe.exact("/a", "x"), probe.exact("/b", ""), probe.exact("/c", "x")];
    client.withdraw_afterwards(&[batch[0].clone(), batch[2].clone()]);
    client.refuses(request(&batch), Code::InvalidArgument).await?;
    same("the records", client.list("", 0).await?.concat(), Vec::new())?;
    client.publish(&batch[..1]).await?;
    client.refuses(withdrawals(&batch), Code::InvalidArgument).await?;
    client.is_at("/a", &["x"]).await
}

async fn batch_limit(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let many: Vec<_> = (0..=MAX_IN_BATCH).map(|n| probe.exact(&format!("/{n}"), "x")).collect();
    for bad in [&[][..], &many] {
        client.refuses_to_publish(bad, Code::InvalidArgument).await?;
        client.refuses(withdrawals(bad), Code::InvalidArgument).await?;
    }
    client.publish(&many[1..]).await?;
    client.publish(&many[..1]).await?;
    for page_size in [0, u32::MAX] {
        let sizes: Vec<_> = client.list("", page_size).await?.iter().map(Vec::len).collect();
        let fits = sizes.iter().sum::<usize>() == 1001 && sizes.iter().all(|&size| size <= 1000);
        require(fits, "1,001 records in pages of at most 1,000", sizes)?;
    }
    same("withdrawn", client.withdraw(&many[1..]).await?.withdrawn, 1000)
}

async fn location_limit(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let full: Vec<_> = (0..64).map(|n| probe.exact("/a", &format!("x{n}"))).collect();
    client.publish(&full).await?;
    let more = [probe.exact("/b", "x"), probe.exact("/a", "x64")];
    client.withdraw_afterwards(&more);
    client.refuses(request(&more), Code::ResourceExhausted).await?;
    client.is_at("/b", &[]).await?;
    client.publish(&full[..1]).await?;
    same("the number of locations", client.locations("/a").await?.len(), 64)
}

async fn message_limit(probe: &Probe<'_>) -> Verdict {
    let sid = probe.long_sid("/", 4 << 20);
    too_large(probe.connect().await?.ask(ResolveRequest { sid }).await?)
}

async fn permissions(probe: &Probe<'_>) -> Verdict {
    let (denied, client) = (probe.connect_denied().await?, probe.connect().await?);
    let [standing, new] = ["x", "y"].map(|location| [probe.exact("/a", location)]);
    client.publish(&standing).await?;
    client.withdraw_afterwards(&new);
    denied.refuses(request(&new), Code::PermissionDenied).await?;
    denied.refuses(withdrawals(&standing), Code::PermissionDenied).await?;
    let list = ListRequest { prefix: probe.sid(""), with_leases: true, ..Default::default() };
    denied.refuses(list, Code::PermissionDenied).await?;
    denied.is_at("/a", &["x"]).await
}
