//! Wording, and keeping users' text as text.

/// "1 run" or "2 runs".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    let number = crate::units::count(count as u64);
    match noun.strip_suffix('y') {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None => format!("{number} {noun}s"),
    }
}

/// "a, b and c".
pub(crate) fn listed(names: &[&str]) -> String {
    match names {
        [] => String::new(),
        [only] => (*only).to_owned(),
        [most @ .., last] => format!("{} and {last}", most.join(", ")),
    }
}

/// As [`listed`], but a long list ends "and 12 more".
pub(crate) fn some_of(names: &[impl AsRef<str>]) -> String {
    const MAX_NAMED: usize = 5;
    let names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
    match names.len() {
        ..=MAX_NAMED => listed(&names),
        all => format!("{} and {} more", names[..MAX_NAMED - 1].join(", "), all - MAX_NAMED + 1),
    }
}

/// `first_requests` as "First requests".
pub(crate) fn capitalised(name: &str) -> String {
    let mut words = name.replace('_', " ");
    if let Some(initial) = words.get_mut(..1) {
        initial.make_ascii_uppercase();
    }
    words
}

/// Without the characters that would command a terminal, or that XML forbids.
pub(crate) fn printable(text: &str) -> String {
    let forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(|c| forbidden(c) && c != '\n', "\u{fffd}")
}

/// For HTML and SVG, between tags or within quotes.
pub(crate) fn escaped(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    entities.iter().fold(printable(text), |text, (sign, entity)| text.replace(*sign, entity))
}

/// For Markdown, on one line or in a table's cell.
pub(crate) fn markdown(text: &str) -> String {
    let mut plain = String::new();
    for character in printable(text).replace('\n', " ").chars() {
        plain.extend("\\`*[]<>&|#".contains(character).then_some('\\'));
        plain.push(character);
    }
    plain
}

/// For a file's name.
pub(crate) fn slug(text: &str) -> String {
    let kept = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    text.chars().take(60).map(kept).collect()
}

/// At most `most` characters, with an ellipsis in place of the middle.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    let length = text.chars().count();
    if length <= most {
        return text.to_owned();
    }
    let (head, tail) = (most / 3, most - most / 3 - 1);
    text.chars().take(head).chain(['…']).chain(text.chars().skip(length - tail)).collect()
}
