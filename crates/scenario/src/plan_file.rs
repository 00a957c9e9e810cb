//! A placement as a file, which the planner exports and users write.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use cacheplane_core::control::planner::{MAX_PLAN_ENTRIES, Placement};
use cacheplane_core::network::Network;
use cacheplane_core::store::Unit;
use cacheplane_core::{Set, Sid};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::{Spanned, Value};

use crate::Error;
use crate::error::{Fault, quoted, unknown};
use crate::input::Input;

const FORMAT: u32 = 1;
const MAX_BYTES: usize = 64 << 20;

#[derive(Deserialize)]
struct Versioned {
    format: Spanned<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: u32,
    #[serde(default)]
    routers: BTreeMap<Spanned<String>, Vec<Spanned<String>>>,
}

/// The text of the file.
pub fn write(placement: &Placement) -> String {
    let mut text = format!("format = {FORMAT}\n\n[routers]\n");
    for (router, sids) in placement {
        let sids = sids.iter().map(|sid| Value::from(sid.as_str())).collect();
        let line = toml::Table::from_iter([(router.clone(), Value::Array(sids))]);
        let _ = write!(text, "{line}");
    }
    text
}

/// Reads a file, and checks it against `network`.
pub fn read(path: &Path, network: &Network) -> Result<Placement, Error> {
    let text = Input::open(path)?.lines(MAX_BYTES)?.text(MAX_BYTES)?;
    parse(&text, network).map_err(|fault| Error::new(path.display(), fault))
}

fn parse(text: &str, network: &Network) -> Result<Placement, Fault> {
    let Versioned { format } = deserialize(text)?;
    if *format.get_ref() != FORMAT {
        let cause = format!("it has format {format}, and this program reads format {FORMAT}");
        return Err(Fault::within(text, format.span().start, cause));
    }
    let refuse = |at: &Spanned<String>, cause: String| Fault::within(text, at.span().start, cause);
    let mut placement = Placement::new();
    for (name, listed) in deserialize::<File>(text)?.routers {
        let names = network.description().routers.iter().map(|router| &*router.name);
        let router = network.router_named(name.get_ref());
        let router =
            router.ok_or_else(|| refuse(&name, unknown("router", name.get_ref(), names)))?;
        let room = match (network.unit(), network.router(router).capacity) {
            (Unit::Bytes, 1..) => MAX_PLAN_ENTRIES,
            (_, capacity) => MAX_PLAN_ENTRIES.min(capacity as usize),
        };
        if listed.len() > room {
            let (router, count) = (quoted(name.get_ref()), listed.len());
            return Err(refuse(
                &name,
                format!("{router} has room for {room} objects, not {count}"),
            ));
        }
        let mut seen = Set::default();
        let sid = |text: &Spanned<String>| match Sid::new(text.get_ref()) {
            Ok(sid) if seen.insert(sid.clone()) => Ok(sid),
            Ok(sid) => Err(refuse(text, format!("{} is listed twice", quoted(sid.as_str())))),
            Err(invalid) => Err(refuse(text, invalid.to_string())),
        };
        placement.insert(name.get_ref().clone(), listed.iter().map(sid).collect::<Result<_, _>>()?);
    }
    Ok(placement)
}

fn deserialize<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    toml::from_str(text).map_err(|error: toml::de::Error| {
        Fault::within(text, error.span().map_or(0, |span| span.start), error.message())
    })
}
