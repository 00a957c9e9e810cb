//! The processes of one network. None outlives the supervisor: each stops when its standard input
//! ends, which the system sees to even if this process is killed.

use std::ffi::{OsStr, OsString};
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use cacheplane_runtime::Endpoint;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpSocket;
use tracing::level_filters::LevelFilter;

use crate::{Error, cannot};

/// An origin may have a long trace to read first.
const START_TIMEOUT: Duration = Duration::from_secs(600);
const FREE_PORT: &str = "127.0.0.1:0";

/// Starts `serve` processes, and can crash, restart and pause each.
pub struct Supervisor {
    program: PathBuf,
    processes: Vec<Process>,
}

struct Process {
    role: &'static str,
    names: Vec<String>,
    flags: Vec<OsString>,
    /// One for each name, from when it first came up.
    endpoints: Vec<Endpoint>,
    child: Option<Child>,
    /// Its ports while it is dead, so that nothing else is given them.
    reserved: Vec<TcpSocket>,
}

/// A process that ended without being told to.
pub(crate) struct Exit {
    pub role: &'static str,
    pub message: String,
}

impl Supervisor {
    /// The processes run this program, and so know its strategies.
    pub(crate) fn new() -> Result<Self, Error> {
        let program = std::env::current_exe().map_err(cannot("find this program's file"))?;
        Ok(Self { program, processes: Vec::new() })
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

    /// Warns of each process that ends by itself, for ever.
    pub async fn watch(&mut self) -> std::convert::Infallible {
        loop {
            tracing::warn!("{}; the network goes on without it", self.next_exit().await.message);
        }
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
        let index = self.processes.len();
        let (endpoints, child, reserved) = Default::default();
        self.processes.push(Process { role, names, flags, endpoints, child, reserved });
        self.launch(index).await?;
        Ok(&self.processes[index].endpoints)
    }

    /// Waits until a process ends by itself. Safe to cancel.
    pub(crate) async fn next_exit(&mut self) -> Exit {
        loop {
            if let Some(exit) = self.processes.iter_mut().find_map(Process::exit) {
                return exit;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }

    fn find(&self, role: &str, name: &str) -> Result<usize, Error> {
        let holds = |it: &Process| it.role == role && it.names.iter().any(|own| own == name);
        let index = self.processes.iter().position(holds);
        index.ok_or_else(|| Error::Invalid(format!("there is no {role} {name:?}")))
    }

    async fn launch(&mut self, index: usize) -> Result<(), Error> {
        let process = &mut self.processes[index];
        let (title, mut command) = (process.title(), process.command(&self.program));
        process.reserved.clear();
        let failed = || cannot(format!("start {title}"));
        let stdout = process.child.insert(command.spawn().map_err(failed())?).stdout.take();
        let stdout = tokio::process::ChildStdout::from_std(stdout.expect("it is piped"));
        let mut lines = BufReader::new(stdout.map_err(failed())?).lines();
        let mut endpoints: Vec<Endpoint> = Vec::new();
        while endpoints.len() < process.names.len() {
            let Ok(line) = tokio::time::timeout(START_TIMEOUT, lines.next_line()).await else {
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

impl Process {
    fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        // These are meant for services that the user starts by hand.
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("CACHEPLANE_") {
                command.env_remove(name);
            }
        }
        // A recovery is logged at the level of its loss, so both get through.
        let level = LevelFilter::current();
        let level = if level == LevelFilter::INFO { LevelFilter::WARN } else { level };
        command.args(["serve", self.role, "--exit-with-stdin"]).arg(format!("--log={level}"));
        for (position, name) in self.names.iter().enumerate() {
            let before = self.endpoints.iter().find(|endpoint| endpoint.name == *name);
            let [grpc, metrics] = [before.map(|it| it.grpc), before.and_then(|it| it.metrics)]
                .map(|address| address.map_or(FREE_PORT.into(), |it| it.to_string()));
            if position == 0 {
                command.args(["--listen", &grpc, "--metrics", &metrics]);
                command.args(self.is_named().then(|| format!("--name={name}")));
            } else {
                command.arg(format!("--also={grpc},{metrics},{name}"));
            }
        }
        detach(&mut command).args(&self.flags).stdin(Stdio::piped()).stdout(Stdio::piped());
        command
    }

    /// Whether its names are the network's. Control services are named only here.
    fn is_named(&self) -> bool {
        matches!(self.role, "router" | "origin" | "gateway" | "vehicle")
    }

    fn title(&self) -> String {
        match self.names.len() {
            1 if self.names[0] == self.role => format!("the {} service", self.role),
            1 => format!("the {} {}", self.role, self.names[0]),
            count => format!("the process of {count} {}s from {}", self.role, self.names[0]),
        }
    }

    fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    fn exit(&mut self) -> Option<Exit> {
        let status = self.child.as_mut()?.try_wait().ok()??;
        self.child = None;
        Some(Exit { role: self.role, message: format!("{} ended ({status})", self.title()) })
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

/// Keeps the terminal's Ctrl-C from a child, so that only this process hears it. A paused child is
/// then also sent a hangup by the system when this process dies.
pub(crate) fn detach(command: &mut Command) -> &mut Command {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    command
}
