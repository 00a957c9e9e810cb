//! `cacheplane where`.

use anyhow::Result;
use cacheplane_core::Sid;
use cacheplane_proto::v1::{LocateRequest, LocateResponse};
use serde_json::json;

use super::remote::{Testbed, call};
use super::scenario_args::warn;
use crate::output::{self, printable};

/// Print the routers of a testbed that hold a copy of an object, one a line
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane where /o0/1f3 --testbed 127.0.0.1:7400")]
pub(crate) struct Args {
    /// The name of the object
    sid: Sid,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    testbed: Testbed,
}

pub(crate) async fn run(Args { sid, json, testbed }: Args) -> Result<()> {
    let request = LocateRequest { sid: sid.to_string() };
    let LocateResponse { routers, silent } = call(testbed.connect().await?.locate(request)).await?;
    warn(&Vec::from_iter(
        silent.iter().map(|it| printable(&format!("{} may have one too: {}", it.name, it.error))),
    ));
    if json {
        let silent: Vec<_> = silent.iter().map(|it| &it.name).collect();
        return output::json(
            &json!({ "sid": sid.as_str(), "routers": routers, "unreached": silent }),
        );
    } else if routers.is_empty() {
        output::aside(format_args!("No router that answered holds {sid:?}."));
    }
    routers.iter().try_for_each(|name| output::line(printable(name)))
}
