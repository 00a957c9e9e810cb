//! A network with faces, and applications that the test speaks for.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use super::wire::*;
use crate::support::{Held, Outcome, TIMEOUT, run, wait_until};

/// r0 is the root, r1 and r2 are its leaves, and each has a face.
pub struct Network(pub Held);

pub struct App(Box<dyn Socket>);

trait Socket: Read + Write + Send {}
impl<T: Read + Write + Send> Socket for T {}

impl Network {
    pub fn start(settings: &[&str]) -> Self {
        let usual = ["topology.levels=2", "strategy.name=lce", "ndn.port=0", "router.timeout=40s"];
        let args: Vec<_> = usual.iter().chain(settings).flat_map(|it| ["--set", it]).collect();
        Self::of(Held::start(&args))
    }

    pub fn of(run: Held) -> Self {
        let faces = run.endpoints.iter().filter(|it| it.role == "face").count() as f64;
        wait_until("the faces' links", || {
            run.total("face", "cacheplane_face_link_up", "") == faces
        });
        Self(run)
    }

    /// The values for `NDN_CLIENT_TRANSPORT`: TCP, and then Unix.
    pub fn transports(&self, router: &str) -> &[String] {
        &self.0.endpoint("face", router).ndn
    }

    pub fn socket(&self, router: &str) -> TcpStream {
        TcpStream::connect(self.transports(router)[0].strip_prefix("tcp://").unwrap()).unwrap()
    }

    pub fn connect(&self, router: &str) -> App {
        App::over(self.socket(router))
    }

    pub fn connect_unix(&self, router: &str) -> App {
        let path = self.transports(router)[1].strip_prefix("unix://").unwrap();
        let socket = UnixStream::connect(path).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        App(Box::new(socket))
    }

    pub fn producer(&self, router: &str, prefix: &str) -> App {
        let mut app = self.connect(router);
        assert_eq!(app.command("register", prefix, &[]), 200);
        app
    }

    /// The sum over all faces of `cacheplane_face_<name>`.
    pub fn total(&self, name: &str, label: &str) -> f64 {
        self.0.total("face", &format!("cacheplane_face_{name}"), label)
    }

    pub fn wait_for_total(&self, name: &str, label: &str, total: f64) {
        wait_until(&format!("{total} of {name} {label}"), || self.total(name, label) == total);
    }

    /// Runs a command against the console.
    pub fn ask(&self, args: &[&str]) -> Outcome {
        run(&[args, &["--testbed", &self.0.address("console", "")]].concat())
    }
}

impl App {
    pub fn over(socket: TcpStream) -> Self {
        socket.set_read_timeout(Some(TIMEOUT)).and(socket.set_nodelay(true)).unwrap();
        Self(Box::new(socket))
    }

    pub fn send(&mut self, packet: &[u8]) {
        self.0.write_all(packet).unwrap();
    }

    /// The next packet, or nothing if the face has closed the connection.
    #[track_caller]
    pub fn next(&mut self) -> Option<Vec<u8>> {
        let mut packet = vec![0; 2];
        match self.0.read_exact(&mut packet) {
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("nothing came"),
            outcome => outcome.ok()?,
        }
        let mut more = |packet: &mut Vec<u8>, count: u16| {
            (&mut self.0).take(count.into()).read_to_end(packet).unwrap();
        };
        let mut length = packet[1].into();
        if length == 253 {
            more(&mut packet, 2);
            length = u16::from_be_bytes([packet[2], packet[3]]);
        }
        more(&mut packet, length);
        Some(packet)
    }

    #[track_caller]
    pub fn receive(&mut self) -> Vec<u8> {
        self.next().expect("the face has closed the connection")
    }

    #[track_caller]
    pub fn ask(&mut self, packet: &[u8]) -> Vec<u8> {
        self.send(packet);
        self.receive()
    }

    /// The status code.
    #[track_caller]
    pub fn command(&mut self, verb: &str, prefix: &str, fields: &[&[u8]]) -> u64 {
        find_number(&self.ask(&command(verb, prefix, fields)), &[6, 21, 101, 102]).unwrap()
    }

    /// The next packet, which must be an Interest of the same name as `sent`.
    #[track_caller]
    pub fn expect(&mut self, sent: &[u8]) -> Vec<u8> {
        let arrived = self.receive();
        assert_eq!(find(&arrived, &[5, 7]), find(sent, &[5, 7]));
        arrived
    }

    /// Sends `interest`, which must reach `producer`, whose `answer` must come back unchanged.
    #[track_caller]
    pub fn fetch_from(&mut self, producer: &mut App, interest: &[u8], answer: &[u8]) -> Vec<u8> {
        self.send(interest);
        let arrived = producer.expect(interest);
        producer.send(answer);
        assert_eq!(self.receive(), answer);
        arrived
    }
}

pub fn let_pass(milliseconds: u64) {
    let start = Instant::now();
    wait_until("the time", || start.elapsed() > Duration::from_millis(milliseconds));
}
