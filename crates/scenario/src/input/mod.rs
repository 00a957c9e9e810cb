//! The one place where files are opened, decompressed and decoded.

mod archive;
pub(crate) mod date;
mod lines;
pub(crate) mod number;
mod skipped;
pub(crate) mod sort;
pub(crate) mod table;
pub(crate) mod xml;
mod zstd;

use std::fs::File;
use std::io::{self, Cursor, Read};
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
/// A compressed file may be in an archive that is compressed too.
const MAX_LAYERS: usize = 3;

type Stream = Box<dyn Read + Send>;

/// The start of a text, by which its format is recognised.
pub(crate) struct Sample {
    pub(crate) text: String,
    /// Nothing follows.
    pub(crate) is_whole: bool,
}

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
        let mut input = Self::peek(name, Box::new(file))?;
        for layer in 0..=MAX_LAYERS {
            let name = input.name.clone();
            let packing = archive::packing(&input.head).map_err(|it| Error::new(&name, it))?;
            let Some(packing) = packing else { return Ok(input) };
            let file = Some(path).filter(|path| layer == 0 && path.is_file());
            let stream =
                packing.unpack(input.bytes(), file).map_err(|it| unreadable(&name, &it))?;
            input = Self::peek(name, stream)?;
        }
        Err(Error::new(input.name, format!("it is packed more than {MAX_LAYERS} times over")))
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
    pub(crate) fn sample(&self) -> Result<Sample, Error> {
        let rest = Box::new(io::empty());
        let head = Self { name: self.name.clone(), head: self.head.clone(), rest };
        let mut text = head.lines(usize::MAX)?.text(usize::MAX)?;
        let is_whole = self.head.len() < HEAD_BYTES;
        if !is_whole && let Some(end) = text.trim_end_matches('\n').rfind('\n') {
            text.truncate(end + 1);
        }
        Ok(Sample { text, is_whole })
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
        let (declared, utf16) = (self.declared(), self.utf16());
        Ok(Lines::new(name, self.decoded(utf16), longest, declared))
    }

    /// XML in UTF-8, whatever it was saved in.
    pub(crate) fn xml(self) -> Stream {
        let encoding = self.utf16().or(self.declared());
        self.decoded(encoding)
    }

    fn decoded(self, encoding: Option<&'static Encoding>) -> Stream {
        match encoding {
            Some(_) => {
                Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(self.bytes()))
            }
            None => self.bytes(),
        }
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
        io::ErrorKind::Unsupported => error.to_string(),
        _ => format!("cannot be read: {error}"),
    };
    Error::new(name, cause)
}
