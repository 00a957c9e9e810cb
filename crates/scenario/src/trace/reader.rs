//! The requests of a trace's files, one file after another and each in the order written.

use xxhash_rust::xxh3::xxh3_64;

use super::text::Text;
use super::{Row, oracle};
use crate::error::{Error, counted};
use crate::input::Input;
use crate::input::table::is_blank;
use crate::recognise::Format;
use crate::settings::{Field, Files, Order, TraceFormat, Workload};

/// The most warnings that are kept of many files.
const MAX_WARNINGS: usize = 16;

pub(crate) struct Reader {
    files: Files,
    settings: Workload,
    /// The files that are still to come, last first.
    later: Vec<usize>,
    format: TraceFormat,
    records: Records,
    row: Row,
    requests: u64,
    unsampled: u64,
    latest: Option<i128>,
    out_of_order: u64,
    /// These three are of the earlier files.
    skipped: u64,
    warnings: Vec<String>,
    more_warnings: u64,
}

enum Records {
    Text(Box<Text>),
    Binary(oracle::Records),
}

impl Reader {
    /// Files with times go by their first, so that rotated logs need no sorting.
    pub(crate) fn open(files: &Files, settings: &Workload) -> Result<Self, Error> {
        if let [only] = &files[..] {
            return Self::of(Input::open(only)?, files, settings);
        }
        let mut starts = Vec::new();
        for (file, path) in files.iter().enumerate() {
            let input = Input::open(path)?;
            // A log that has just been rotated is empty.
            if !input.is_text() || !input.sample()?.text.lines().all(is_blank) {
                let mut row = Row::new();
                Records::new(input, settings)?.1.next(&mut row)?;
                starts.push((row.time.filter(|_| is_by_time(settings)), file));
            }
        }
        starts.sort_unstable();
        let mut later: Vec<_> = starts.into_iter().rev().map(|(_, file)| file).collect();
        let first = later.pop().unwrap_or(0);
        let mut reader = Self { later, ..Self::of(Input::open(&files[first])?, files, settings)? };
        reader.row.file = first;
        Ok(reader)
    }

    /// Of the one file that is open as `input`.
    pub(crate) fn of(input: Input, files: &Files, settings: &Workload) -> Result<Self, Error> {
        let (format, records) = Records::new(input, settings)?;
        Ok(Self {
            files: files.clone(),
            settings: settings.clone(),
            later: Vec::new(),
            format,
            records,
            row: Row::new(),
            requests: 0,
            unsampled: 0,
            latest: None,
            out_of_order: 0,
            skipped: 0,
            warnings: Vec::new(),
            more_warnings: 0,
        })
    }

    pub(crate) fn format(&self) -> TraceFormat {
        self.format
    }

    /// The next request. At the end, a trace that is empty or mostly malformed is refused.
    pub(crate) fn next(&mut self) -> Result<Option<&Row>, Error> {
        loop {
            if !self.records.next(&mut self.row)? {
                let Some(file) = self.later.pop() else { return self.check_whole().map(|()| None) };
                self.start(file)?;
            } else if self.settings.sample.is_none_or(|share| is_sampled(&self.row, share)) {
                break;
            } else {
                self.unsampled += 1;
            }
        }
        let row = &mut self.row;
        for field in &self.settings.ignore {
            match field {
                Field::Time => row.time = None,
                Field::Size => (row.size, row.sent) = (None, None),
                Field::ResponseSize => row.sent = None,
                _ => {}
            }
        }
        self.requests += 1;
        self.out_of_order += u64::from(row.time.is_some() && row.time < self.latest);
        self.latest = self.latest.max(row.time);
        Ok(Some(row))
    }

    fn start(&mut self, file: usize) -> Result<(), Error> {
        let (format, records) = Records::new(Input::open(&self.files[file])?, &self.settings)?;
        if format != self.format {
            let [this, other] = [format, self.format].map(|it| Format::Trace(it).name());
            let earlier = self.files[self.row.file].display();
            let cause = format!("this is in the format `{this}`, but {earlier} is in `{other}`");
            return Err(Error::new(self.files[file].display(), cause));
        }
        let earlier = std::mem::replace(&mut self.records, records);
        self.skipped += earlier.skipped();
        self.warnings.extend(earlier.warnings());
        self.more_warnings += self.warnings.len().saturating_sub(MAX_WARNINGS) as u64;
        self.warnings.truncate(MAX_WARNINGS);
        self.row.file = file;
        Ok(())
    }

