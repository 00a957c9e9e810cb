//! Which field of a table or a log has which role, by the settings, the names and the values.

use std::time::Duration;

use cacheplane_core::Set;

use super::role::{ByRole, Role, VAGUE_SIDS, size_unit, time_unit};
use super::value;
use crate::error::{listed, quoted, unknown};
use crate::input::table::heading;
use crate::recognise::most;
use crate::settings::{Column, Workload};

/// A column of a table, or a field of a log.
#[derive(Default)]
pub(super) struct Field<'a> {
    /// Its name as written, if it has one.
    pub(super) label: &'a str,
    /// That as a heading, and then any shorter ones that it goes by.
    pub(super) headings: Vec<String>,
    /// From the first lines, without the absent ones.
    pub(super) values: Vec<&'a str>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    /// Counting from 0.
    pub(super) at: ByRole<Option<usize>>,
    /// From a heading such as `time (ms)`.
    pub(super) time_unit: Option<Duration>,
    /// From a heading such as `size (KB)`.
    pub(super) size_units: ByRole<Option<u64>>,
    pub(super) notes: Vec<String>,
}

impl<'a> Field<'a> {
    pub(super) fn called(label: &'a str) -> Self {
        // `/time` is an object's name, not a heading.
        let is_word = !label.is_empty() && !label.starts_with(['/', '.']) && !label.ends_with('/');
        Self {
            label,
            headings: Vec::from_iter(is_word.then(|| heading(label))),
            values: Vec::new(),
        }
    }

    /// How well its name suits `role`; the least is the best.
    pub(super) fn rank(&self, role: Role) -> Option<(bool, usize, usize)> {
        let among = |names, is_vague| {
            let ranks = self.headings.iter().enumerate();
            ranks.filter_map(move |(nth, it)| Some((is_vague, role.rank(names, it)?, nth))).min()
        };
        among(role.names(), false).or_else(|| among(VAGUE_SIDS, true).filter(|_| role == Role::Sid))
    }

    pub(super) fn mostly(&self, passes: impl Fn(&str) -> bool) -> bool {
        most(&self.values, |value| passes(value))
    }

    pub(super) fn distinct(&self) -> usize {
        self.values.iter().collect::<Set<_>>().len()
    }

    /// Whether its values leave it possible that it has `role`.
    fn may_be(&self, role: Role, is_vague: bool) -> bool {
        match role {
            _ if self.values.is_empty() => true,
            Role::Request => self.mostly(value::is_request_line),
            Role::Sid if is_vague => {
                self.mostly(value::is_url) || self.distinct() < self.values.len()
            }
            Role::Method => self.values.iter().any(|it| value::is_method(it)),
            Role::Status => self.mostly(|it| value::status(it).is_some()),
            _ => true,
        }
    }

    /// Whether its values show that it has `role`, whatever it is called.
    fn must_be(&self, role: Role) -> bool {
        let statuses = || self.values.iter().map(|it| value::status(it));
        match role {
            Role::Method => {
                self.mostly(value::is_method) && self.values.iter().any(|it| value::is_get(it))
            }
            _ => {
                statuses().all(|status| status.is_some())
                    && most(statuses(), |status| matches!(status, Some(200 | 206 | 304)))
                    && self.distinct() > 1
            }
        }
    }

    fn unit(&self) -> Option<&str> {
        Some(self.headings.first()?.rsplit_once('_')?.1)
    }
}

impl Layout {
    /// With these roles, in this order.
    pub(super) fn of(roles: impl IntoIterator<Item = Option<Role>>) -> Self {
        let mut layout = Self::default();
        for (at, role) in roles.into_iter().enumerate() {
            role.into_iter().for_each(|role| layout.at[role] = Some(at));
        }
        layout
    }

    pub(super) fn new(fields: &[Field], settings: &Workload) -> Result<Self, String> {
        let columns = settings.columns.clone().unwrap_or_default();
        let wanted = || Role::ALL.into_iter().filter(|role| !role.is_ignored(&settings.ignore));
        let is_open = |role: Role| role.mapped(&columns).is_none();
        let mut layout = Self::default();
        for role in wanted() {
            layout.at[role] = role.mapped(&columns).map(|it| mapped(fields, it)).transpose()?;
        }
        for role in wanted().filter(|&role| is_open(role)) {
            layout.at[role] = layout.named(fields, role)?;
        }
        layout.choose_target(fields, is_open(Role::Sid));
        let Some(target) = layout.target().map(|at| &fields[at]) else { return Ok(layout) };

        let is_web = layout.at[Role::Request].is_some() || target.mostly(value::is_url);
        for role in wanted().filter(|&it| it == Role::Method || it == Role::Status && is_web) {
            layout.infer(fields, role);
        }
        if !takes_host_and_query(target) {
            for role in [Role::Host, Role::Query].into_iter().filter(|&role| is_open(role)) {
                layout.at[role] = None;
            }
        } else if is_open(Role::Host) && !Role::Consumer.is_ignored(&settings.ignore) {
            layout.tell_host_from_client(fields);
        }
        if layout.at[Role::Time].is_none() {
            layout.at[Role::Time] = layout.at[Role::Date].take();
        }
        let unit = |at: Option<usize>| fields[at?].unit();
        layout.time_unit = unit(layout.at[Role::Time]).and_then(time_unit);
        layout.size_units = layout.at.map(|&at| unit(at).and_then(size_unit));
        Ok(layout)
    }

    /// The field that names the object, if there is one.
    pub(super) fn target(&self) -> Option<usize> {
        self.at[Role::Sid].or(self.at[Role::Request])
    }

