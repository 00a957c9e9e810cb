use std::io;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

const ORPHAN_TIMEOUT: Duration = Duration::from_secs(5);

/// A token that is cancelled by SIGTERM or SIGINT, from the moment that this returns.
///
/// With `with_stdin` it is also cancelled when standard input ends. A parent that holds the other
/// end of the pipe then takes its children with it, even if it is killed.
pub fn stop_signal(with_stdin: bool) -> io::Result<CancellationToken> {
    let stop = CancellationToken::new();
    let (signal, guard) = (signal()?, stop.clone().drop_guard());
    tokio::spawn(async move {
        signal.await;
        drop(guard);
    });
    if with_stdin {
        let stop = stop.clone();
        std::thread::Builder::new().name("stdin".into()).spawn(move || {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            stop.cancel();
            // A user's hook that never returns would keep the process from seeing that.
            std::thread::sleep(ORPHAN_TIMEOUT);
            std::process::exit(1);
        })?;
    }
    Ok(stop)
}

#[cfg(unix)]
fn signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
fn signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
