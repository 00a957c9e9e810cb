//! Generated objects. Each is a number, from which its name, origin and size are computed.

use cacheplane_core::network::{Host, OriginId};
use cacheplane_core::{Random, Sid};
use rand::{RngExt, SeedableRng};

use super::{below, key, mix};
use crate::settings::Workload;

const DIGITS: &[u8; 32] = b"0123456789abcdefghijklmnopqrstuv";

pub(super) struct Catalogue {
    pub(super) objects: u64,
    pub(super) mean_size: u64,
    /// `/o0`, by origin.
    prefixes: Vec<String>,
    digits: u32,
    size_spread: f64,
    origin_key: u64,
    size_key: u64,
}

impl Catalogue {
    pub(super) fn new(settings: &Workload, origins: &[Host], seed: u64) -> Self {
        let objects = settings.objects.unwrap_or(1);
        Self {
            objects,
            mean_size: settings.object_size,
            prefixes: origins.iter().map(|origin| format!("/{}", origin.name)).collect(),
            digits: (objects - 1).max(1).ilog2() / 5 + 1,
            size_spread: settings.size_spread.unwrap_or(0.0),
            origin_key: key(seed, "object origins"),
            size_key: key(seed, "object sizes"),
        }
    }

    pub(super) fn sizes_vary(&self) -> bool {
        self.size_spread > 0.0
    }

    pub(super) fn prefix(&self, origin: OriginId) -> &str {
        &self.prefixes[origin.index()]
    }

    #[inline]
    pub(super) fn origin(&self, object: u64) -> OriginId {
        OriginId(below(self.prefixes.len() as u64, mix(self.origin_key, object)) as u32)
    }

    /// `/o0/1f3`, spelt out in `scratch` to save an allocation.
    #[inline]
    pub(super) fn sid(&self, object: u64, scratch: &mut String) -> Sid {
        scratch.clear();
        scratch.push_str(self.prefix(self.origin(object)));
        scratch.push('/');
        for digit in (0..self.digits).rev() {
            scratch.push(char::from(DIGITS[(object >> (5 * digit)) as usize & 31] & 0x7f));
        }
        Sid::new(scratch).expect("an origin's name is far shorter than the longest SID")
    }

    /// The object called `sid`.
    #[inline]
    pub(super) fn object(&self, sid: &Sid) -> Option<u64> {
        let name = sid.as_str().as_bytes();
        let (prefix, id) = name.split_at(name.len().checked_sub(self.digits as usize + 1)?);
        let object = id.strip_prefix(b"/")?.iter().try_fold(0, |object, digit| match digit {
            b'0'..=b'9' => Some(object << 5 | u64::from(digit - b'0')),
            b'a'..=b'v' => Some(object << 5 | u64::from(digit - b'a' + 10)),
            _ => None,
        })?;
        let exists = object < self.objects && prefix == self.prefix(self.origin(object)).as_bytes();
        exists.then_some(object)
    }

    /// Log-normal about the mean, and independent of popularity.
    #[inline]
    pub(super) fn size(&self, object: u64) -> u64 {
        if !self.sizes_vary() {
            return self.mean_size;
        }
        let sigma = self.size_spread;
        let normal: f64 =
            Random::seed_from_u64(mix(self.size_key, object)).sample(rand_distr::StandardNormal);
        let size = self.mean_size as f64 * (sigma * normal - sigma * sigma / 2.0).exp();
        (size.round() as u64).clamp(1, Workload::MAX_OBJECT_SIZE)
    }
}
