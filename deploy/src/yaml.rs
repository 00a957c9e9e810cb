//! Users' text in YAML, where it must stay text.

/// Whether YAML 1.1 or 1.2 would refuse this character, or take it for the end of a line.
fn is_special(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// A string on one line.
pub(crate) fn quoted(text: &str) -> String {
    let escaped = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if is_special(character) => format!("\\u{:04x}", character as u32),
        _ => character.into(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

/// A string in which Compose or Kubernetes would expand variables. Both read `$$` as `$`.
pub(crate) fn word(text: &str) -> String {
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "-_=./".contains(it);
    if text.starts_with("--") && !text.starts_with("---") && text.chars().all(is_plain) {
        return text.to_owned();
    }
    quoted(&text.replace('$', "$$"))
}

/// A file's text as the value of a key that is indented by two spaces: readable, if it can be.
pub(crate) fn file(text: &str) -> String {
    let is_plain = !text.contains(|it| it != '\n' && is_special(it));
    let ends_once = text.strip_suffix('\n').is_some_and(|it| !it.ends_with(char::is_whitespace));
    if !is_plain || !ends_once || text.starts_with(char::is_whitespace) {
        return quoted(text);
    }
    let indented = |line: &str| if line.is_empty() { "\n".into() } else { format!("\n    {line}") };
    format!("|{}", text.lines().map(indented).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_is_bare_only_if_nothing_could_read_it_otherwise() {
        assert_eq!(word("--name=r-1.b"), "--name=r-1.b");
        assert_eq!(word("no"), r#""no""#);
        assert_eq!(word("--name=a, b: $(C) ${D}"), r#""--name=a, b: $$(C) $${D}""#);
        assert_eq!(word("--\"\\\n\u{85}\u{2028}é"), r#""--\"\\\u000a\u0085\u2028é""#);
    }

    #[test]
    fn a_file_is_a_block_only_if_that_keeps_every_byte() {
        assert_eq!(file("a\n\n  b\n"), "|\n    a\n\n      b");
        for text in ["", "a", "a\n\n", " a\n", "a\r\nb\n"] {
            assert_eq!(file(text), quoted(text));
        }
    }
}
