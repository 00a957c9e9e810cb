//! The words and marks of DOT.

use std::borrow::Cow;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Quoted(Cow<'a, str>),
    /// `--` or `->`
    Edge,
    Mark(char),
    /// A quote or a comment that never ends.
    Unclosed,
}

impl Token<'_> {
    pub(super) fn is(&self, keyword: &str) -> bool {
        matches!(self, Self::Word(word) if word.eq_ignore_ascii_case(keyword))
    }
}

/// Each token with its offset.
pub(super) fn tokens(text: &str) -> impl Iterator<Item = (usize, Token<'_>)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            rest = rest.trim_start();
            rest = match rest.strip_prefix("/*").map(|it| it.split_once("*/")) {
                Some(Some((_, after))) => after,
                None if rest.starts_with('#') || rest.starts_with("//") => {
                    rest.split_once('\n').unwrap_or_default().1
                }
                _ => break,
            };
        }
        let (token, length) = token(rest)?.unwrap_or((Token::Unclosed, rest.len()));
        let offset = text.len() - rest.len();
        rest = &rest[length..];
        Some((offset, token))
    })
}

/// The first token and its length, unless it never ends; nothing at the end of the text.
fn token(text: &str) -> Option<Option<(Token<'_>, usize)>> {
    let is_letter = |it: char| {
        it.is_alphanumeric() || matches!(it, '_' | '.') || !it.is_ascii() && !it.is_whitespace()
    };
    Some(match text.chars().next()? {
        _ if text.starts_with("--") || text.starts_with("->") => Some((Token::Edge, 2)),
        _ if text.starts_with("/*") => None,
        '"' => {
            let mut is_escaped = false;
            let end = text[1..].find(|it| {
                let ends = it == '"' && !is_escaped;
                is_escaped = it == '\\' && !is_escaped;
                ends
            });
            end.map(|end| {
                (
                    Token::Quoted(text[1..=end].replace("\\\"", "\"").replace("\\\n", "").into()),
                    end + 2,
                )
            })
        }
        '<' => {
            let mut depth = 0_usize;
            let end = text.find(|it| {
                depth = depth + usize::from(it == '<') - usize::from(it == '>');
                depth == 0
            });
            end.map(|end| (Token::Quoted(text[..=end].into()), end + 1))
        }
        first if is_letter(first) || first == '-' => {
            let start = first.len_utf8();
            let end = text[start..].find(|it| !is_letter(it)).map_or(text.len(), |end| start + end);
            Some((Token::Word(&text[..end]), end))
        }
        mark => Some((Token::Mark(mark), mark.len_utf8())),
    })
}
