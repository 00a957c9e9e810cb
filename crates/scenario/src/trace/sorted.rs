//! A trace's requests in order of time, where its files have them in another.

use cacheplane_core::Sid;

use super::{Reader, Row};
use crate::Error;
use crate::input::sort::{Merge, Sorted, Sorter, take};

/// No size is this large.
const UNKNOWN: u64 = u64::MAX;
/// The key of the requests before the first that has a time.
const UNTIMED: i128 = i128::MIN;

/// Requests in the order of their replay.
pub(crate) enum Rows {
    AsWritten(Box<Reader>),
    Sorted(Box<(Merge, Row)>),
}

/// Sorts all that `reader` has left. A request without a time takes that of the one before it.
pub(crate) fn sort(name: &str, reader: &mut Reader) -> Result<Sorted, Error> {
    let (mut sorter, mut time) = (Sorter::new(name), UNTIMED);
    while let Some(row) = reader.next()? {
        time = row.time.unwrap_or(time);
        let [size, sent] = [row.size, row.sent].map(|it| it.unwrap_or(UNKNOWN));
        let (sid, client) = (row.sid.as_str().as_bytes(), row.client.as_bytes());
        let longs = [size, sent, row.line].map(u64::to_le_bytes);
        let shorts = [row.file, sid.len(), client.len()].map(|it| (it as u32).to_le_bytes());
        sorter.push(
            time,
            &[longs.as_flattened(), shorts.as_flattened(), sid, client, row.origin.as_bytes()],
        )?;
    }
    sorter.finish()
}

impl Rows {
    pub(crate) fn of(sorted: &Sorted) -> Result<Self, Error> {
        Ok(Self::Sorted((sorted.records()?, Row::new()).into()))
    }

    pub(crate) fn next(&mut self) -> Result<Option<&Row>, Error> {
        let (records, row) = match self {
            Self::AsWritten(reader) => return reader.next(),
            Self::Sorted(sorted) => &mut **sorted,
        };
        let Some((time, mut record)) = records.next()? else { return Ok(None) };
        let [size, sent, line] = [(); 3].map(|()| u64::from_le_bytes(take(&mut record)));
        let [file, sid, client] = [(); 3].map(|()| u32::from_le_bytes(take(&mut record)) as usize);
        let (sid, rest) = str::from_utf8(record).expect("it was written as text").split_at(sid);
        let (client, origin) = rest.split_at(client);
        row.sid = Sid::new(sid).expect("it was a SID");
        client.clone_into(&mut row.client);
        origin.clone_into(&mut row.origin);
        [row.size, row.sent] = [size, sent].map(|it| Some(it).filter(|&it| it != UNKNOWN));
        (row.time, row.file, row.line) = (Some(time).filter(|&it| it != UNTIMED), file, line);
        Ok(Some(row))
    }
}
