use std::fmt;

/// Bad input: where it is, and what is wrong with it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    place: String,
    line: Option<u64>,
    cause: String,
}

impl Error {
    pub(crate) fn new(place: impl fmt::Display, fault: impl Into<Fault>) -> Self {
        let Fault { line, cause } = fault.into();
        Self { place: place.to_string(), line, cause }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.place, self.cause),
            None => write!(f, "{}: {}", self.place, self.cause),
        }
    }
}

impl std::error::Error for Error {}

/// An [`Error`] from a parser, which does not know the name of its file.
#[derive(Debug)]
pub(crate) struct Fault {
    line: Option<u64>,
    cause: String,
}

impl Fault {
    pub(crate) fn at(line: u64, cause: impl fmt::Display) -> Self {
        Self { line: Some(line), cause: cause.to_string() }
    }

    /// A fault at a byte of `text`.
    pub(crate) fn within(text: &str, offset: usize, cause: impl fmt::Display) -> Self {
        let breaks = text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Self::at(breaks as u64 + 1, cause)
    }
}

impl<T: Into<String>> From<T> for Fault {
    fn from(cause: T) -> Self {
        Self { line: None, cause: cause.into() }
    }
}

/// A user's text as a message shows it: in backquotes, short, and harmless to a terminal.
pub(crate) fn quoted(text: &str) -> String {
    const MAX_CHARS: usize = 120;
    let mut shown = String::from("`");
    for (position, character) in text.chars().enumerate() {
        match character {
            _ if position == MAX_CHARS => return shown + "…`",
            _ if character.is_control() => shown.extend(character.escape_default()),
            _ => shown.push(character),
        }
    }
    shown + "`"
}

/// The first few of `names`, quoted.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>, most: usize) -> String {
    let mut names = names.into_iter();
    let shown = names.by_ref().take(most).map(quoted).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// "1 link" or "2 links".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Says that there is no `kind` called `name`, and which of the `known` is nearest.
pub(crate) fn unknown<'a>(
    kind: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let start = |text: &str| text.chars().take(64).collect::<String>().to_lowercase();
    let likeness = |other: &str| {
        let (name, other) = (start(name), start(other));
        strsim::jaro_winkler(&name, &other) + strsim::normalized_damerau_levenshtein(&name, &other)
    };
    let scored = known.iter().rev().map(|other| (likeness(other), quoted(other)));
    let name = quoted(name);
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((1.1.., nearest)) => format!("unknown {kind} {name}; did you mean {nearest}?"),
        Some((_, nearest)) => {
            format!("unknown {kind} {name}; the nearest is {nearest}, of {}", listed(known, 24))
        }
        None => format!("unknown {kind} {name}; there are none here"),
    }
}
