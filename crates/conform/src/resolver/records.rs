//! Publishing, resolving and listing.

use bytes::Bytes;
use cacheplane_proto::v1::{ListRequest, Publication, Record, ResolveRequest, Scope};
use tonic::Code;

use super::without_root;
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Verdict, refused, require, same, same_list};

pub(super) const CHECKS: &[Check] = checks![
    publish: "A published record is seen at once, whole, on any connection",
    unknown_sid: "An unknown SID is an answer without a record",
    byte_for_byte: "Names are compared byte for byte",
    longest_prefix: "The longest prefix wins",
    whole_parts: "A prefix covers itself and whole parts only",
    exact_wins: "An exact record wins over a prefix, and covers nothing else",
    locations: "A record has each of its locations once, in byte order",
    size_and_digest: "Size and digest come from the latest standing publication that states either",
    later_wins: "Publishing again replaces, and within a batch the later wins",
    withdraw: "A record goes with its last location, and withdrawing nothing is no error",
    revisions: "Revisions rise with writes, and reads name one that includes them",
    covers_all: "covers_all is set only for a prefix with no other record at or under it",
    stream_order: "A stream of lookups sends its headers at once, and answers in order",
    stream_invalid: "An invalid lookup ends a stream after the answers before it",
    list_order: "A listing is by name and then scope, and keeps to its prefix",
    list_pages: "Pages keep to their size, and give a standing record exactly once",
];

fn digest(byte: u8) -> Bytes {
    vec![byte; 32].into()
}

async fn publish(probe: &Probe<'_>) -> Verdict {
    let (writer, reader) = (probe.connect().await?, probe.connect().await?);
    writer
        .publish(&[Publication { size: Some(7), digest: digest(1), ..probe.exact("/a", "x") }])
        .await?;
    let record = Record {
        name: probe.sid("/a"),
        scope: Scope::Exact.into(),
        locations: vec!["x".into()],
        size: Some(7),
        digest: digest(1),
    };
    same("the record", reader.resolve("/a").await?.record, Some(record))
}

async fn unknown_sid(probe: &Probe<'_>) -> Verdict {
    same("the record", probe.connect().await?.resolve("/a").await?.record, None)
}

async fn byte_for_byte(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let names = ["/a", "/A", "/a/", "//a", "/a ", "/./a", "/%61", "/\u{e9}", "/e\u{301}", "/a\0"];
    let location = |at: usize| format!("x{at}");
    let publications = (0..names.len()).map(|at| probe.exact(names[at], &location(at)));
    client.publish(&publications.collect::<Vec<_>>()).await?;
    for (at, name) in names.iter().enumerate() {
        client.is_at(name, &[&location(at)]).await?;
    }
    Ok(())
}

async fn longest_prefix(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let long = [probe.prefix("/a/b/c", "long")];
    client.publish(&[probe.prefix("/a/b", "middle")]).await?;
    client.publish(&long).await?;
    client.publish(&[probe.prefix("/a", "short")]).await?;
    for (sid, location) in [("/a/b/c/d/e", "long"), ("/a/b/d", "middle"), ("/a/d/c", "short")] {
        client.is_at(sid, &[location]).await?;
    }
    client.withdraw(&long).await?;
    client.is_at("/a/b/c/d/e", &["middle"]).await
}

async fn whole_parts(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    client.publish(&[probe.prefix("/a/b", "x")]).await?;
    for covered in ["/a/b", "/a/b/", "/a/b/c"] {
        client.is_at(covered, &["x"]).await?;
    }
    for other in ["/a", "/a/bc", "/a/b.c/d"] {
        client.is_at(other, &[]).await?;
    }
    Ok(())
}

async fn exact_wins(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    client.publish(&[probe.exact("/a", "exact"), probe.exact("/b", "exact")]).await?;
    client.publish(&[probe.prefix("/a", "prefix")]).await?;
    client.is_at("/a", &["exact"]).await?;
    client.is_at("/a/c", &["prefix"]).await?;
    client.is_at("/b/c", &[]).await
}

async fn locations(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    for location in ["b", "\u{e4}", "a", "Z", "b"] {
        client.publish(&[probe.exact("/a", location)]).await?;
    }
    client.is_at("/a", &["Z", "a", "b", "\u{e4}"]).await
}

async fn size_and_digest(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let stated = async |size: Option<u64>, digest: Bytes| {
        let record = client.resolve("/a").await?.record.unwrap_or_default();
        same("size and digest", (record.size, record.digest), (size, digest))
    };
    let later = [Publication { size: Some(0), ..probe.exact("/a", "x") }];
    client
        .publish(&[Publication { size: Some(1), digest: digest(1), ..probe.exact("/a", "y") }])
        .await?;
    client.publish(&later).await?;
    client.publish(&[probe.exact("/a", "z")]).await?;
    stated(Some(0), Bytes::new()).await?;
    client.withdraw(&later).await?;
    stated(Some(1), digest(1)).await
}

async fn later_wins(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let sized = |size| Publication { size, ..probe.exact("/a", "x") };
    for sizes in [[Some(1), Some(2)], [Some(4), Some(3)], [Some(5), None]] {
        client.publish(&sizes.map(sized)).await?;
        same("the size", client.resolve("/a").await?.record.map(|it| it.size), Some(sizes[1]))?;
    }
    Ok(())
}

