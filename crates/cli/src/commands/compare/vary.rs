//! `KEY=V1,V2`, as `--vary` and `--versus` take it.

use std::collections::BTreeSet;
use std::str::FromStr;

use cacheplane_report::Quantity;
use cacheplane_scenario::settings::split_setting;

#[derive(Clone, Debug)]
pub(super) struct Vary {
    pub key: String,
    pub values: Vec<String>,
}

impl Vary {
    /// As `--set` takes it.
    pub(super) fn set(&self, value: &str) -> String {
        format!("{}={value}", self.key)
    }

    /// The key, split at the dots that are not within quotes.
    pub(super) fn parts(&self) -> Vec<&str> {
        let mut quoted = false;
        let parts = self.key.split(|character| {
            quoted ^= matches!(character, '"' | '\'');
            character == '.' && !quoted
        });
        parts.map(|part| part.trim_matches(['"', '\''])).collect()
    }

    /// The name after `section`, as `prob` is in `strategy.prob.p`.
    pub(super) fn table_in(&self, section: &str) -> Option<&str> {
        match self.parts()[..] {
            [first, name, ..] if first == section => Some(name),
            _ => None,
        }
    }
}

impl FromStr for Vary {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let expected = "expected KEY=V1,V2, such as cache.size=10,100";
        let (key, list) = split_setting(text).ok_or(expected)?;
        let (key, values) = (key.trim(), split(list));
        let mut seen = BTreeSet::new();
        let repeated = values.iter().find(|value| !seen.insert(meaning(value)));
        match (key, repeated) {
            ("seed", _) => Err("use --seeds to vary the seed".into()),
            ("strategy" | "strategy.name", _) => Err("use --strategies to vary that".into()),
            _ if key.is_empty() || values.iter().any(String::is_empty) => Err(expected.into()),
            (_, Some(value)) => Err(format!("{value} is given twice")),
            _ => Ok(Self { key: key.to_owned(), values }),
        }
    }
}

/// The same for `1MB` and `"1000KB"`.
fn meaning(value: &str) -> String {
    let text = value.trim_matches(['"', '\'']);
    Quantity::parse(text).map_or_else(|| text.to_owned(), |quantity| format!("{quantity:?}"))
}

/// Splits at commas, except within a TOML string, array or table.
fn split(list: &str) -> Vec<String> {
    let (mut values, mut value) = (Vec::new(), String::new());
    let (mut depth, mut quote) = (0, None);
    for character in list.chars() {
        match (character, quote) {
            (_, Some(open)) => quote = quote.filter(|_| character != open),
            // An apostrophe within a bare word is only a letter.
            ('"' | '\'', _) if depth > 0 || value.trim().is_empty() => quote = Some(character),
            ('[' | '{', _) => depth += 1,
            (']' | '}', _) => depth -= 1,
            (',', _) if depth <= 0 => {
                values.push(std::mem::take(&mut value));
                continue;
            }
            _ => {}
        }
        value.push(character);
    }
    values.iter().chain([&value]).map(|value| value.trim().to_owned()).collect()
}

/// Every choice of one value for each key, with the last key changing fastest.
pub(super) fn combinations(varied: &[Vary]) -> Vec<Vec<String>> {
    varied.iter().fold(vec![Vec::new()], |so_far, vary| {
        let extended = |start: Vec<String>| {
            vary.values.iter().map(move |value| [&start[..], std::slice::from_ref(value)].concat())
        };
        so_far.into_iter().flat_map(extended).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_within_a_value_do_not_split_it() {
        let values = split(r#"10, {a = 1, b = "}"},"x,y",it's.csv,[1,2]"#);
        assert_eq!(values, ["10", r#"{a = 1, b = "}"}"#, r#""x,y""#, "it's.csv", "[1,2]"]);
    }

    #[test]
    fn a_quoted_key_may_hold_an_equals_sign() {
        let Vary { key, values } = r#"cache.sizes."degree=1"=1,50"#.parse().unwrap();
        assert_eq!(key, r#"cache.sizes."degree=1""#);
        assert_eq!(values, ["1", "50"]);
    }
}
