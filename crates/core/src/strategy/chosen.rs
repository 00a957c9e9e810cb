//! For strategies whose requests choose the one router that will keep a copy.

use super::{Passage, Reply};
use crate::network::RouterId;
use crate::packet::{Data, Field, Fields, Request};
use crate::router::Context;

/// The chosen router.
pub(super) const NODE: Field<RouterId> = Field::new(1);

/// The data carries the choice back.
#[inline]
pub(super) fn carry_back(request: &Request, data: &mut Data) -> Reply {
    data.fields = Fields::default();
    if let Some(node) = request.fields.get(NODE) {
        data.fields.set(NODE, node);
    }
    Reply::Now
}

/// Whether any of the requests that waited here for this data chose this router.
#[inline]
pub(super) fn is_here(cx: &Context, data: &Data, passage: &Passage) -> bool {
    let chose = |fields: &Fields| fields.get(NODE) == Some(cx.router());
    chose(&data.fields) || passage.joined().any(|request| chose(&request.fields))
}
