//! The requests that are yet to be sent.

use cacheplane_core::Time;
use cacheplane_scenario::{Arrival, Arrivals, Error};

const BATCH: usize = 64;

pub(crate) struct Upcoming {
    /// `None` once they have all been drawn.
    arrivals: Option<Arrivals>,
    /// The next is last.
    batch: Vec<Arrival>,
}

impl Upcoming {
    pub(crate) fn new(arrivals: Arrivals) -> Self {
        Self { arrivals: Some(arrivals), batch: Vec::new() }
    }

    /// When the next is due, if there is one. An error means that a trace can no longer be read.
    #[inline(always)]
    pub(crate) fn peek(&mut self) -> Result<Option<Time>, Error> {
        if self.batch.is_empty() {
            self.draw()?;
        }
        Ok(self.peeked())
    }

    #[inline(always)]
    pub(crate) fn peeked(&self) -> Option<Time> {
        self.batch.last().map(|arrival| arrival.time)
    }

    #[inline(always)]
    pub(crate) fn take_peeked(&mut self) -> Option<Arrival> {
        self.batch.pop()
    }

    #[inline(never)]
    fn draw(&mut self) -> Result<(), Error> {
        if let Some(arrivals) = &mut self.arrivals {
            arrivals.fill(&mut self.batch, BATCH)?;
            self.batch.reverse();
        }
        self.arrivals.take_if(|_| self.batch.len() < BATCH);
        Ok(())
    }
}