async fn withdraw(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let [x, y] = ["x", "y"].map(|location| probe.exact("/a", location));
    client.publish(&[x.clone(), y.clone()]).await?;
    let absent = [probe.prefix("/a", "x"), probe.exact("/a", "z"), probe.exact("/b", "x")];
    same("withdrawn", client.withdraw(&absent).await?.withdrawn, 0)?;
    same("withdrawn", client.withdraw(std::slice::from_ref(&x)).await?.withdrawn, 1)?;
    client.is_at("/a", &["y"]).await?;
    same("withdrawn", client.withdraw(&[x, y]).await?.withdrawn, 1)?;
    same("the record", client.resolve("/a").await?.record, None)
}

async fn revisions(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let [a, b] = ["/a", "/b"].map(|rest| [probe.exact(rest, "x")]);
    let writes =
        [client.publish(&a).await?, client.publish(&b).await?, client.withdraw(&a).await?.revision];
    require(writes.is_sorted_by(|a, b| a < b), "rising revisions", writes)?;
    let list = ListRequest { prefix: probe.sid(""), ..Default::default() };
    let reads = [client.resolve("/b").await?.revision, client.call(list).await?.revision];
    let expected = format!("revisions of at least {}", writes[2]);
    require(reads.iter().all(|&read| read >= writes[2]), &expected, reads)
}

async fn covers_all(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let covers = async |rest, expected: bool| {
        same("covers_all", client.resolve(rest).await?.covers_all, expected)
    };
    client.publish(&[probe.prefix("/a", "x"), probe.exact("/ab", "x")]).await?;
    covers("/a/c", true).await?;
    covers("/ab", false).await?;
    for other in [probe.exact("/a", "y"), probe.exact("/a/b/c", "y"), probe.prefix("/a/b", "y")] {
        let other = [other];
        client.publish(&other).await?;
        covers("/a/c", false).await?;
        client.withdraw(&other).await?;
        covers("/a/c", true).await?;
    }
    Ok(())
}

async fn stream_order(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let rest = |n: usize| format!("/{}", n * 7 % 100);
    let known: Vec<_> = (0..50).map(|n| probe.exact(&format!("/{}", 2 * n), "x")).collect();
    client.publish(&known).await?;
    let mut stream = client.open_twin();
    stream.accepted().await??;
    (0..300).for_each(|n| stream.send(ResolveRequest { sid: probe.sid(&rest(n)) }));
    for n in 0..300 {
        let name = without_root(stream.next("an answer").await?).record.map(|record| record.name);
        same(&format!("in answer {n}, the name"), name, (n % 2 == 0).then(|| probe.sid(&rest(n))))?;
    }
    stream.close();
    same("after the last answer,", stream.read("the end of the stream").await??, None)
}

async fn stream_invalid(probe: &Probe<'_>) -> Verdict {
    let mut stream = probe.connect().await?.open_twin();
    for sid in [probe.sid("/a"), String::new(), probe.sid("/b")] {
        stream.send(ResolveRequest { sid });
    }
    stream.next("the first answer").await?;
    refused(stream.read("an error").await?, Code::InvalidArgument)
}

async fn list_order(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let inside = [
        probe.exact("/a", "x"),
        probe.prefix("/a", "x"),
        probe.exact("/a/B", "x"),
        probe.prefix("/a/b", "x"),
        probe.exact("/a/b-c", "x"),
        probe.exact("/a/b/c", "x"),
    ];
    let outside = [probe.exact("/a-b", "x"), probe.exact("/ab", "x"), probe.prefix("", "x")];
    client.publish(&inside.iter().rev().chain(&outside).cloned().collect::<Vec<_>>()).await?;
    let listed = client.list("/a", 0).await?.concat();
    let listed: Vec<_> = listed.iter().map(|it| (&it.name, it.scope())).collect();
    same_list("the records", &listed, &inside.each_ref().map(|it| (&it.name, it.scope())))
}

async fn list_pages(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let both = |n| [probe.exact(&format!("/{n}"), "x"), probe.prefix(&format!("/{n}"), "x")];
    let standing: Vec<_> = (10..20).flat_map(both).collect();
    client.publish(&standing).await?;
    let mut request = ListRequest { prefix: probe.sid(""), page_size: 3, ..Default::default() };
    let mut listed = Vec::new();
    while listed.is_empty() || !request.page_token.is_empty() {
        let page = client.call(request.clone()).await?;
        let names = page.records.chunk_by(|a, b| a.name == b.name).count();
        require(names <= 3, "at most 3 names", &page)?;
        listed.extend(page.records.iter().map(|it| (it.name.clone(), it.scope())));
        request.page_token = page.next_page_token;
        // It sorts before the page, so a token that counts records would slip.
        client.publish(&[probe.exact(&format!("/0{}", listed.len()), "x")]).await?;
    }
    let standing: Vec<_> = standing.iter().map(|it| (it.name.clone(), it.scope())).collect();
    listed.retain(|record| standing.contains(record));
    same_list("the records", &listed, &standing)
}
