//! How large each router's cache is.

use cacheplane_core::network::{Network, RouterId};
use cacheplane_core::store::Unit;

use super::select::{Selector, degree_rule};
use crate::error::{Error, counted};
use crate::settings::units::spell_bytes;
use crate::settings::{Allocation, Budget, Capacity, Scenario};
use crate::topology::Layout;

/// Gives `network` its caches. `catalogue` says how much there is to cache, in either unit.
pub(crate) fn size_caches(
    scenario: &mut Scenario,
    layout: &Layout,
    network: &mut Network,
    catalogue: impl FnOnce(&Scenario, &Network, Unit) -> u64,
) -> Result<(), Error> {
    let (cache, mut selector) = (&scenario.cache, Selector::new(scenario, layout));
    let (own_unit, amount) = match cache.budget {
        Some(Budget::Percent(percent, unit)) => (
            unit,
            (catalogue(scenario, network, unit) as f64 * percent / 100.0).round().min(1e18) as u64,
        ),
        Some(Budget::Total(total)) => total.split(),
        None => cache.size.map(Capacity::split).unwrap_or_default(),
    };
    // Zero is zero in either unit.
    let mut stated =
        [(own_unit, amount)].into_iter().chain(cache.sizes.values().map(|it| it.split()));
    let unit = stated.find(|&(_, size)| size > 0).map_or(own_unit, |(unit, _)| unit);

    let fixed = selector.fixed_sizes(unit)?;
    let mut others = match &cache.on {
        Some(on) => selector.select(on, &["cache", "on"])?,
        None => (0..fixed.len()).collect(),
    };
    others.retain(|&router| fixed[router].is_none());
    others.sort_unstable();
    let mut capacities: Vec<u64> = fixed.into_iter().map(Option::unwrap_or_default).collect();
    let shares = match cache.allocation {
        Some(allocation) => {
            let taken = capacities.iter().fold(0, |sum, &size| size.saturating_add(sum));
            selector.share(network, allocation, &others, unit, [amount, taken])?
        }
        None => vec![amount; others.len()],
    };
    others.into_iter().zip(shares).for_each(|(router, share)| capacities[router] = share);
    network.set_capacities(unit, &capacities);
    let warnings = selector.warnings;
    scenario.warnings.extend(warnings);
    Ok(())
}

impl Selector<'_> {
    /// By router, what `cache.sizes` gives it.
    fn fixed_sizes(&self, unit: Unit) -> Result<Vec<Option<u64>>, Error> {
        let Scenario { cache, source, .. } = self.scenario;
        let mut fixed = vec![None; self.degrees.len()];
        // The most specific goes last, and wins.
        let mut sizes: Vec<_> = cache.sizes.iter().collect();
        sizes.sort_by_key(|(item, _)| {
            let is_rule = degree_rule(item).is_some();
            let length = if is_rule { 1 } else { 2 * item.replace('*', "").len() };
            (!is_rule && !item.contains(['*', '?']), length)
        });
        let main = if cache.budget.is_some() { "cache.budget" } else { "cache.size" };
        let expected =
            format!("in the same unit as `{main}` and the other sizes: objects or bytes");
        for (item, size) in sizes {
            let (key, (own_unit, size)) = (["cache", "sizes", item], size.split());
            source.require(own_unit == unit || size == 0, &key, &expected)?;
            self.matching(item, &key, &[])?.into_iter().for_each(|it| fixed[it] = Some(size));
        }
        Ok(fixed)
    }

    /// What each of `routers` gets of a `budget`, from which some is already `taken`.
    fn share(
        &mut self,
        network: &Network,
        allocation: Allocation,
        routers: &[usize],
        unit: Unit,
        [budget, taken]: [u64; 2],
    ) -> Result<Vec<u64>, Error> {
        let (source, key) = (&self.scenario.source, ["cache", "budget"]);
        let spell = |amount| match unit {
            Unit::Objects => counted(amount, "object"),
            Unit::Bytes => spell_bytes(amount),
        };
        let Some(left) = budget.checked_sub(taken) else {
            let cause =
                format!("is {}, and `cache.sizes` alone take {}", spell(budget), spell(taken));
            return Err(source.error(&key, cause));
        };
        let weight = |&router: &usize| match allocation {
            Allocation::Uniform => 1,
            Allocation::Degree => self.degrees[router],
            Allocation::Betweenness => (network.betweenness(RouterId(router as u32)) * 1e6) as u64,
        };
        let weights: Vec<u64> = routers.iter().map(weight).collect();
        let shares = apportion(left, &weights);
        if left > 0 && shares.iter().all(|&share| share == 0) {
            let cause =
                "no router is left to take it; see cache.on, cache.sizes and cache.allocation";
            return Err(source.error(&key, cause));
        }
        let empty = weights.iter().zip(&shares).filter(|&(&weight, &it)| weight > 0 && it == 0);
        if let empty @ 1.. = empty.count() {
            let all = counted(routers.len() as u64, "router");
            let cause = format!("is {}, so {empty} of its {all} get no cache", spell(budget));
            self.warnings.push(source.error(&key, cause).to_string());
        }
        Ok(shares)
    }
}

/// Splits all of `total` in proportion to `weights`, by largest remainders, unless they are all 0.
fn apportion(total: u64, weights: &[u64]) -> Vec<u64> {
    let sum: u128 = weights.iter().copied().map(u128::from).sum();
    if sum == 0 {
        return vec![0; weights.len()];
    }
    let scaled = |at: usize| u128::from(total) * u128::from(weights[at]);
    let mut shares: Vec<u64> = (0..weights.len()).map(|at| (scaled(at) / sum) as u64).collect();
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by_key(|&at| std::cmp::Reverse(scaled(at) % sum));
    let left = total - shares.iter().sum::<u64>();
    order.into_iter().take(left as usize).for_each(|at| shares[at] += 1);
    shares
}
