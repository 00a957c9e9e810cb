//! What a vehicle counts. Results and metrics are both read from here.

use std::ops::{AddAssign, Index, IndexMut};

crate::router::counters! {
    Requests "requests" "Requests that the vehicle made.",
    Delivered "delivered" "The vehicle's requests that got their data.",
    Failed "failed" "The vehicle's requests that got no data.",
    Hits "hits" "Requests answered from the store.",
    Misses "misses" "Requests made or received that could not be answered here.",
    OriginRequests "origin_requests" "Requests answered with an object that the vehicle made.",
    Admissions "admissions" "Copies stored.",
    Evictions "evictions" "Copies given up to make room.",
    Contacts "contacts" "Links opened.",
    RequestsRelayed "requests_relayed" "Requests handed whole to another vehicle.",
    DataRelayed "data_relayed" "Data and backups handed whole to another vehicle.",
    DataBytes "data_bytes" "Payload bytes handed whole to another vehicle.",
    CutShort "cut_short" "Transfers lost because the contact ended first.",
    Dropped "dropped" "Carried messages given up because the buffer was full.",
    Expired "expired" "Carried messages that reached the end of their life.",
    Backups "backups" "Backups received as the head of a community.",
    ControlMessages "control_messages" "Greetings, offers and choices sent.",
    ControlBytes "control_bytes" "Bytes of the greetings, offers and choices sent.",
}

/// A value for each [`Counter`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counters([u64; Counter::ALL.len()]);

impl Index<Counter> for Counters {
    type Output = u64;

    fn index(&self, counter: Counter) -> &u64 {
        &self.0[counter as usize]
    }
}

impl IndexMut<Counter> for Counters {
    fn index_mut(&mut self, counter: Counter) -> &mut u64 {
        &mut self.0[counter as usize]
    }
}

impl AddAssign<&Self> for Counters {
    fn add_assign(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, value)| *sum += value);
    }
}
