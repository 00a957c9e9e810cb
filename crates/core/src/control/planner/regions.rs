//! Where in the network an object is requested.

/// The standard deviations by which routers' counts must differ to be taken as real.
const SIGNIFICANCE: f32 = 2.0;

/// One object's requests at each access router.
pub(super) struct Regions {
    counts: Box<[f32]>,
    /// Their sum when they were last read, and the requests since.
    read: f32,
    unread: f32,
}

impl Regions {
    pub(super) fn new(access_routers: usize) -> Self {
        Self { counts: vec![0.0; access_routers].into(), read: 0.0, unread: 0.0 }
    }

    #[inline]
    pub(super) fn add(&mut self, access: usize, requests: f32) {
        self.counts[access] += requests;
        self.unread += requests;
    }

    /// Whether there are enough new requests to change the picture.
    #[inline]
    pub(super) fn has_news(&self) -> bool {
        self.unread > 2.0 + self.read / 2.0
    }

    /// The share of the object's requests at each access router, or `None` if chance explains how
    /// they differ from the `usual` shares. The object's own counts are trusted more as evidence
    /// builds up (James–Stein shrinkage). Only the `relevant` latest requests are kept.
    pub(super) fn shares(&mut self, usual: &[f32], relevant: f32) -> Option<Box<[f32]>> {
        let sum = self.read + std::mem::take(&mut self.unread);
        let (mut chi_squared, mut freedom) = (0.0, -1.0_f32);
        for (count, share) in self.counts.iter().zip(usual).filter(|&(_, &share)| share > 1e-9) {
            chi_squared += (count - sum * share).powi(2) / (sum * share);
            freedom += 1.0;
        }
        let chance = freedom + SIGNIFICANCE * (2.0 * freedom).sqrt();
        let own = 1.0 - chance / chi_squared;
        let blend = |(count, share): (&f32, &f32)| own * count / sum + (1.0 - own) * share;
        let shares = (freedom > 0.0 && chi_squared > chance)
            .then(|| self.counts.iter().zip(usual).map(blend).collect());

        self.read = sum.min(relevant);
        let scale = self.read / sum;
        // Arithmetic on subnormal numbers is very slow.
        self.counts.iter_mut().for_each(|it| *it = if *it > 1e-6 { *it * scale } else { 0.0 });
        shares
    }
}
