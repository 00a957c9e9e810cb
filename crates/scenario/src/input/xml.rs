//! XML, one element at a time. Entities that a document defines are never expanded, and nothing is
//! fetched.

use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::error::{Fault, quoted};

/// How deep elements or lists may nest.
pub(crate) const MAX_DEPTH: usize = 64;
/// The most that one tag, comment or stretch of text may take.
const MAX_PIECE_BYTES: u64 = 64 << 20;
/// An element's text stops growing here, which is far past any name or number.
const MAX_TEXT_BYTES: usize = 4096;

/// An open element.
pub(crate) struct Tag {
    /// Without its namespace.
    pub(crate) name: String,
    /// Its own text so far, without its children's.
    pub(crate) text: String,
    /// Where it starts.
    pub(crate) offset: usize,
    attributes: Vec<(String, String)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    Open,
    Close,
}

impl Tag {
    fn new(start: &BytesStart, offset: usize) -> Result<Self, String> {
        let mut attributes = Vec::new();
        for attribute in start.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| error.to_string())?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0);
            let value = value.map_err(|error| error.to_string())?;
            attributes.push((attribute.key.as_ref().to_owned(), value.into_owned()));
        }
        let name = start.local_name().as_ref().to_owned();
        Ok(Self { name, text: String::new(), offset, attributes })
    }

    pub(crate) fn get(&self, attribute: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| name == attribute).map(|(_, value)| &**value)
    }
}

/// The name of a document's outermost element, and where it starts.
pub(crate) fn root(text: &str) -> Option<(String, usize)> {
    let mut found = None;
    if text.trim_start().starts_with('<') {
        let _ = walk(text.as_bytes(), |_, tag, _| {
            found = Some((tag.name.clone(), tag.offset));
            Err(String::new())
        });
    }
    found
}

/// Shows `visit` each element as it opens and closes, with those around it.
pub(crate) fn walk(
    xml: impl BufRead,
    mut visit: impl FnMut(Step, &Tag, &[Tag]) -> Result<(), String>,
) -> Result<(), Fault> {
    let mut reader = Reader::from_reader(xml.take(0));
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut buffer, mut line) = (Vec::new(), Vec::new(), 1);
    loop {
        let offset = reader.buffer_position() as usize;
        reader.get_mut().set_limit(MAX_PIECE_BYTES);
        let event = reader.read_event_into(&mut buffer);
        let handled = match event {
            _ if reader.get_ref().limit() == 0 => {
                Err(format!("a tag or a text may have at most {} MiB", MAX_PIECE_BYTES >> 20))
            }
            Ok(Event::Eof) if open.is_empty() => return Ok(()),
            Ok(event) => handle(event, offset, &mut open, &mut visit),
            Err(error) => Err(error.to_string()),
        };
        handled.map_err(|cause| Fault::at(line, cause))?;
        line += memchr::memchr_iter(b'\n', &buffer).count() as u64;
        buffer.clear();
    }
}

fn handle(
    event: Event,
    offset: usize,
    open: &mut Vec<Tag>,
    visit: &mut impl FnMut(Step, &Tag, &[Tag]) -> Result<(), String>,
) -> Result<(), String> {
    let text = match event {
        Event::Eof => return Err("the file is cut short".to_owned()),
        Event::Start(_) if open.len() == MAX_DEPTH => {
            return Err(format!("elements may nest at most {MAX_DEPTH} deep"));
        }
        Event::Start(start) => {
            let tag = Tag::new(&start, offset)?;
            return visit(Step::Open, &tag, open).map(|()| open.push(tag));
        }
        Event::End(_) => return open.pop().map_or(Ok(()), |tag| visit(Step::Close, &tag, open)),
        Event::Text(text) => text.xml10_content().into_owned(),
        Event::CData(text) => text.xml10_content().into_owned(),
        Event::GeneralRef(name) => {
            let entity = format!("&{};", name.xml10_content());
            let text = quick_xml::escape::unescape(&entity);
            text.map_err(|_| format!("unknown entity {}", quoted(&entity)))?.into_owned()
        }
        _ => return Ok(()),
    };
    if let Some(tag) = open.last_mut().filter(|tag| tag.text.len() < MAX_TEXT_BYTES) {
        tag.text.push_str(&text);
    }
    Ok(())
}
