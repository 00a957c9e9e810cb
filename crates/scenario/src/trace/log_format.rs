//! Any layout of a log, from nginx's `log_format` or Apache's `LogFormat`.

use super::layout::{Field, Layout};
use super::logs::without_prefix;
use super::role::Values;
use crate::error::quoted;
use crate::settings::Workload;

const MAX_BYTES: usize = 8192;

#[derive(Clone)]
pub(super) struct LogFormat {
    pub(super) layout: Layout,
    /// The text before the first variable.
    start: String,
    variables: Vec<Variable>,
}

#[derive(Clone)]
struct Variable {
    /// As nginx calls it.
    name: String,
    /// How many spaces its value always holds.
    spaces: usize,
    /// The text up to the next variable.
    then: String,
}

/// Why `format` cannot be used, if it cannot.
pub(crate) fn check_log_format(format: &str) -> Result<(), String> {
    LogFormat::new(format, &Workload::default()).map(drop)
}

impl LogFormat {
    pub(super) fn new(format: &str, settings: &Workload) -> Result<Self, String> {
        if format.len() > MAX_BYTES {
            return Err(format!("a layout may have at most {MAX_BYTES} bytes"));
        }
        let format = without_directive(format).replace("\\\"", "\"").replace("\\t", "\t");
        let is_nginx = format.contains('$');
        let mut parsed =
            Self { layout: Layout::default(), start: String::new(), variables: Vec::new() };
        let mut rest = format.trim().trim_end_matches("\\n");
        while let Some((text, after)) = rest.split_once(if is_nginx { '$' } else { '%' }) {
            parsed.push_text(text);
            rest = if is_nginx { parsed.push_nginx(after) } else { parsed.push_apache(after) }?;
        }
        parsed.push_text(rest);
        let fields: Vec<_> = parsed.variables.iter().map(|it| Field::called(&it.name)).collect();
        let settings = Workload { ignore: settings.ignore.clone(), ..Workload::default() };
        parsed.layout = Layout::new(&fields, &settings)?;
        if parsed.layout.target().is_none() {
            return Err("has no request: expected `$request`, `$request_uri` or `$uri`, or Apache's `%r` or `%U`".into());
        }
        for (at, pair) in parsed.variables.windows(2).enumerate() {
            let is_joined = pair[0].then.is_empty() && !is_path(&pair[1].name);
            if is_joined && (parsed.layout.uses(at) || parsed.layout.uses(at + 1)) {
                let [one, other] = [0, 1].map(|nth| quoted(&pair[nth].name));
                return Err(format!("nothing parts {one} from {other}"));
            }
        }
        Ok(parsed)
    }

