//! The one place where files are opened, decompressed and decoded.

pub(crate) mod date;
mod lines;
pub(crate) mod number;
mod skipped;
pub(crate) mod table;
mod zstd;

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::Error;
pub(crate) use lines::Lines;
pub(crate) use skipped::Skipped;

/// The longest line of a file that is streamed.
pub(crate) const MAX_LINE_BYTES: usize = 1 << 20;

/// How much of a file is looked at to recognise it.
const HEAD_BYTES: usize = 256 << 10;
/// Servers and tools sometimes compress a file twice.
const MAX_COMPRESSIONS: usize = 2;

type Stream = Box<dyn Read + Send>;

/// A file's bytes, decompressed.
pub(crate) struct Input {
    name: String,
    head: Vec<u8>,
    rest: Stream,
}

impl Input {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        Self::new(name, Box::new(file))
    }

    pub(crate) fn new(name: String, stream: Stream) -> Result<Self, Error> {
        let mut input = Self::peek(name, stream)?;
        for _ in 0..=MAX_COMPRESSIONS {
            let name = input.name.clone();
            let unsupported = |what| Err(Error::new(&name, what));
            let stream: Stream = match input.head[..] {
                [0x1f, 0x8b, 8, ..] => Box::new(flate2::read::MultiGzDecoder::new(input.bytes())),
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    Box::new(zstd::Decoder::new(BufReader::new(input.bytes())))
                }
                [b'P', b'K', 3, 4, ..] => {
                    return unsupported(
                        "this is a zip file or a workbook; unpack it, or save it as CSV",
                    );
                }
                [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                    return unsupported("this is a workbook; save it as CSV");
                }
                [0xfd, b'7', b'z', b'X', b'Z', 0, ..]
                | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
                    return unsupported("only gzip and zstd are read; decompress this file first");
                }
                _ if input.head.get(257..262) == Some(b"ustar") => {
                    return unsupported("this is a tar archive; unpack it first");
                }
                _ if input.head.starts_with(b"version https://git-lfs") => {
                    return unsupported(
                        "this is a Git LFS pointer; fetch the file with `git lfs pull`",
                    );
                }
                _ => return Ok(input),
            };
            input = Self::peek(name, stream)?;
        }
        Err(Error::new(input.name, "it is compressed more than twice"))
    }

    fn peek(name: String, mut rest: Stream) -> Result<Self, Error> {
        let mut head = Vec::new();
        let read = rest.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head);
        read.map_err(|error| unreadable(&name, &error))?;
        Ok(Self { name, head, rest })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The first bytes.
    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// Whether it starts as text does, in any encoding. A crash can leave a run of zeros in a log,
    /// so only the very start is judged.
    pub(crate) fn is_text(&self) -> bool {
        self.utf16().is_some() || !self.head.iter().take(96).any(|&byte| byte == 0)
    }

    /// The first whole lines, as [`Input::lines`] will give them.
    pub(crate) fn sample(&self) -> Result<String, Error> {
        let rest = Box::new(io::empty());
        let head = Self { name: self.name.clone(), head: self.head.clone(), rest };
        let mut text = head.lines(usize::MAX)?.text(usize::MAX)?;
        if self.head.len() == HEAD_BYTES
            && let Some(end) = text.trim_end_matches('\n').rfind('\n')
        {
            text.truncate(end + 1);
        }
        Ok(text)
    }

    pub(crate) fn bytes(self) -> Stream {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// The text, in lines of at most `longest` bytes.
    pub(crate) fn lines(self, longest: usize) -> Result<Lines, Error> {
        let name = self.name.clone();
        if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] = self.head[..] {
            return Err(Error::new(name, "this is UTF-32; save it as UTF-8"));
        } else if !self.is_text() {
            return Err(Error::new(name, "this is not a text file"));
        }
        let declared = self.declared();
        let stream = match self.utf16() {
            Some(encoding) => Box::new(
                DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(self.bytes()),
            ),
            None => self.bytes(),
        };
        Ok(Lines::new(name, stream, longest, declared))
    }

    /// The code page that an XML declaration names.
    fn declared(&self) -> Option<&'static Encoding> {
        let declaration = self.head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
        let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
        let encoding = Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes())?;
        (encoding.is_ascii_compatible() && encoding != UTF_8).then_some(encoding)
    }

    /// UTF-16 shows by its byte-order mark, or else by the zero beside each Latin letter.
    fn utf16(&self) -> Option<&'static Encoding> {
        let marked = Encoding::for_bom(&self.head).map(|(encoding, _)| encoding);
        let units = || self.head.as_chunks::<2>().0.iter().take(256);
        let mostly_latin = |unit: fn([u8; 2]) -> u16| {
            let latin = units().filter(|&&bytes| matches!(unit(bytes), 9..=0xff)).count();
            latin * 2 > units().count() && units().all(|&bytes| bytes != [0, 0])
        };
        match marked {
            Some(encoding) => [UTF_16LE, UTF_16BE].contains(&encoding).then_some(encoding),
            None if mostly_latin(u16::from_le_bytes) => Some(UTF_16LE),
            None => mostly_latin(u16::from_be_bytes).then_some(UTF_16BE),
        }
    }
}

pub(crate) fn unreadable(name: &str, error: &io::Error) -> Error {
    let cause = match error.kind() {
        io::ErrorKind::NotFound => "no such file".to_owned(),
        io::ErrorKind::IsADirectory => "this is a folder, not a file".to_owned(),
        io::ErrorKind::UnexpectedEof => "the file is cut short".to_owned(),
        _ => format!("cannot be read: {error}"),
    };
    Error::new(name, cause)
}
