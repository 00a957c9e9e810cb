//! Running the program, and waiting for it.

#![allow(dead_code, reason = "not every helper is needed on every platform")]

mod held;
mod results;
mod service;

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{self, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use tokio::net::TcpSocket;

pub use held::Held;
pub use results::*;
pub use rustix::process::Signal;
pub use service::{Service, http_get, metric, sum};

/// How long anything may take. Only a failing test waits this long.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// The program under test.
pub fn binary() -> PathBuf {
    let chosen = std::env::var_os("CACHEPLANE_TEST_BINARY");
    chosen.map_or_else(|| env!("CARGO_BIN_EXE_cacheplane").into(), PathBuf::from)
}

/// The command that the Python package installs, if one was named.
pub fn wheel() -> Option<PathBuf> {
    std::env::var_os("CACHEPLANE_TEST_WHEEL").map(PathBuf::from)
}

/// The program with `args`, and without the settings of whoever runs the tests.
pub fn command(args: &[&str]) -> Command {
    let mut command = Command::new(binary());
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("CACHEPLANE_") {
            command.env_remove(name);
        }
    }
    command.args(args);
    command
}

/// Runs the program to its end.
pub fn run(args: &[&str]) -> Outcome {
    Outcome::of(&mut command(args))
}

/// The commands that the help of `command` lists.
pub fn commands_of(command: &[&str]) -> Vec<String> {
    let help = run(&[command, &["--help"]].concat()).ok();
    let listed = help.lines().skip_while(|line| *line != "Commands:" && *line != "Roles:").skip(1);
    let listed = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = listed.filter_map(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(String::from).collect()
}

/// What a finished command left.
#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Runs `command` to its end.
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Standard output, of a command that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// The one JSON document on standard output, of a command that must have succeeded.
    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        let stdout = self.ok();
        serde_json::from_str(&stdout).unwrap_or_else(|error| panic!("{error} in: {stdout}"))
    }

    /// Asserts the exit status, and that standard error names `cause`.
    #[track_caller]
    pub fn fails(&self, code: i32, cause: &str) {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        assert!(self.stderr.contains(cause), "no {cause:?} in: {}", self.stderr);
    }
}

/// A running process, which is killed when this is dropped.
pub struct Child {
    process: process::Child,
    stdout: BufReader<process::ChildStdout>,
}

impl Child {
    /// Starts `command`, with its standard input and output piped to this test.
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = spawned.unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let stdout = BufReader::new(process.stdout.take().unwrap());
        Self { process, stdout }
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// The next line of standard output, or nothing at its end.
    pub fn read_line(&mut self) -> String {
        let mut line = String::new();
        self.stdout.read_line(&mut line).unwrap();
        line
    }

    pub fn close_stdin(&mut self) {
        self.process.stdin = None;
    }

    pub fn signal(&self, signal: Signal) {
        let pid = rustix::process::Pid::from_child(&self.process);
        rustix::process::kill_process(pid, signal).unwrap();
    }

    /// Waits for the process to end by itself.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the process to end", || self.process.try_wait().unwrap())
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Asks `probe` until it gives something, and panics after [`TIMEOUT`].
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < TIMEOUT, "gave up waiting for {what}");
        std::thread::sleep((start.elapsed() / 10).max(Duration::from_millis(2)));
    }
}

/// Asks `holds` until it is true, and panics after [`TIMEOUT`].
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// A free port, kept from others while the socket lives. A server with `SO_REUSEADDR` can take it.
pub fn reserve_port() -> (TcpSocket, SocketAddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}
