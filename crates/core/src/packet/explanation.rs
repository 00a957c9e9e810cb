//! What became of one request, as its answer carries it back.

/// The routers that a request reached, in that order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Explanation {
    /// One for each.
    pub path: Vec<Visit>,
}

/// What one router did with a request and with its answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Visit {
    /// Its name.
    pub router: String,
    /// Each in words.
    pub steps: Vec<String>,
}
