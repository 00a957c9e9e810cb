//! Logs whose layout is fixed, and the prefixes that collectors put before any log's lines.

use super::role::Role::{Consumer, Host, Method, Request, ResponseSize, Sid, Size, Status, Time};
use super::role::Values;
use super::value::{address, is_host_name};
use crate::input::number::is_whole_number;
use crate::settings::TraceFormat;

/// A line's fields, if it is in the format.
pub(super) type Parse = fn(&str) -> Option<Values<'_>>;

/// Each with what to call it.
pub(super) const FIXED: [(TraceFormat, Parse, &str); 4] = [
    (TraceFormat::AwsS3, s3, "the format of S3's access log"),
    (TraceFormat::AwsElb, elb, "the format of an AWS load balancer's log"),
    (TraceFormat::Haproxy, haproxy, "HAProxy's HTTP log format"),
    (TraceFormat::Squid, squid, "Squid's native format"),
];

/// The line without what syslog, Compose or Kubernetes put before it.
pub(super) fn without_prefix(line: &str) -> &str {
    let mut rest = line.trim_start();
    for position in 0..6 {
        let (word, after) = next_word(rest);
        let is_tag = word.strip_suffix(':').is_some_and(|tag| {
            !tag.ends_with(':') && !tag.contains("//") && tag.contains(char::is_alphabetic)
        });
        match (position, word) {
            _ if word.starts_with(['[', '{', '"']) => break,
            _ if is_tag => return after,
            (0, _) if word.starts_with('<') && word.ends_with(">1") => return rfc_5424(after),
            (0, _) if next_word(after).0 == "|" && address(word).is_none() => {
                return next_word(after).1;
            }
            (1, "stdout" | "stderr") => return next_word(after).1,
            _ => rest = after,
        }
    }
    line
}

/// The message in `time host program process id data message`.
fn rfc_5424(line: &str) -> &str {
    let data = (0..5).fold(line, |rest, _| next_word(rest).1);
    let after = data.split_once("] ").filter(|_| data.starts_with('['));
    after.map_or(next_word(data).1, |(_, message)| message)
}

fn next_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    (word, rest.trim_start())
}

/// The first `N` words, and what follows them.
fn words<const N: usize>(mut text: &str) -> ([&str; N], &str) {
    let words = std::array::from_fn(|_| {
        let word;
        (word, text) = next_word(text);
        word
    });
    (words, text)
}

/// The request, status and following word of `"GET /a HTTP/1.1" 200 512`, and what is left. Old
/// servers leave quotes in a request unescaped, so its end is the quote before a status.
pub(super) fn request_and_status(text: &str) -> Option<([&str; 3], &str)> {
    let text = text.strip_prefix('"')?;
    text.match_indices('"').find_map(|(end, _)| {
        let ([status, next], rest) = words(text[end + 1..].strip_prefix([' ', '\t'])?.trim_start());
        let [status, next] = [status, next].map(|word| word.trim_matches('"'));
        is_status(status).then_some(([&text[..end], status, next], rest))
    })
}

fn is_status(word: &str) -> bool {
    word.len() == 3 && is_whole_number(word)
}

pub(super) fn is_bytes(word: &str) -> bool {
    word == "-" || is_whole_number(word)
}

/// These logs always add the port, even to an IPv6 address without brackets.
fn without_port(client: &str) -> Option<&str> {
    Some(client.rsplit_once(':')?.0.trim_matches(['[', ']']))
}

/// `time elapsed client code/status bytes method URL …`
fn squid(line: &str) -> Option<Values<'_>> {
    let ([time, _, client, outcome, bytes, method, url], _) = words(line.trim_start());
    let (_, status) = outcome.split_once('/').filter(|(_, status)| is_status(status))?;
    let is_sound =
        time.split('.').all(is_whole_number) && is_whole_number(bytes) && !url.is_empty();
    let fields = [(Time, time), (Consumer, client), (Status, status), (ResponseSize, bytes)];
    is_sound.then(|| Values::of(fields.into_iter().chain([(Method, method), (Sid, url)])))
}

/// `[type] time balancer client:port target 3×seconds status target_status received sent "request" …`
fn elb(line: &str) -> Option<Values<'_>> {
    let untyped = if line.starts_with(char::is_alphabetic) { next_word(line).1 } else { line };
    let ([time, _, client, _, _, _, _, status, _, received, sent], rest) = words(untyped);
    let rest = rest.strip_prefix('"')?;
    let request = rest.split_once("\" ").map_or(rest.trim_end_matches('"'), |(request, _)| request);
    let is_sound = time.ends_with('Z') && is_bytes(status) && is_bytes(received) && is_bytes(sent);
    let fields = [(Time, time), (Consumer, without_port(client)?), (Status, status)];
    is_sound
        .then(|| Values::of(fields.into_iter().chain([(ResponseSize, sent), (Request, request)])))
}

/// `owner bucket [time] client requester id operation key "request" status error sent size …`
fn s3(line: &str) -> Option<Values<'_>> {
    let ([_, bucket], rest) = words(line);
    let (time, rest) = rest.strip_prefix('[')?.split_once("] ")?;
    let ([client, _, _, operation, _], rest) = words(rest);
    if operation.split('.').count() < 3 || !operation.starts_with(char::is_uppercase) {
        return None;
    }
    // What S3 does by itself, such as expiring an object, has no request.
    let Some(([request, status, _], rest)) = request_and_status(rest) else {
        return rest.trim_start_matches('"').starts_with('-').then(|| Values::of([(Request, "-")]));
    };
    let ([sent, size], _) = words(rest);
    let fields =
        [(Host, bucket), (Time, time), (Consumer, client), (Request, request), (Status, status)];
    (is_bytes(sent) && is_bytes(size))
        .then(|| Values::of(fields.into_iter().chain([(ResponseSize, sent), (Size, size)])))
}

/// `client:port [time] frontend backend/server 5×ms status bytes … {captured|headers} "request"`
fn haproxy(line: &str) -> Option<Values<'_>> {
    let ([client, time, _, _, timers, status, bytes], rest) = words(line);
    let (time, bytes) = (time.strip_prefix('[')?.strip_suffix(']')?, bytes.trim_start_matches('+'));
    // A connection that is proxied as TCP, or fails in its handshake, has no request.
    if !timers.contains('/') || !is_whole_number(bytes) {
        let is_connection =
            address(without_port(client)?).is_some() && time.contains('.') && !line.contains('"');
        return is_connection.then(|| Values::of([(Request, "-")]));
    }
    let (before, request) = rest.split_once(" \"").unwrap_or((rest, "-"));
    let request = request.split('"').next()?;
    let captured = before.split_once('{').and_then(|(_, headers)| headers.split('}').next());
    let host = captured.and_then(|headers| headers.split('|').find(|it| is_host_name(it)));
    let fields =
        [(Consumer, without_port(client)?), (Time, time), (Status, status), (Request, request)];
    Some(Values::of(
        fields.into_iter().chain([(ResponseSize, bytes)]).chain(host.map(|it| (Host, it))),
    ))
}
