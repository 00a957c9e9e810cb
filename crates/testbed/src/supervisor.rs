//! The processes of one network. None outlives the supervisor: each stops when its standard input
//! ends, which the system sees to even if this process is killed.

use std::ffi::{OsStr, OsString};
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use cacheplane_runtime::{Address, Endpoint};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpSocket;
use tokio::time::timeout;

use crate::process::{EXIT_POLL, Exit, Launcher, Process};
use crate::{Error, Options, cannot};

/// An origin may have a long trace to read first.
const START_TIMEOUT: Duration = Duration::from_secs(600);

/// Starts `serve` processes, and can crash, restart and pause each.
pub struct Supervisor {
    launcher: Launcher,
    processes: Vec<Process>,
}

impl Supervisor {
    /// The processes run this program, and so know its strategies.
    pub(crate) fn new(options: &Options) -> Result<Self, Error> {
        let own = || {
            let program = std::env::current_exe().map_err(cannot("find this program's file"))?;
            Ok::<_, Error>(Launcher { program, arguments: Vec::new(), flags: Vec::new() })
        };
        Ok(Self { launcher: options.launcher.clone().map_or_else(own, Ok)?, processes: Vec::new() })
    }

    /// Every server, in the order they were started. Several may share a process.
    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.processes.iter().flat_map(|process| &process.endpoints)
    }

    /// As [`Supervisor::endpoints`], but a gateway inside a router has an entry of its own.
    pub fn listing(&self) -> Vec<Endpoint> {
        let (mut all, mut gateways): (Vec<_>, _) =
            (self.endpoints().cloned().collect(), Vec::new());
        for router in all.iter_mut().filter(|it| it.role == "router" && it.http.is_some()) {
            let mut gateway = router.clone();
            (gateway.role, router.http) = ("gateway".into(), None);
            gateways.push(gateway);
        }
        [all, gateways].concat()
    }

    /// Warns of each process that ends by itself, until a strategy, policy or planner fails in one.
    pub async fn watch(&mut self) -> Error {
        loop {
            match self.next_exit().await {
                Exit { is_fatal: true, message, .. } => return Error::Network(message),
                Exit { message, .. } => tracing::warn!("{message}; the network goes on without it"),
            }
        }
    }

    /// Fails if a strategy, policy or planner has failed. Its process closes its ports at once,
    /// and ends only when it has said why.
    pub async fn check(&mut self) -> Result<(), Error> {
        let running = self.processes.iter_mut().filter(|it| it.child.is_some());
        for process in running.filter(|it| it.runs_users_code()) {
            if let Some(exit) = process.exit_if_closed().await.filter(|exit| exit.is_fatal) {
                return Err(Error::Network(exit.message));
            }
        }
        Ok(())
    }

    /// Whether a server's process has others too.
    pub(crate) fn is_shared(&self, role: &str, name: &str) -> bool {
        self.find(role, name).is_ok_and(|index| self.processes[index].names.len() > 1)
    }

    /// Kills the process of a server, as a crash would.
    pub(crate) fn kill(&mut self, role: &str, name: &str) -> Result<(), Error> {
        let index = self.find(role, name)?;
        let process = &mut self.processes[index];
        process.kill();
        let ports = process.endpoints.iter().flat_map(|it| it.metrics.into_iter().chain([it.grpc]));
        process.reserved = ports.filter_map(|port| reserve(port).ok()).collect();
        Ok(())
    }

    /// Starts the process of a server again on the same addresses, killing it first if it runs.
    pub(crate) async fn restart(&mut self, role: &str, name: &str) -> Result<(), Error> {
        let index = self.find(role, name)?;
        self.processes[index].kill();
        self.launch(index).await
    }

    /// Freezes the process of a server with its connections open, or lets it go on.
    #[cfg(unix)]
    pub(crate) fn set_paused(&mut self, role: &str, name: &str, paused: bool) -> Result<(), Error> {
        use rustix::process::{Pid, Signal, kill_process};
        let Some(child) = &self.processes[self.find(role, name)?].child else { return Ok(()) };
        let signal = if paused { Signal::STOP } else { Signal::CONT };
        let sent = kill_process(Pid::from_child(child), signal).map_err(Into::into);
        sent.map_err(cannot(format!("signal the {role} {name}")))
    }

    /// Fails: only Unix can freeze a process.
    #[cfg(not(unix))]
    pub(crate) fn set_paused(
        &mut self,
        role: &str,
        name: &str,
        _paused: bool,
    ) -> Result<(), Error> {
        Err(cannot(format!("pause the {role} {name}"))(io::ErrorKind::Unsupported.into()))
    }

    /// Runs `serve ROLE` for `names` in one process, and waits until it has said where they listen.
    pub(crate) async fn start(
        &mut self,
        role: &'static str,
        names: Vec<String>,
        flags: Vec<OsString>,
    ) -> Result<&[Endpoint], Error> {
        self.start_at(None, role, names, flags).await
    }

    /// The same, with the first of them at `listen` if that is given.
    pub(crate) async fn start_at(
        &mut self,
        listen: Option<Address>,
        role: &'static str,
        names: Vec<String>,
        flags: Vec<OsString>,
    ) -> Result<&[Endpoint], Error> {
        let index = self.processes.len();
        let (endpoints, child, reserved) = Default::default();
        self.processes.push(Process { role, names, listen, flags, endpoints, child, reserved });
        self.launch(index).await?;
        Ok(&self.processes[index].endpoints)
    }

    /// Waits until a process ends by itself. Safe to cancel.
    pub(crate) async fn next_exit(&mut self) -> Exit {
        loop {
            if let Some(exit) = self.processes.iter_mut().find_map(Process::exit) {
                return exit;
            }
            tokio::time::sleep(EXIT_POLL).await;
        }
    }

    fn find(&self, role: &str, name: &str) -> Result<usize, Error> {
        let index = self.processes.iter().position(|it| it.holds(role, name));
        index.ok_or_else(|| Error::Invalid(format!("there is no {role} {name:?}")))
    }

    async fn launch(&mut self, index: usize) -> Result<(), Error> {
        let process = &mut self.processes[index];
        let (title, mut command) = (process.title(), process.command(&self.launcher));
        process.reserved.clear();
        let failed = || cannot(format!("start {title}"));
        let stdout = process.child.insert(command.spawn().map_err(failed())?).stdout.take();
        let stdout = tokio::process::ChildStdout::from_std(stdout.expect("it is piped"));
        let mut lines = BufReader::new(stdout.map_err(failed())?).lines();
        let mut endpoints: Vec<Endpoint> = Vec::new();
        while endpoints.len() < process.names.len() {
            let Ok(line) = timeout(START_TIMEOUT, lines.next_line()).await else {
                return Err(Error::Network(format!("{title} did not come up")));
            };
            let Some(line) = line.map_err(failed())? else {
                return Err(Error::Network(format!("{title} ended before it was up")));
            };
            // A user's program may print lines of its own.
            endpoints.extend(serde_json::from_str(&line).ok());
        }
        if !process.is_named() {
            endpoints[0].name.clone_from(&process.names[0]);
        }
        process.endpoints = endpoints;
        process.keep_client_ports();
        tokio::spawn(async move { tokio::io::copy(lines.get_mut(), &mut tokio::io::sink()).await });
        Ok(())
    }
}

impl Drop for Supervisor {
    /// They hold nothing worth saving. Clients go before their servers, so that none complains.
    fn drop(&mut self) {
        for child in self.processes.iter_mut().rev().filter_map(|it| it.child.as_mut()) {
            let _ = child.kill();
        }
        self.processes.iter_mut().for_each(Process::kill);
    }
}

/// In one piece, so that a value that starts with a dash stays a value.
pub(crate) fn flag(name: &str, value: impl AsRef<OsStr>) -> OsString {
    let mut flag = OsString::from(format!("--{name}="));
    flag.push(value);
    flag
}

/// Takes a port without listening on it, so that connections are refused as after a crash.
fn reserve(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address).map(|()| socket)
}
