use std::io::{BufRead, BufReader};

use encoding_rs::{Encoding, WINDOWS_1252};

use super::{Stream, unreadable};
use crate::error::{Error, Fault};

/// A text's lines, whether they end in LF, CRLF or CR.
pub(crate) struct Lines {
    name: String,
    stream: BufReader<Stream>,
    longest: usize,
    line: String,
    number: u64,
    after_return: bool,
    /// The code page that the file names, for lines that are not UTF-8.
    declared: Option<&'static Encoding>,
    first_not_utf8: Option<u64>,
}

impl Lines {
    pub(super) fn new(
        name: String,
        stream: Stream,
        longest: usize,
        declared: Option<&'static Encoding>,
    ) -> Self {
        Self {
            name,
            stream: BufReader::with_capacity(64 << 10, stream),
            longest,
            line: String::new(),
            number: 0,
            after_return: false,
            declared,
            first_not_utf8: None,
        }
    }

    /// The number of the line last given, counting from 1.
    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// The line last given.
    pub(crate) fn current(&self) -> &str {
        // Joined files have a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
        self.line.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}')
    }

    pub(crate) fn next(&mut self) -> Result<Option<&str>, Error> {
        let mut bytes = std::mem::take(&mut self.line).into_bytes();
        bytes.clear();
        loop {
            let buffer = self.stream.fill_buf().map_err(|error| unreadable(&self.name, &error))?;
            if buffer.is_empty() && bytes.is_empty() {
                return Ok(None);
            } else if buffer.is_empty() {
                break;
            } else if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.stream.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            bytes.extend_from_slice(&buffer[..length]);
            self.after_return = buffer.get(length) == Some(&b'\r');
            self.stream.consume(length + usize::from(end.is_some()));
            if bytes.len() > self.longest {
                let cause = format!("a line may have at most {} MiB", self.longest >> 20);
                return Err(Error::new(&self.name, Fault::at(self.number + 1, cause)));
            } else if end.is_some() {
                break;
            }
        }
        self.number += 1;
        self.line = String::from_utf8(bytes).unwrap_or_else(|error| {
            self.first_not_utf8.get_or_insert(self.number);
            self.declared
                .unwrap_or(WINDOWS_1252)
                .decode_without_bom_handling(error.as_bytes())
                .0
                .into_owned()
        });
        Ok(Some(self.current()))
    }

    /// All that is left, with LF after each line.
    pub(crate) fn text(&mut self, most: usize) -> Result<String, Error> {
        let mut text = String::new();
        while let Some(line) = self.next()? {
            text.extend([line, "\n"]);
            if text.len() > most {
                let cause = format!("this kind of file may have at most {} MiB", most >> 20);
                return Err(Error::new(&self.name, cause));
            }
        }
        Ok(text)
    }

    /// Names the code page that was assumed, if one was.
    pub(crate) fn warning(&self) -> Option<String> {
        let cause = "this is not UTF-8, so it was read as Windows-1252; \
                     if names look wrong, save the file as UTF-8";
        let line = self.first_not_utf8.filter(|_| self.declared.is_none())?;
        Some(Error::new(&self.name, Fault::at(line, cause)).to_string())
    }
}
