use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::control::resolver::{
    Change, Digest, Key, LeaseId, MAX_BATCH, MAX_LOCATIONS, Publication, Record, Resolution, Scope,
};

use super::{Invalid, check, each, nanos};
use crate::v1;

impl From<Scope> for v1::Scope {
    #[inline]
    fn from(scope: Scope) -> Self {
        match scope {
            Scope::Exact => Self::Exact,
            Scope::Prefix => Self::Prefix,
        }
    }
}

fn scoped(name: &str, scope: v1::Scope) -> Result<(Sid, Scope), Invalid> {
    match scope {
        v1::Scope::Exact => Ok((Sid::new(name)?, Scope::Exact)),
        v1::Scope::Prefix => Ok((check::prefix(name)?, Scope::Prefix)),
        v1::Scope::Unspecified => Err(Invalid::new("the scope must be exact or prefix")),
    }
}

fn key(name: &str, scope: v1::Scope, location: &str) -> Result<Key, Invalid> {
    let (name, scope) = scoped(name, scope)?;
    Ok(Key { name, scope, location: check::name("location", location)?.into() })
}

fn digest(bytes: &[u8], scope: Scope) -> Result<Option<Digest>, Invalid> {
    match (bytes.len(), scope) {
        (0, _) => Ok(None),
        (_, Scope::Prefix) => Err(Invalid::new("a prefix cannot have a digest")),
        (length, Scope::Exact) => match bytes.try_into() {
            Ok(digest) => Ok(Some(digest)),
            Err(_) => Err(Invalid(format!("a digest has 32 bytes, and this one has {length}"))),
        },
    }
}

fn digest_bytes(digest: Option<Digest>) -> Bytes {
    digest.map_or_else(Bytes::new, |digest| Bytes::copy_from_slice(&digest))
}

impl From<&Record> for v1::Record {
    #[inline]
    fn from(record: &Record) -> Self {
        Self {
            name: record.name.as_str().into(),
            scope: v1::Scope::from(record.scope).into(),
            locations: record.locations.iter().map(|location| String::from(&**location)).collect(),
            size: record.size,
            digest: digest_bytes(record.digest),
        }
    }
}

impl TryFrom<v1::Record> for Record {
    type Error = Invalid;

    fn try_from(record: v1::Record) -> Result<Self, Invalid> {
        let (name, scope) = scoped(&record.name, record.scope())?;
        check::within("the number of locations", record.locations.len(), 1..=MAX_LOCATIONS)?;
        if !record.locations.is_sorted_by(|before, after| before < after) {
            return Err(Invalid::new("the locations are not in order"));
        }
        let location = |name: String| Ok(check::name("location", name)?.into());
        Ok(Self {
            name,
            scope,
            locations: each("locations", record.locations, location)?,
            size: record.size.map(check::size).transpose()?,
            digest: digest(&record.digest, scope)?,
        })
    }
}

/// The lease is left out: a request has one for all its publications.
impl From<&Publication> for v1::Publication {
    fn from(publication: &Publication) -> Self {
        let v1::Withdrawal { name, scope, location } = (&publication.key).into();
        let (size, digest) = (publication.size, digest_bytes(publication.digest));
        Self { name, scope, location, size, digest }
    }
}

impl TryFrom<v1::Publication> for Publication {
    type Error = Invalid;

    fn try_from(publication: v1::Publication) -> Result<Self, Invalid> {
        let key = key(&publication.name, publication.scope(), &publication.location)?;
        let size = publication.size.map(check::size).transpose()?;
        Ok(Self { digest: digest(&publication.digest, key.scope)?, key, size, lease: None })
    }
}

impl TryFrom<v1::PublishRequest> for Vec<Publication> {
    type Error = Invalid;

    fn try_from(request: v1::PublishRequest) -> Result<Self, Invalid> {
        check::within("the number of publications", request.publications.len(), 1..=MAX_BATCH)?;
        let lease = LeaseId::new(request.lease);
        each("publications", request.publications, |it| Ok(Publication { lease, ..it.try_into()? }))
    }
}

impl From<&Key> for v1::Withdrawal {
    fn from(Key { name, scope, location }: &Key) -> Self {
        let scope = v1::Scope::from(*scope).into();
        Self { name: name.as_str().into(), scope, location: String::from(&**location) }
    }
}

impl TryFrom<v1::WithdrawRequest> for Vec<Key> {
    type Error = Invalid;

    fn try_from(v1::WithdrawRequest { withdrawals }: v1::WithdrawRequest) -> Result<Self, Invalid> {
        check::within("the number of withdrawals", withdrawals.len(), 1..=MAX_BATCH)?;
        each("withdrawals", withdrawals, |it| key(&it.name, it.scope(), &it.location))
    }
}

impl From<Duration> for v1::GrantLeaseRequest {
    fn from(ttl: Duration) -> Self {
        Self { ttl_nanos: nanos(ttl) }
    }
}

impl From<&Resolution> for v1::ResolveResponse {
    #[inline]
    fn from(&Resolution { ref record, covers_all, revision, .. }: &Resolution) -> Self {
        Self { record: record.as_ref().map(Into::into), covers_all, revision, lapsed: None }
    }
}

impl v1::ResolveResponse {
    /// With a lapsed record in place of a missing one, as routers use it.
    #[must_use]
    pub fn or_lapsed(self) -> Self {
        Self { record: self.record.or(self.lapsed.map(|record| *record)), lapsed: None, ..self }
    }

    /// This response as the answer for `sid`, which its record must cover.
    pub fn answering(self, sid: Sid) -> Result<Resolution, Invalid> {
        let record = self.record.map(Record::try_from).transpose()?;
        let fits = match &record {
            Some(Record { name, scope: Scope::Prefix, .. }) => sid.is_under(name.as_str()),
            Some(Record { name, .. }) => *name == sid && !self.covers_all,
            None => !self.covers_all,
        };
        if !fits {
            return Err(Invalid(format!("the answer does not fit {sid:?}")));
        }
        Ok(Resolution { sid, record, covers_all: self.covers_all, revision: self.revision })
    }
}

impl From<&Change> for v1::Change {
    fn from(change: &Change) -> Self {
        Self {
            revision: change.revision,
            name: change.name.as_str().into(),
            scope: v1::Scope::from(change.scope).into(),
            record: change.record.as_ref().map(Into::into),
        }
    }
}

impl TryFrom<v1::Change> for Change {
    type Error = Invalid;

    fn try_from(change: v1::Change) -> Result<Self, Invalid> {
        let (name, scope) = scoped(&change.name, change.scope())?;
        let record = change.record.map(Record::try_from).transpose()?;
        if record.as_ref().is_some_and(|record| record.name != name || record.scope != scope) {
            return Err(Invalid(format!("the change to {name:?} holds another name's record")));
        }
        Ok(Self { revision: change.revision, name, scope, record })
    }
}