    fn check_whole(&self) -> Result<(), Error> {
        let first_skipped = match &self.records {
            Records::Text(text) if self.files.len() == 1 => text.first_skipped(),
            _ => None,
        };
        let cause = match first_skipped {
            _ if self.requests > 0 => return Ok(()),
            _ if self.unsampled > 0 => "workload.sample keeps none of its objects".to_owned(),
            Some(first) => format!("there is no request in it; the first line skipped is {first}"),
            None => "there is no request in it".to_owned(),
        };
        Err(Error::new(self.files.name(), cause))
    }

    /// How many requests so far have a time before an earlier one's.
    pub(crate) fn out_of_order(&self) -> u64 {
        self.out_of_order
    }

    /// Whether the requests so far show that they must be sorted.
    pub(crate) fn needs_sorting(&self) -> bool {
        self.out_of_order > 0 && is_by_time(&self.settings)
    }

    /// Reads on until it is known whether they must, since any later request could be the first.
    pub(crate) fn check_order(&mut self) -> Result<(), Error> {
        let matters = self.latest.is_some() && is_by_time(&self.settings);
        while matters && !self.needs_sorting() && self.next()?.is_some() {}
        Ok(())
    }

    /// How many lines have been skipped.
    pub(crate) fn skipped(&self) -> u64 {
        self.skipped + self.records.skipped()
    }

    /// What was skipped or assumed so far.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let more = (self.more_warnings > 0).then(|| {
            let (more, lines) =
                (counted(self.more_warnings, "more warning"), counted(self.skipped(), "line"));
            format!("{more} are not shown; {lines} are skipped in all")
        });
        let order = (self.out_of_order > 0).then(|| {
            let outcome = if is_by_time(&self.settings) {
                "so it is replayed in order of time; workload.order=file keeps the order as written"
            } else {
                "each held at the latest time so far"
            };
            format!("time steps backwards at {}, {outcome}", counted(self.out_of_order, "request"))
        });
        let sample = self.settings.sample.filter(|&share| share < 1.0).map(|share| {
            let (kept, all) = (self.requests, counted(self.requests + self.unsampled, "request"));
            format!("workload.sample keeps {kept} of {all}; a cache of {share} times the size stands for a real one")
        });
        let notes = [more, order, sample].into_iter().flatten();
        let notes = notes.map(|note| format!("{}: {note}", self.files.name()));
        self.warnings.iter().cloned().chain(self.records.warnings()).chain(notes).collect()
    }
}

fn is_by_time(settings: &Workload) -> bool {
    settings.order != Some(Order::File) && !settings.ignore.contains(&Field::Time)
}

/// The seed has no say, so that all runs replay the same objects, and a larger share has a smaller one's.
fn is_sampled(row: &Row, share: f64) -> bool {
    xxh3_64(row.sid.as_str().as_bytes()) as f64 <= share * u64::MAX as f64
}

impl Records {
    fn new(input: Input, settings: &Workload) -> Result<(TraceFormat, Self), Error> {
        if settings.format.map_or(!input.is_text(), |it| it == TraceFormat::OracleGeneral) {
            return Ok((
                TraceFormat::OracleGeneral,
                Self::Binary(oracle::Records::new(input, settings)?),
            ));
        }
        Text::new(input, settings).map(|(format, text)| (format, Self::Text(text.into())))
    }

    fn next(&mut self, row: &mut Row) -> Result<bool, Error> {
        match self {
            Self::Text(text) => text.next(row),
            Self::Binary(records) => records.next(row),
        }
    }

    fn skipped(&self) -> u64 {
        match self {
            Self::Text(text) => text.skipped(),
            Self::Binary(records) => records.skipped,
        }
    }

    fn warnings(&self) -> Vec<String> {
        match self {
            Self::Text(text) => text.warnings(),
            Self::Binary(records) => records.warning().into_iter().collect(),
        }
    }
}
