//! Which format a text is in. Each format says how well it fits, and the best must win clearly.

use serde::Serialize;

use crate::error::{Fault, quoted};
use crate::input::{Sample, xml};
use crate::settings::{ContactFormat, TopologyFormat, TraceFormat, Workload};
use crate::{contacts, topology, trace};

/// How many lines are judged, where a format needs no more.
pub(crate) const JUDGED_LINES: usize = 2000;

/// How well a format fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    No,
    /// The lines can be read so. That is enough only where a scenario says which kind the file is.
    Possible,
    /// The values suggest it, which is enough with a warning.
    Likely,
    /// The values would hardly be so by chance.
    Sure,
    /// The text has the format's own keywords or syntax.
    Signed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Topology,
    Trace,
    Contacts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub(crate) enum Format {
    Topology(TopologyFormat),
    Trace(TraceFormat),
    Contacts(ContactFormat),
}

impl Fit {
    pub(crate) fn when(self, holds: bool) -> Self {
        if holds { self } else { Self::No }
    }
}

impl Kind {
    /// What it is called, the key that names such a file, and the key of its format.
    fn words(self) -> [&'static str; 3] {
        match self {
            Self::Topology => ["a map", "topology.file", "topology.format"],
            Self::Trace => ["a trace", "workload.trace", "workload.format"],
            Self::Contacts => ["a contact trace", "vehicles.contacts", "vehicles.format"],
        }
    }
}

impl Format {
    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::Topology(_) => Kind::Topology,
            Self::Trace(_) => Kind::Trace,
            Self::Contacts(_) => Kind::Contacts,
        }
    }

    pub(crate) fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }

    /// What the lines would mean.
    fn meaning(self) -> String {
        let lines = match self {
            Self::Topology(TopologyFormat::EdgeList) => "of links `a b` or `a b delay`",
            Self::Topology(TopologyFormat::AdjacencyList) => "of routers and their neighbours",
            Self::Topology(TopologyFormat::Matrix) => "as a matrix",
            Self::Trace(TraceFormat::TimeIdSize) => "of `time id size`",
            Self::Contacts(ContactFormat::ContactList) => "of `a b start end`",
            _ => &format!("in the format `{}`", self.name()),
        };
        format!("{} {lines}", self.kind().words()[0])
    }

    fn remedy(self) -> String {
        let [.., key] = self.kind().words();
        format!("if it is {}, add `--set {key}={}`", self.meaning(), self.name())
    }
}

/// Whether at least half of `items` pass, and there is one.
pub(crate) fn most<T>(items: impl IntoIterator<Item = T>, passes: impl Fn(T) -> bool) -> bool {
    let tally = |(passed, all), item| (passed + usize::from(passes(item)), all + 1);
    let (passed, all) = items.into_iter().take(JUDGED_LINES).fold((0, 0), tally);
    passed > 0 && passed * 2 >= all
}

/// The format of `sample`, which is of the `expected` kind if there is one, and any doubt about it.
pub(crate) fn recognise(
    sample: &Sample,
    expected: Option<Kind>,
    workload: &Workload,
) -> Result<(Format, Option<String>), Fault> {
    let fits = fits(sample, workload);
    if fits.first().is_none_or(|&(_, fit)| fit < Fit::Signed) {
        foreign(&sample.text).map_or(Ok(()), Err)?;
    }
    match expected {
        Some(kind) => of_kind(kind, &fits, sample),
        None => of_any_kind(&fits, sample),
    }
}

/// The formats that fit at all, best first. Of equals, the one with the more particular sign is first.
fn fits(sample: &Sample, workload: &Workload) -> Vec<(Format, Fit)> {
    let contacts = contacts::fits(&sample.text).map(|(it, fit)| (Format::Contacts(it), fit));
    let maps = topology::fits(sample).map(|(it, fit)| (Format::Topology(it), fit));
    let traces = trace::fits(&sample.text, workload).map(|(it, fit)| (Format::Trace(it), fit));
    let mut fits: Vec<_> =
        contacts.chain(maps).chain(traces).filter(|&(_, fit)| fit > Fit::No).collect();
    fits.sort_by_key(|&(_, fit)| std::cmp::Reverse(fit));
    fits
}

