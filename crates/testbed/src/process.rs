//! One `serve` process: how it is started, and how it has ended.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use cacheplane_runtime::{Address, Endpoint};
use cacheplane_scenario::face_name;
use futures_util::future::join_all;
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::timeout;
use tracing::level_filters::LevelFilter;

use crate::supervisor::flag;

pub(crate) const EXIT_POLL: Duration = Duration::from_millis(100);
const EXIT_TIMEOUT: Duration = Duration::from_secs(5);
pub(crate) const FREE_PORT: &str = "127.0.0.1:0";

/// How to run one of this program's commands.
#[derive(Clone, Debug)]
pub struct Launcher {
    /// The file to execute.
    pub program: PathBuf,
    /// What comes before the command's name.
    pub arguments: Vec<OsString>,
    /// What comes after it, such as the plug-ins to load.
    pub flags: Vec<OsString>,
}

pub(crate) struct Process {
    pub role: &'static str,
    pub names: Vec<String>,
    pub listen: Option<Address>,
    pub flags: Vec<OsString>,
    /// One for each name, from when it first came up.
    pub endpoints: Vec<Endpoint>,
    pub child: Option<Child>,
    /// Its ports while it is dead, so that nothing else is given them.
    pub reserved: Vec<TcpSocket>,
}

/// A process that ended without being told to.
pub(crate) struct Exit {
    pub role: &'static str,
    pub message: String,
    /// It runs users' code and reported an error, so a run that went on would measure that error.
    pub is_fatal: bool,
}

impl Process {
    pub(crate) fn command(&self, launcher: &Launcher) -> Command {
        let mut command = Command::new(&launcher.program);
        // These are meant for services that the user starts by hand.
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("CACHEPLANE_") {
                command.env_remove(name);
            }
        }
        // A recovery is logged at the level of its loss, so both get through.
        let level = LevelFilter::current();
        let level = if level == LevelFilter::INFO { LevelFilter::WARN } else { level };
        command.args(&launcher.arguments).args(["serve", self.role]).args(&launcher.flags);
        command.arg("--exit-with-stdin").arg(format!("--log={level}"));
        for (position, name) in self.names.iter().enumerate() {
            let before = self.endpoints.iter().find(|endpoint| endpoint.name == *name);
            let [grpc, metrics] = [before.map(|it| it.grpc), before.and_then(|it| it.metrics)]
                .map(|address| address.map_or(FREE_PORT.into(), |it| it.to_string()));
            if position == 0 {
                let grpc = self.listen.as_ref().map_or(grpc, Address::to_string);
                command.args(["--listen", &grpc, "--metrics", &metrics]);
                command.args(self.is_named().then(|| format!("--name={name}")));
            } else {
                command.arg(format!("--also={grpc},{metrics},{name}"));
            }
        }
        detach(&mut command).args(&self.flags).stdin(Stdio::piped()).stdout(Stdio::piped());
        command
    }

    /// A process that restarts must serve its clients where it did, also if that was a free port.
    pub(crate) fn keep_client_ports(&mut self) {
        for Endpoint { name, http, ndn, .. } in &self.endpoints {
            let given =
                self.flags.iter_mut().find(|it| it.as_encoded_bytes().starts_with(b"--ndn="));
            if let Some((given, (_, address))) =
                given.zip(ndn.first().and_then(|it| it.split_once("://")))
            {
                *given = flag("ndn", address);
            }
            let any = flag("http-at", format!("{FREE_PORT},{name}"));
            if let Some((given, http)) = self.flags.iter_mut().find(|it| **it == any).zip(*http) {
                *given = flag("http-at", format!("{http},{name}"));
            }
        }
    }

    /// Whether its names are the network's. Control services are named only here.
    pub(crate) fn is_named(&self) -> bool {
        matches!(self.role, "router" | "origin" | "gateway" | "face" | "vehicle")
    }

    /// Whether it is that server. To faults, a face is an origin.
    pub(crate) fn holds(&self, role: &str, name: &str) -> bool {
        self.names.iter().any(|own| match (self.role, role) {
            ("face", "origin") => face_name(own) == name,
            _ => self.role == role && own == name,
        })
    }

    pub(crate) fn title(&self) -> String {
        match self.names.len() {
            1 if self.names[0] == self.role => format!("the {} service", self.role),
            1 => format!("the {} {}", self.role, self.names[0]),
            count => format!("the process of {count} {}s from {}", self.role, self.names[0]),
        }
    }

    pub(crate) fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    pub(crate) fn runs_users_code(&self) -> bool {
        matches!(self.role, "router" | "planner" | "vehicle")
    }

    /// How it ends, if it has stopped listening.
    pub(crate) async fn exit_if_closed(&mut self) -> Option<Exit> {
        let probes = join_all(self.endpoints.iter().map(|it| TcpStream::connect(it.grpc)));
        timeout(EXIT_TIMEOUT, probes).await.ok()?.into_iter().find_map(Result::err)?;
        let exit = async {
            loop {
                match self.exit() {
                    Some(exit) => return exit,
                    None => tokio::time::sleep(EXIT_POLL).await,
                }
            }
        };
        timeout(EXIT_TIMEOUT, exit).await.ok()
    }

    pub(crate) fn exit(&mut self) -> Option<Exit> {
        let status = self.child.as_mut()?.try_wait().ok()??;
        self.child = None;
        let is_fatal = self.runs_users_code() && status.code().is_some_and(|code| code != 0);
        let what = if is_fatal { "failed, for the reason above" } else { "ended" };
        let message = format!("{} {what} ({status})", self.title());
        Some(Exit { role: self.role, message, is_fatal })
    }
}

/// Keeps the terminal's Ctrl-C from a child, so that only this process hears it. A paused child is
/// then also sent a hangup by the system when this process dies.
pub(crate) fn detach(command: &mut Command) -> &mut Command {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    command
}
