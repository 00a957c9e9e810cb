//! Starting peers, and what Linux says of a process.

use std::fs;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Command;

use tonic::transport::Channel;

use crate::support::{Child, Outcome, kibibytes, wait_until};

/// As cacheplane's own clients ask of a server.
const MAX_FRAME: u32 = 128 << 10;
/// `/proc` counts time in hundredths of a second.
const TICKS_PER_SECOND: f64 = 100.0;

/// Peers must be told a port, so a free one is found and let go.
pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").and_then(|it| it.local_addr()).expect("a port is free")
}

/// Starts a server, and waits until it listens at `address`.
pub fn start(command: &mut Command, address: SocketAddr) -> Child {
    let child = Child::spawn(command);
    wait_until("a peer to listen", || TcpStream::connect(address).is_ok());
    child
}

pub fn channel(address: SocketAddr) -> Channel {
    let endpoint = Channel::from_shared(format!("http://{address}")).expect("it is a URL");
    endpoint.max_frame_size(MAX_FRAME).connect_lazy()
}

/// User and system time, of all its threads.
pub fn cpu_seconds(pid: u32) -> f64 {
    seconds(pid, 14)
}

/// The same for this process's children that have ended.
pub fn childrens_cpu_seconds() -> f64 {
    seconds(std::process::id(), 16)
}

/// The instructions that `command` takes, and what it printed. `None` if there is no valgrind.
pub fn instructions(command: &Command) -> Option<(f64, Outcome)> {
    Command::new("valgrind").arg("--version").output().ok()?;
    let mut counted = Command::new("valgrind");
    counted.args(["--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null"]);
    let outcome = Outcome::of(counted.arg(command.get_program()).args(command.get_args()));
    let total = outcome.stderr.lines().find_map(|line| Some(line.split_once("refs:")?.1));
    let total = total.and_then(|it| it.trim().replace(',', "").parse().ok());
    Some((total.expect("valgrind prints its count"), outcome))
}

/// The sum of a field of `stat`, numbered as in proc(5), and the next.
fn seconds(pid: u32, field: usize) -> f64 {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).expect("the process is there");
    let after_name = stat.rsplit(") ").next().unwrap_or_default();
    let ticks = after_name.split(' ').skip(field - 3).take(2).flat_map(str::parse::<f64>);
    ticks.sum::<f64>() / TICKS_PER_SECOND
}

/// A field of `status`, such as `VmRSS`, unless the process has ended.
pub fn megabytes(pid: u32, field: &str) -> Option<f64> {
    Some(kibibytes(pid, field)? as f64 * 1024.0 / 1e6)
}
