//! `cvr` in the registry. Its logic is in [`crate::vehicle`].

use super::simple::Nowhere;
use super::{InvalidSetting, Settings, Strategy};
use crate::vehicle::{Caching, Cvr};

impl Settings for Cvr {
    const NAME: &'static str = "cvr";
    const ON_ROUTERS: bool = false;

    fn build(&self) -> impl Strategy {
        Nowhere {}
    }

    fn on_vehicles(&self) -> Option<Caching> {
        Some(Caching::Cvr(self.clone()))
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        let share =
            |value, key| InvalidSetting::unless((0.0..=1.0).contains(&value), key, "from 0 to 1");
        InvalidSetting::unless((1..=100_000).contains(&self.period), "period", "from 1 to 100000")?;
        share(self.alpha, "alpha")?;
        share(self.threshold.unwrap_or_default(), "threshold")?;
        share(self.popular_share, "popular_share")
    }
}
