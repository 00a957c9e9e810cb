//! How an error becomes a message and an exit status.

use std::{error, fmt};

use crate::output::{self, Closed};

/// An error that the user must fix. It reads exactly as the error inside it.
#[derive(Debug)]
struct BadInput(anyhow::Error);

impl fmt::Display for BadInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)
    }
}

impl error::Error for BadInput {
    fn source(&self) -> Option<&(dyn error::Error + 'static)> {
        self.0.source()
    }
}

/// Marks `error` as bad usage or input, for exit status 2: `read(file).map_err(bad_input)?`.
pub fn bad_input(error: impl Into<anyhow::Error>) -> anyhow::Error {
    BadInput(error.into()).into()
}

/// Whether [`bad_input`] marked it.
pub fn is_bad_input(error: &anyhow::Error) -> bool {
    error.is::<BadInput>()
}

/// Prints `error` with its causes, and gives its exit status.
pub(crate) fn report(error: &anyhow::Error) -> u8 {
    if error.is::<Closed>() {
        return 0;
    }
    output::aside(format_args!("error: {}", describe(error)));
    if is_bad_input(error) { 2 } else { 1 }
}

/// The error with its causes. One that repeats its cause in its own message gives it once.
pub fn describe(error: &anyhow::Error) -> String {
    let mut text = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use anyhow::anyhow;

    use super::*;

    #[test]
    fn bad_input_keeps_its_mark_and_its_causes_under_context() {
        let error = bad_input(anyhow!("no such key").context("line 3")).context("a.toml");
        assert!(error.is::<BadInput>());
        assert_eq!(describe(&error), "a.toml: line 3: no such key");
    }
}
