//! `run --driven`, which the Python package's `Testbed` is made of.
//!
//! It prints the endpoints as a line of JSON. For each line that it then reads, it sends the
//! scenario's requests and prints the results in the same way. It ends with its standard input.

use anyhow::{Context, Result, bail};
use cacheplane_runtime::stop_signal;
use cacheplane_scenario::World;
use cacheplane_testbed::{Live, Options};
use tokio::sync::mpsc;

use super::run::failed;
use crate::output;

pub(super) async fn run(world: &World, options: &Options) -> Result<()> {
    let stop = stop_signal(false).context("cannot listen for signals")?;
    let ((sender, lines), ended) = (mpsc::channel(1), stop.clone().drop_guard());
    std::thread::spawn(move || {
        let _ended = ended;
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|it| sender.blocking_send(it))
    });
    let Some(testbed) = stop.run_until_cancelled(Live::start(world, options)).await else {
        return Ok(());
    };
    let mut testbed = testbed.map_err(failed)?;
    output::line(serde_json::to_string(&testbed.supervisor().listing())?)?;
    stop.run_until_cancelled(obey(world, &mut testbed, lines)).await.transpose()?;
    testbed.supervisor().check().await.map_err(failed)
}

async fn obey(
    world: &World,
    testbed: &mut Live<'_>,
    mut lines: mpsc::Receiver<String>,
) -> Result<()> {
    loop {
        tokio::select! {
            line = lines.recv() => if line.is_none() { return Ok(()) },
            error = testbed.watch() => return Err(failed(error)),
        }
        if let Some(table) = world.scenario().clients() {
            bail!("with {table} there are no requests to send");
        }
        let results = testbed.run(|_| ()).await.map_err(failed)?;
        output::line(serde_json::to_string(&results)?)?;
    }
}
