//! How a check ends.

use std::fmt::{self, Debug, Write};

use cacheplane_runtime::client::describe;
use tonic::{Code, Status};

/// The most bytes shown of one message.
const SHOWN: usize = 600;

pub(crate) type Verdict<T = ()> = Result<T, Stop>;

/// What a server said: a message, or an error code.
pub(crate) type Answer<T> = Result<T, Status>;

/// Why a check did not pass.
pub(crate) enum Stop {
    Failed { expected: String, received: String },
    Skipped(String),
}

impl Stop {
    pub(crate) fn fail(expected: impl Into<String>, received: impl Debug) -> Self {
        Self::Failed { expected: expected.into(), received: shown(received) }
    }

    pub(crate) fn skip(reason: &str) -> Self {
        Self::Skipped(reason.into())
    }

    fn status(expected: String, status: &Status) -> Self {
        Self::fail(expected, format_args!("{}: {}", code_name(status.code()), describe(status)))
    }
}

impl From<Status> for Stop {
    fn from(status: Status) -> Self {
        Self::status("OK".into(), &status)
    }
}

pub(crate) fn require(holds: bool, expected: &str, received: impl Debug) -> Verdict {
    if holds { Ok(()) } else { Err(Stop::fail(expected, received)) }
}

pub(crate) fn same<R, E>(what: &str, received: R, expected: E) -> Verdict
where
    R: PartialEq<E> + Debug,
    E: Debug,
{
    require(received == expected, &format!("{what} {}", shown(&expected)), received)
}

/// As [`same`], but it shows lists from where they first differ.
pub(crate) fn same_list<T: PartialEq + Debug>(
    what: &str,
    received: &[T],
    expected: &[T],
) -> Verdict {
    match received.iter().zip(expected).take_while(|(a, b)| a == b).count() {
        0 => same(what, received, expected),
        at => same(&format!("{what}, after the first {at},"), &received[at..], &expected[at..]),
    }
}

pub(crate) fn refused<T: Debug>(answer: Answer<T>, code: Code) -> Verdict {
    match answer {
        Err(status) if status.code() == code => Ok(()),
        Err(status) => Err(Stop::status(code_name(code), &status)),
        Ok(message) => Err(Stop::fail(code_name(code), message)),
    }
}

/// gRPC's libraries differ in the code for an oversized message, and a service cannot choose it.
pub(crate) fn too_large<T: Debug>(answer: Answer<T>) -> Verdict {
    match answer {
        Err(status) if status.code() == Code::ResourceExhausted => Ok(()),
        other => refused(other, Code::OutOfRange),
    }
}

/// As the protocol writes it: `NOT_FOUND`.
fn code_name(code: Code) -> String {
    let mut name = String::new();
    for letter in format!("{code:?}").chars() {
        name.extend((letter.is_uppercase() && !name.is_empty()).then_some('_'));
        name.push(letter.to_ascii_uppercase());
    }
    name
}

/// The start of `value`, on one line. A server's text cannot steer a terminal or break XML.
pub(crate) fn shown(value: impl Debug) -> String {
    let mut text = Bounded(String::new());
    if write!(text, "{value:?}").is_err() {
        text.0.push('…');
    }
    text.0
}

struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for letter in text.chars() {
            if self.0.len() >= SHOWN {
                return Err(fmt::Error);
            } else if letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}') {
                self.0.extend(letter.escape_default());
            } else {
                self.0.push(letter);
            }
        }
        Ok(())
    }
}