    pub(super) fn parse<'a>(&self, line: &'a str) -> Option<Values<'a>> {
        let values = self.split(without_prefix(line)).or_else(|| self.split(line))?;
        Some(self.layout.at.map(|at| at.map(|at| values[at].trim().into())))
    }

    fn split<'a>(&self, line: &'a str) -> Option<Vec<&'a str>> {
        let mut rest = line.trim_start().strip_prefix(&self.start)?;
        let mut values = Vec::with_capacity(self.variables.len());
        for (at, Variable { spaces, then, .. }) in self.variables.iter().enumerate() {
            let next = self.variables.get(at + 1);
            let end = match next {
                _ if !then.is_empty() => end_of_value(rest, then, *spaces)?,
                Some(next) if is_path(&next.name) => rest.find('/')?,
                Some(_) => 0,
                None => end_of_value(rest, " ", *spaces).unwrap_or(rest.len()),
            };
            values.push(&rest[..end]);
            rest = &rest[end + then.len()..];
        }
        Some(values)
    }

    fn push_text(&mut self, text: &str) {
        self.variables.last_mut().map_or(&mut self.start, |last| &mut last.then).push_str(text);
    }

    fn push(&mut self, name: &str, spaces: usize) {
        let is_query = matches!(name, "is_args" | "args" | "query_string");
        let follows_path =
            self.variables.last().is_some_and(|it| it.then.is_empty() && is_path(&it.name));
        // The path then takes its query with it.
        if !(is_query && follows_path) {
            let is_repeat = self.variables.iter().any(|it| it.name == name);
            let name = if is_repeat { String::new() } else { name.to_owned() };
            self.variables.push(Variable { name, spaces, then: String::new() });
        }
    }

    /// Takes `name` or `{name}` off what follows a `$`.
    fn push_nginx<'a>(&mut self, text: &'a str) -> Result<&'a str, String> {
        let end =
            text.find(|it: char| !it.is_ascii_alphanumeric() && it != '_').unwrap_or(text.len());
        let braced = text.strip_prefix('{').and_then(|it| it.split_once('}'));
        let (name, rest) = braced.unwrap_or(text.split_at(end));
        match name {
            "" => self.push_text("$"),
            "time_local" => self.push(name, 1),
            "request" => self.push(name, 2),
            _ => self.push(name, 0),
        }
        Ok(rest)
    }

    /// Takes a directive such as `>s` or `{Host}i` off what follows a `%`.
    fn push_apache<'a>(&mut self, text: &'a str) -> Result<&'a str, String> {
        let text = text.trim_start_matches(|it: char| it.is_ascii_digit() || "<>!,".contains(it));
        let braced = text.strip_prefix('{').and_then(|it| it.split_once('}'));
        let (argument, text) = braced.unwrap_or(("", text));
        let mut letters = text.chars();
        match (letters.next().ok_or("ends with a `%`")?, argument) {
            ('%', _) => self.push_text("%"),
            ('t', "") => {
                self.push_text("[");
                self.push("time_local", 1);
                self.push_text("]");
            }
            ('t', _) if argument.ends_with("_frac") => self.push("", 0),
            ('t', _) => self.push("time", argument.matches(' ').count()),
            ('i', header) => {
                self.push(&format!("http_{}", header.to_lowercase().replace('-', "_")), 0)
            }
            ('h' | 'a', _) => self.push("remote_addr", 0),
            ('r', _) => self.push("request", 2),
            ('m', _) => self.push("request_method", 0),
            ('U', _) => self.push("uri", 0),
            ('q', _) => self.push("args", 0),
            ('s', _) => self.push("status", 0),
            ('b' | 'B', _) => self.push("body_bytes_sent", 0),
            ('O', _) => self.push("bytes_sent", 0),
            ('v' | 'V', _) => self.push("server_name", 0),
            _ => self.push("", 0),
        }
        Ok(letters.as_str())
    }
}

fn is_path(name: &str) -> bool {
    matches!(name, "uri" | "request_uri")
}

/// Where `then` first follows a value. A space within a list, or an escaped quote, is still the value's.
fn end_of_value(text: &str, then: &str, spaces: usize) -> Option<usize> {
    let (is_space, is_quote) = (then.starts_with(' '), then.starts_with('"'));
    let own = text.match_indices(' ').take(if is_space { spaces } else { 0 }).last();
    let from = own.map_or(0, |(at, _)| at + 1);
    text[from..].match_indices(then).map(|(at, _)| from + at).find(|&at| {
        let (before, after) = text.split_at(at);
        let backslashes = before.bytes().rev().take_while(|&byte| byte == b'\\').count();
        let in_list = before.ends_with(',') || before.ends_with(" :") || after.starts_with(" : ");
        !(is_space && in_list && !then.starts_with(" : ") || is_quote && backslashes % 2 == 1)
    })
}

/// The layout itself, if the whole directive was pasted from a server's configuration.
fn without_directive(text: &str) -> String {
    let text = text.trim();
    if !["log_format ", "LogFormat "].iter().any(|directive| text.starts_with(directive)) {
        return text.to_owned();
    }
    let (mut layout, mut open, mut characters) = (String::new(), None, text.chars());
    while let Some(character) = characters.next() {
        match (open, character) {
            (None, '\'' | '"') => open = Some(character),
            (None, _) => {}
            (Some(quote), _) if character == quote => open = None,
            (Some(_), '\\') => layout.extend([character].into_iter().chain(characters.next())),
            (Some(_), _) => layout.push(character),
        }
    }
    layout
}