fn of_any_kind(fits: &[(Format, Fit)], sample: &Sample) -> Result<(Format, Option<String>), Fault> {
    match *fits {
        [(best, Fit::Sure | Fit::Signed), ..] => Ok((best, None)),
        [(best, Fit::Likely), ref others @ ..] if others.iter().all(|it| it.1 < Fit::Likely) => {
            let mut doubt = format!("taken for {}", best.meaning());
            doubt.extend(others.iter().map(|(other, _)| format!("; {}", other.remedy())));
            Ok((best, Some(doubt)))
        }
        _ => Err(unclear(fits.iter().map(|&(format, _)| format), sample)),
    }
}

fn of_kind(
    kind: Kind,
    fits: &[(Format, Fit)],
    sample: &Sample,
) -> Result<(Format, Option<String>), Fault> {
    let (own, others): (Vec<(Format, Fit)>, Vec<_>) =
        fits.iter().partition(|it| it.0.kind() == kind);
    let best = own.first().map_or(Fit::No, |&(_, fit)| fit);
    let rival =
        others.first().filter(|&&(_, fit)| fit > best.max(Fit::Possible) && best < Fit::Sure);
    let [wanted, ..] = kind.words();
    if let Some(&(rival, fit)) = rival
        && (fit == Fit::Signed || fit == Fit::Sure && best == Fit::No)
    {
        let [found, key, _] = rival.kind().words();
        return Err(format!("this is {found}, not {wanted}, so it belongs in `{key}`").into());
    }
    match own[..] {
        [(_, fit), (_, next), ..] if fit == next && fit < Fit::Sure => {
            Err(unclear(own.iter().map(|&(format, _)| format), sample))
        }
        [(format, _), ..] => {
            let doubt = |&(rival, _): &(Format, _)| {
                format!(
                    "read as {}, though it looks more like {}",
                    format.meaning(),
                    rival.meaning()
                )
            };
            Ok((format, rival.map(doubt)))
        }
        // Its reader will say which line is no link.
        [] if kind == Kind::Topology => Ok((Format::Topology(TopologyFormat::EdgeList), None)),
        [] if kind == Kind::Contacts => Err(contacts::UNKNOWN.into()),
        [] => Err(unclear([], sample)),
    }
}

/// What the text looks like, and what to set for each thing that it may be.
fn unclear(possible: impl IntoIterator<Item = Format>, sample: &Sample) -> Fault {
    let Some((line, looks, remedy)) = trace::describe(&sample.text) else {
        return "there is no request in it".into();
    };
    let remedies = possible.into_iter().map(Format::remedy).chain(remedy);
    let remedies: String = remedies.map(|remedy| format!("\n  {remedy}")).collect();
    Fault::at(line, format!("cannot tell how to read this, which looks like {looks}{remedies}"))
}

/// The refusal of a format that can be named, and is not read.
fn foreign(text: &str) -> Option<Fault> {
    const AS_LINKS: &str = "write its links as lines of `a b`";
    // A router may be called `<b>`.
    let is_xml = |(root, _): &(String, _)| {
        ["<?", "<!", "<html"].iter().any(|start| text.trim_start().starts_with(start))
            || text.trim_end().ends_with(&format!("</{root}>"))
    };
    if let Some((root, offset)) = xml::root(text).filter(is_xml) {
        let hint = match &*root.to_lowercase() {
            "html" => "a web page; if it shows the file, download the raw file",
            "routes" | "net" => {
                "an input of SUMO; run `sumo --fcd-output FILE`, and give that file"
            }
            _ => "not GraphML, GEXF, SNDlib's, FNSS's or SUMO's FCD",
        };
        return Some(Fault::within(text, offset, format!("this XML is {}, {hint}", quoted(&root))));
    }
    let start = text.trim_start();
    let has_line = |starts: &[&str]| {
        text.lines().take(100).any(|line| starts.iter().any(|start| line.starts_with(start)))
    };
    let after = |opening| start.strip_prefix(opening).map(str::trim_start);
    let cause = if after('[').is_some_and(|rest| rest.starts_with('{')) {
        "this is a JSON array; if it lists requests, put each on a line with `jq -c '.[]'`".into()
    } else if after('{').is_some() && !trace::is_json_lines(text) {
        "this is one JSON document, and no node-link map with `nodes` and `links`; a log in JSON \
         has one request on each line, as `jq -c` writes them"
            .into()
    } else if has_line(&["p edge ", "p sp ", "p col "]) {
        format!("this is a graph in the DIMACS format; {AS_LINKS}")
    } else if has_line(&["GRAPH (#nodes", "* GraphBase graph"]) {
        format!("this is a graph from GT-ITM; {AS_LINKS}")
    } else {
        return None;
    };
    Some(cause.into())
}
