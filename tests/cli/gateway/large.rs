//! Bodies that travel as chunks.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::rig::{CHUNK, noise};
use super::upstream::{Seen, Upstream, respond, write};
use crate::support::wait_until;

const FRESH: &str = "cache-control: max-age=600";

/// Answers as a server of files would, but sends no more than `most` bytes.
fn serve(request: &Seen, socket: &mut TcpStream, version: u64, length: usize, most: usize) {
    let (tag, body) = (format!("\"{version}\""), noise(version, length));
    let wanted = request.field("range").trim_start_matches("bytes=").trim_end_matches('-').parse();
    let start = wanted.ok().filter(|_| request.field("if-range") == tag).unwrap_or(0);
    let mut fields = format!("{FRESH}\netag: {tag}\ncontent-length: {}", length - start);
    if start > 0 {
        fields += &format!("\ncontent-range: bytes {start}-{}/{length}", length - 1);
    }
    let bytes = &body[start..length.min(start.saturating_add(most))];
    write(socket, if start > 0 { 206 } else { 200 }, &fields, bytes);
}

#[test]
fn bodies_around_a_chunk_in_size_come_whole_however_they_are_framed() {
    let upstream = Upstream::start(|request, socket| {
        let (kind, length) = request.path[1..].split_once('/').unwrap();
        let body = noise(1, length.parse().unwrap());
        match kind {
            "tagged" => serve(request, socket, 1, body.len(), usize::MAX),
            "untagged" => respond(socket, 200, FRESH, &body),
            "private" => respond(socket, 200, "cache-control: private", &body),
            _ => {
                let framed =
                    |it: &[u8]| [format!("{:x}\r\n", it.len()).as_bytes(), it, b"\r\n"].concat();
                let frames: Vec<_> = body.chunks(99_999).chain([&[][..]]).map(framed).collect();
                write(
                    socket,
                    200,
                    &format!("{FRESH}\ntransfer-encoding: chunked"),
                    &frames.concat(),
                );
            }
        }
    });
    let site = upstream.site(&[]);
    for kind in ["tagged", "untagged", "unsized", "private"] {
        for length in [0, 1, CHUNK, CHUNK + 1, 2 * CHUNK, 10 * CHUNK - 1] {
            let (path, body) = (format!("/{kind}/{length}"), noise(1, length));
            (0..2).for_each(|at| site.get(at, &path, "").assert_is(200, &body));
            assert_eq!(upstream.seen(&path).len(), if kind == "private" { 2 } else { 1 }, "{path}");
        }
    }
    let sent = || site.run.total("origin", "cacheplane_origin_sent_bytes_total", "");
    let (before, range) = (sent(), CHUNK - 1..3 * CHUNK + 1);
    let fields = format!("range: bytes={}-{}", range.start, range.end - 1);
    let part = site.get(0, &format!("/tagged/{}", 10 * CHUNK - 1), &fields);
    part.assert_is(206, &noise(1, 10 * CHUNK)[range]);
    assert!(sent() < before + CHUNK as f64, "the chunks come from routers");
}

#[test]
fn a_response_resumes_only_with_its_own_version() {
    const LENGTH: usize = 5 * CHUNK;
    let requests = AtomicU64::new(0);
    let upstream = Upstream::start(move |request, socket| match &*request.path {
        "/resumes" => serve(request, socket, 1, LENGTH, 3 * CHUNK + 9),
        path => match requests.fetch_add(1, Ordering::SeqCst) {
            0 => serve(request, socket, 1, LENGTH, 2 * CHUNK + 9),
            _ if path == "/changes" => serve(request, socket, 2, LENGTH, usize::MAX),
            _ => write(
                socket,
                200,
                &format!("{FRESH}\ncontent-length: {LENGTH}"),
                &noise(3, 2 * CHUNK),
            ),
        },
    });
    let site = upstream.site(&[]);
    assert_eq!(site.get(0, "/changes", "").body, None);
    (0..2).for_each(|at| site.get(at, "/changes", "").assert_is(200, &noise(2, LENGTH)));

    site.get(0, "/resumes", "").assert_is(200, &noise(1, LENGTH));
    assert_eq!(upstream.seen("/resumes")[1].field("range"), format!("bytes={}-", 3 * CHUNK));

    assert_eq!(site.get(0, "/breaks", "").body, None);
    assert_eq!(site.purge(&["/breaks"]).json()["purged"], 0, "nothing of it is left");
}

#[test]
fn a_client_that_does_not_read_holds_the_upstream_back() {
    const LENGTH: u64 = 1 << 30;
    let stalled_at = Arc::new(AtomicU64::new(0));
    let written = stalled_at.clone();
    let upstream = Upstream::start(move |request, socket| {
        let control = request.field("x-control");
        write(
            socket,
            200,
            &format!("cache-control: {control}\netag: \"a\"\ncontent-length: {LENGTH}"),
            b"",
        );
        socket.set_write_timeout(Some(std::time::Duration::from_secs(1))).unwrap();
        let block = vec![0; CHUNK];
        let blocks = (0..LENGTH / CHUNK as u64).take_while(|_| socket.write_all(&block).is_ok());
        written.store(1 + blocks.count() as u64 * CHUNK as u64, Ordering::SeqCst);
    });
    let site = upstream.site(&[]);
    for control in ["max-age=600", "private"] {
        let mut client = TcpStream::connect(site.gateways[0]).unwrap();
        write!(client, "GET /{control} HTTP/1.1\r\nhost: a\r\nx-control: {control}\r\n\r\n")
            .unwrap();
        let mut start = [0; 12];
        client.read_exact(&mut start).unwrap();
        assert_eq!(&start, b"HTTP/1.1 200");
        wait_until("the upstream to stall", || stalled_at.load(Ordering::SeqCst) > 0);
        // Most of this is the system's buffers.
        assert!(stalled_at.swap(0, Ordering::SeqCst) < LENGTH / 8, "{control}");
    }
}
