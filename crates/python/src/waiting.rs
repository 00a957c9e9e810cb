//! Long work that Ctrl-C can interrupt.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use cacheplane_core::PluginError;
use pyo3::prelude::*;

use crate::errors::{RunError, from_plugin, to_python};

/// How long a signal may wait to be noticed.
pub(crate) const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// How long work that was told to stop is waited for.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);

/// Does `work` on a thread of its own, without the GIL, while this one watches for signals. After
/// one, it calls `stop`; without that, the work is left to end by itself.
pub(crate) fn interruptible<T: Send + 'static>(
    py: Python,
    stop: Option<&(dyn Fn() + Sync)>,
    work: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || sender.send(PluginError::catch(work)).is_ok())?;
    py.detach(move || {
        let interruption = loop {
            match receiver.recv_timeout(SIGNAL_INTERVAL) {
                Ok(done) => return done.map_err(from_plugin)?.map_err(to_python),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(RunError::new_err("it panicked"));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(exception) = Python::attach(|py| py.check_signals()) {
                break exception;
            }
        };
        if let Some(stop) = stop {
            stop();
            // A thread that is still in Python when the interpreter ends would abort the process.
            let _ = receiver.recv_timeout(STOP_TIMEOUT);
        }
        Err(interruption)
    })
}
