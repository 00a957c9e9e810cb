//! An upstream whose every byte a test chooses.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::rig::Site;

#[derive(Clone, Default)]
pub struct Seen {
    pub method: String,
    pub path: String,
    pub fields: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub struct Upstream {
    pub url: String,
    seen: Arc<Mutex<Vec<Seen>>>,
}

impl Upstream {
    /// `respond` gets each request on a thread of its own, and the connection then closes.
    pub fn start(respond: impl Fn(&Seen, &mut TcpStream) + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (respond, seen) = (Arc::new(respond), Arc::<Mutex<Vec<Seen>>>::default());
        let log = seen.clone();
        std::thread::spawn(move || {
            for mut socket in listener.incoming().flatten() {
                let (respond, log) = (respond.clone(), log.clone());
                std::thread::spawn(move || {
                    let request = read(&socket)?;
                    log.lock().unwrap().push(request.clone());
                    respond(&request, &mut socket);
                    Some(())
                });
            }
        });
        Self { url, seen }
    }

    pub fn site(&self, settings: &[&str]) -> Site {
        Site::start(&[&[&*format!("content.upstream={}", self.url)], settings].concat())
    }

    /// The requests for `path` so far.
    pub fn seen(&self, path: &str) -> Vec<Seen> {
        self.seen.lock().unwrap().iter().filter(|it| it.path == path).cloned().collect()
    }
}

impl Seen {
    pub fn field(&self, name: &str) -> &str {
        self.fields.iter().find(|it| it.0 == name).map_or("", |it| &it.1)
    }
}

fn read(socket: &TcpStream) -> Option<Seen> {
    let mut reader = BufReader::new(socket);
    let lines = reader.by_ref().lines().map_while(Result::ok).take_while(|it| !it.is_empty());
    let lines: Vec<String> = lines.collect();
    let mut first = lines.first()?.split(' ').map(str::to_owned);
    let fields = lines.iter().filter_map(|line| line.split_once(": "));
    let fields = fields.map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect();
    let mut seen = Seen { method: first.next()?, path: first.next()?, fields, body: Vec::new() };
    seen.body = vec![0; seen.field("content-length").parse().unwrap_or(0)];
    reader.read_exact(&mut seen.body).ok().map(|()| seen)
}

/// Writes a head with `fields`, one on each line, and then `bytes` as they are.
pub fn write(socket: &mut TcpStream, status: u16, fields: &str, bytes: &[u8]) {
    let fields: String =
        fields.lines().filter(|it| !it.is_empty()).map(|it| format!("{it}\r\n")).collect();
    let head = format!("HTTP/1.1 {status} X\r\nconnection: close\r\n{fields}\r\n");
    // The origin may lose interest.
    let _ = socket.write_all(head.as_bytes()).and_then(|()| socket.write_all(bytes));
}

/// Writes a whole response.
pub fn respond(socket: &mut TcpStream, status: u16, fields: &str, body: &[u8]) {
    write(socket, status, &format!("content-length: {}\n{fields}", body.len()), body);
}
