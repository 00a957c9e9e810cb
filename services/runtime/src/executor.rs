//! The async runtime of a command.

use std::io;
use std::pin::{Pin, pin};

use tokio::runtime::Builder;

/// Runs `work` on a new tokio runtime. One thread does the most calls for each CPU-second.
pub fn block_on<T>(work: impl Future<Output = T>) -> io::Result<T> {
    let mut output = None;
    run(pin!(async { output = Some(work.await) }))?;
    Ok(output.expect("the work has ended"))
}

/// It is not generic, so the scheduler is compiled once, with this crate's optimisation.
fn run(work: Pin<&mut dyn Future<Output = ()>>) -> io::Result<()> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(work);
    // A blocked name lookup must not hold up the exit.
    runtime.shutdown_background();
    Ok(())
}