    pub(super) fn uses(&self, field: usize) -> bool {
        self.at.iter().any(|&at| at == Some(field))
    }

    pub(super) fn note_unused(&mut self, fields: &[Field]) {
        let unused = (0..).zip(fields).filter(|(at, it)| !it.label.is_empty() && !self.uses(*at));
        let unused = listed(unused.map(|(_, field)| field.label), 8);
        self.notes.extend((!unused.is_empty()).then(|| format!("unused columns: {unused}")));
    }

    /// The unused field whose name suits `role` best.
    fn named(&self, fields: &[Field], role: Role) -> Result<Option<usize>, String> {
        let ranked =
            (0..).zip(fields).filter(|&(at, _)| !self.uses(at)).filter_map(|(at, field)| {
                let rank =
                    field.rank(role).filter(|&(is_vague, ..)| field.may_be(role, is_vague))?;
                // Beside a timestamp, `time` is how long the request took.
                let is_poor =
                    field.values.is_empty() || role == Role::Time && !field.mostly(value::is_date);
                Some((is_poor, rank, at))
            });
        let mut ranked: Vec<_> = ranked.collect();
        ranked.sort_unstable();
        match ranked[..] {
            [(.., one), (.., other), ..] if fields[one].headings == fields[other].headings => {
                Err(both_called(fields, one, other))
            }
            _ => Ok(ranked.first().map(|&(.., at)| at)),
        }
    }

    /// A request line has the query, which a `uri` or a `path` beside it may lack.
    fn choose_target(&mut self, fields: &[Field], is_open: bool) {
        let Some(at) = self.at[Role::Sid] else { return };
        let is_whole = fields[at].headings.iter().any(|heading| {
            Role::Sid.rank("sid url requesturi requesturl urlfull", heading).is_some()
        });
        if fields[at].mostly(value::is_request_line) && fields[at].headings != ["sid"] {
            self.at[Role::Request] = self.at[Role::Sid].take();
        } else if self.at[Role::Request].is_some() && is_open && !is_whole {
            self.at[Role::Sid] = None;
        }
    }

    /// Finds a method or a status by its values. Counting every row would be wrong without a sign.
    fn infer(&mut self, fields: &[Field], role: Role) {
        let has_method = role == Role::Method && self.at[Role::Request].is_some();
        if self.at[role].is_none()
            && !has_method
            && let Some(at) =
                (0..fields.len()).find(|&at| !self.uses(at) && fields[at].must_be(role))
        {
            self.at[role] = Some(at);
            let (column, role) = (describe(fields, at), format!("{role:?}").to_lowercase());
            self.notes.push(format!(
                "column {column} is taken for the {role}; workload.ignore={role} leaves it unused"
            ));
        }
    }

    /// In the Common Log Format, and so in tables made of it, `host` is the client.
    fn tell_host_from_client(&mut self, fields: &[Field]) {
        let Some(host) = self.at[Role::Host].map(|at| &fields[at]) else { return };
        let addresses = host.values.iter().filter(|it| value::address(it).is_some()).count();
        let is_unclear = self.at[Role::Consumer].is_none() && host.headings == ["host"];
        if is_unclear && host.distinct() > 1 {
            let (taken, key) = if addresses * 20 > host.values.len() {
                self.at[Role::Consumer] = self.at[Role::Host].take();
                ("client", "host")
            } else {
                ("site", "consumer")
            };
            let label = quoted(host.label);
            self.notes.push(format!(
                "{label} is taken for the {taken}; if it is not, set workload.columns.{key}=host"
            ));
        }
    }
}

/// Whether its values may be paths, which need their host and query to name an object.
fn takes_host_and_query(target: &Field) -> bool {
    let is_called = |part| target.headings.first().is_some_and(|it| it.contains(part));
    let is_path = |it: &str| it.starts_with('/') || value::request_line(it).1.starts_with('/');
    target.headings != ["sid"]
        && (target.values.is_empty()
            || is_called("path")
            || target.values.iter().any(|it| is_path(it)))
}

/// The field that a key of `workload.columns` names.
fn mapped(fields: &[Field], (key, column): (&str, &Column)) -> Result<usize, String> {
    let name = match column {
        Column::Name(name) => name,
        Column::Number(at) if at.get() <= fields.len() => return Ok(at.get() - 1),
        Column::Number(at) => {
            let width = fields.len();
            return Err(format!(
                "workload.columns.{key} is {at}, but there are only {width} columns"
            ));
        }
    };
    let called = |same: &dyn Fn(&Field) -> bool| -> Vec<_> {
        (0..fields.len()).filter(|&at| same(&fields[at])).collect()
    };
    let exactly = called(&|field| field.label == name);
    let loosely = called(&|field| field.headings.first() == Some(&heading(name)));
    match (if exactly.is_empty() { loosely } else { exactly })[..] {
        [only] => Ok(only),
        [one, other, ..] => Err(both_called(fields, one, other)),
        [] if fields.iter().all(|field| field.label.is_empty()) => {
            Err(format!("there is no header with a column {}", quoted(name)))
        }
        [] => Err(unknown("column", name, fields.iter().map(|field| field.label))),
    }
}

fn both_called(fields: &[Field], one: usize, other: usize) -> String {
    let (name, one, other) = (quoted(fields[one].label), one + 1, other + 1);
    format!(
        "columns {one} and {other} are both called {name}; choose one by its number in `workload.columns`"
    )
}

/// A field's name, or else its number.
pub(super) fn describe(fields: &[Field], at: usize) -> String {
    if fields[at].label.is_empty() { (at + 1).to_string() } else { quoted(fields[at].label) }
}
