//! One page of a listing.

use cacheplane_core::control::resolver::Namespace;
use cacheplane_proto::{Invalid, check, v1};
use prost::Message;

const MAX_NAMES: u32 = 1000;

/// A page ends with the name whose records pass this. Its leases can take as much again.
const MAX_BYTES: usize = 1 << 20;

pub(crate) fn page(
    namespace: &Namespace,
    request: &v1::ListRequest,
) -> Result<v1::ListResponse, Invalid> {
    let prefix = check::filter(&request.prefix)?;
    let most = if request.page_size == 0 { MAX_NAMES } else { request.page_size.min(MAX_NAMES) };
    let mut page = v1::ListResponse { revision: namespace.revision(), ..Default::default() };
    let (mut names, mut bytes) = (0, 0);
    for record in namespace.list(prefix.as_str(), &request.page_token) {
        let last = page.records.last().map_or("", |last| &last.name);
        if last != record.name.as_str() {
            if names == most || bytes > MAX_BYTES {
                page.next_page_token = last.into();
                break;
            }
            names += 1;
        }
        if request.with_leases {
            page.leases.extend(namespace.leased(&record.name, record.scope).map(|(at, lease)| {
                let ttl =
                    v1::GrantLeaseRequest::from(namespace.lease_ttl(lease).unwrap_or_default());
                let (record, location) = (page.records.len() as u32, String::from(&**at));
                v1::LeasedLocation {
                    record,
                    location,
                    lease: lease.get(),
                    ttl_nanos: ttl.ttl_nanos,
                }
            }));
        }
        let record = v1::Record::from(&record);
        bytes += record.encoded_len();
        page.records.push(record);
    }
    Ok(page)
}
