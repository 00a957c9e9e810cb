//! The rivals of a comparison: its strategies, at each combination of the `--versus` values.

use anyhow::{Result, bail, ensure};
use cacheplane_report::Rival;

use super::Args;
use super::vary::{self, Vary};
use crate::Registry;

/// Those that were named. Without any, a `--versus` is about the strategies whose tables its keys
/// are in, or else the scenario's own; and any other comparison is about all.
pub(super) fn strategies(args: &Args, registry: &Registry) -> Result<Vec<String>> {
    let known: Vec<_> = registry.all_names().collect();
    let owners = || {
        let tables = args.versus.iter().filter_map(|it| it.table_in("strategy"));
        tables.filter(|name| known.contains(name))
    };
    let mut named: Vec<_> = args.strategies.iter().map(|name| name.trim()).collect();
    if named.is_empty() {
        named.extend(owners());
    }
    let mut chosen: Vec<String> = Vec::new();
    for &name in &named {
        ensure!(known.contains(&name), "--strategies: {name:?} is not one of {}", known.join(", "));
        if !chosen.iter().any(|other| other == name) {
            chosen.push(name.to_owned());
        }
    }
    if let Some(absent) = owners().find(|name| !named.contains(name)) {
        bail!("--versus: a key of [strategy.{absent}] needs {absent} among --strategies");
    }
    // The scenario may be incomplete without a value for each key.
    let firsts = args.vary.iter().chain(&args.versus).map(|it| it.set(&it.values[0]));
    let mut sets: Vec<_> = firsts.collect();
    if chosen.is_empty() && args.versus.is_empty() {
        // Every world runs `none`, whatever strategy the scenario itself names.
        sets.push("strategy.name=none".into());
        let all = args.scenario.read(registry, &sets)?.strategies(registry);
        chosen.extend(all.into_iter().map(String::from));
    } else if chosen.is_empty() {
        chosen.push(args.scenario.read(registry, &sets)?.strategy.name);
    }
    Ok(chosen)
}

/// Strategy by strategy. A key in the table of a strategy or a policy divides only that one.
pub(super) fn rivals(strategies: &[String], versus: &[Vary], policies: &[&str]) -> Vec<Rival> {
    let (mut rivals, combinations) = (Vec::new(), vary::combinations(versus));
    let policy_at = versus.iter().position(|it| it.key == "cache.policy");
    for strategy in strategies {
        for values in &combinations {
            let policy = policy_at.map(|nth| values[nth].trim_matches(['"', '\'']));
            let applies = |it: &Vary| {
                let of_policy = it.table_in("cache").filter(|name| policies.contains(name));
                it.table_in("strategy").is_none_or(|name| name == strategy)
                    && of_policy.zip(policy).is_none_or(|(name, chosen)| name == chosen)
            };
            let pairs = || versus.iter().zip(values);
            if pairs().all(|(it, value)| applies(it) || *value == it.values[0]) {
                let mut rival = Rival::new(strategy);
                rival.values = pairs().map(|(it, own)| applies(it).then(|| own.clone())).collect();
                rival.name = name(&rival, versus, strategies.len() > 1);
                rivals.push(rival);
            }
        }
    }
    rivals
}

/// Only what tells it from the others, as in `sieve`, `p=0.1` or `lce (sieve size=10MB)`.
fn name(rival: &Rival, versus: &[Vary], with_strategy: bool) -> String {
    let last_part = |it: &Vary| it.parts().pop().unwrap_or_default().to_owned();
    let setting = |(it, value): (&Vary, &Option<String>)| {
        let (value, short) = (value.as_ref()?, last_part(it));
        let is_shared = versus.iter().filter(|other| last_part(other) == short).count() > 1;
        Some(match is_shared {
            true => format!("{}={value}", it.key),
            false if it.values.iter().all(|value| is_word(value)) => value.clone(),
            false => format!("{short}={value}"),
        })
    };
    let settings: Vec<_> = versus.iter().zip(&rival.values).filter_map(setting).collect();
    match settings.join(" ") {
        settings if settings.is_empty() => rival.strategy.clone(),
        settings if with_strategy => format!("{} ({settings})", rival.strategy),
        settings => settings,
    }
}

/// Whether a value makes sense without its key.
fn is_word(value: &str) -> bool {
    value.starts_with(char::is_alphabetic)
        && value.chars().all(|it| it.is_alphanumeric() || "-_.".contains(it))
        && !matches!(value, "true" | "false")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(strategies: &str, versus: &[&str]) -> String {
        let strategies: Vec<_> = strategies.split(',').map(String::from).collect();
        let versus: Vec<Vary> = versus.iter().map(|it| it.parse().unwrap()).collect();
        let rivals = rivals(&strategies, &versus, &["lru", "clock"]);
        rivals.into_iter().map(|rival| rival.name).collect::<Vec<_>>().join("; ")
    }

    #[test]
    fn a_rival_is_named_for_what_sets_it_apart() {
        assert_eq!(names("lce,lcd", &[]), "lce; lcd");
        assert_eq!(names("lce", &["cache.policy=lru,sieve"]), "lru; sieve");
        assert_eq!(
            names("a,b", &["x.on=true,false"]),
            "a (on=true); a (on=false); b (on=true); b (on=false)"
        );
        assert_eq!(names("a", &["x.n=1,2", "y.n=3"]), "x.n=1 y.n=3; x.n=2 y.n=3");
        assert_eq!(names("a", &[r#"cache.sizes."e.*"=1MB,2MB"#]), "e.*=1MB; e.*=2MB");
    }

    #[test]
    fn a_key_divides_only_the_strategy_or_policy_that_has_it() {
        assert_eq!(
            names("lce,prob", &["strategy.prob.p=0.1,0.5"]),
            "lce; prob (p=0.1); prob (p=0.5)"
        );
        let versus = ["cache.policy=lru,clock", "cache.clock.chances=1,3"];
        assert_eq!(names("lce", &versus), "lru; clock chances=1; clock chances=3");
    }
}
