//! Numbers as people read them.

/// `1234567` as `1,234,567`.
pub(crate) fn count(value: u64) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub(crate) fn seconds(value: f64) -> String {
    if value < 1.0 { format!("{:.2} ms", 1e3 * value) } else { format!("{value:.2} s") }
}

pub(crate) fn joules(value: f64) -> String {
    let (factor, unit) = match value {
        0.0 | 1.0..1e3 => (1.0, "J"),
        ..1e-3 => (1e6, "µJ"),
        ..1.0 => (1e3, "mJ"),
        ..1e6 => (1e-3, "kJ"),
        _ => (1e-6, "MJ"),
    };
    format!("{:.2} {unit}", value * factor)
}

pub(crate) fn bytes(value: u64) -> String {
    bytesize::ByteSize(value).display().si().to_string()
}

/// As [`bytes`], for a size that someone chose: `1.05 GB`, but `400 MB`.
pub(crate) fn size(value: u64) -> String {
    let written = format!("{:.3}", bytesize::ByteSize(value).display().si());
    match written.split_once(' ').filter(|(number, _)| number.contains('.')) {
        Some((number, unit)) => {
            format!("{} {unit}", number.trim_end_matches('0').trim_end_matches('.'))
        }
        None => written,
    }
}
