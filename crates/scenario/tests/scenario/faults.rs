use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_scenario::{Change, Error, Experiment};

use crate::{assert_refused, assert_warned, try_load};

/// A ring of five routers, whose first fault is on line 4.
fn with_faults(faults: &str) -> Result<Experiment, Error> {
    let ring = "topology = { generator = 'ring', routers = 5 }\nworkload.objects = 1000";
    try_load(&format!("{ring}\nfaults = [\n{faults}\n]"), &[])
}

/// Each change, as its second and the new state.
fn changes(faults: &str) -> Vec<String> {
    let spell = |&(time, change): &(Time, Change)| {
        let state = match change {
            Change::Health(_, health) => format!("{health:?}"),
            Change::Link(_, it) => format!("{} {} {:?}", it.up, it.loss, it.delay),
        };
        format!("{} {state}", (time - Time::ZERO).as_secs())
    };
    with_faults(faults).unwrap().faults().iter().map(spell).collect()
}

#[test]
fn a_fault_that_makes_no_sense_is_refused_with_its_line() {
    for (fault, cause) in [
        ("kind = 'crush'", "did you mean `crash`?"),
        ("router = 'r1'", "`kind`"),
        ("kind = 'crash'", "needs one target"),
        ("kind = 'crash', router = 'r1', service = 'css'", "needs one target"),
        ("kind = 'pause', link = ['r0', 'r1']", "needs one target"),
        ("kind = 'crash', router = 'r9'", "r9"),
        ("kind = 'crash', origin = 'x*'", "x*"),
        ("kind = 'crash', service = 'resolvr'", "did you mean `resolver`?"),
        ("kind = 'crash', router = 'r1', fro = '1s'", "unknown key `fro`"),
        ("kind = 'crash', router = 'r1', for = '0s'", "longer than 0s"),
        ("kind = 'crash', router = 'r1', at = 5", "a time with its unit"),
        ("kind = 'restart', router = 'r1', for = '1s'", "use `crash`"),
        ("kind = 'down'", "needs a `link`"),
        ("kind = 'down', router = 'r1'", "applies to a `link`"),
        ("kind = 'down', link = ['r0', 'r2']", "no link joins"),
        ("kind = 'down', link = ['r0']", "two routers"),
        ("kind = 'down', link = ['r0', 'r1', 'r2']", "two routers"),
        ("kind = 'down', link = 'r0-r1'", "two routers"),
        ("kind = 'lose'", "`lose` needs a `share`"),
        ("kind = 'lose', share = 30", "from 0 to 1"),
        ("kind = 'lose', share = nan", "from 0 to 1"),
        ("kind = 'lose', share = 0.1, delay = '1s'", "goes with kind `delay`"),
        ("kind = 'delay'", "`delay` needs a `delay`"),
        ("kind = 'delay', delay = '1s', share = 0.1", "goes with kind `lose`"),
        ("kind = 'delay', delay = '2h'", "at most 1h"),
    ] {
        let refusal = || with_faults(&format!("{{ {fault} }}")).map(|_| fault);
        assert_refused(refusal(), cause);
        assert_refused(refusal(), "test.toml, line 4");
    }
}

#[test]
fn a_crash_outweighs_a_pause_and_a_links_faults_add_up() {
    let process = "{ kind = 'pause', router = 'r1', at = '1s', for = '4s' },
                   { kind = 'crash', router = 'r1', at = '2s', for = '1s' },
                   { kind = 'restart', router = 'r1', at = '6s' }";
    assert_eq!(
        changes(process),
        ["1 Paused", "2 Crashed", "3 Paused", "5 Up", "6 Crashed", "6 Up"]
    );
    let link = "{ kind = 'lose', link = ['r0', 'r1'], share = 0.5 },
                { kind = 'lose', link = ['r1', 'r0'], share = 0.5, at = '1s', for = '1s' },
                { kind = 'delay', link = ['r0', 'r1'], delay = '1s', at = '1s' },
                { kind = 'delay', link = ['r0', 'r1'], delay = '2s', at = '2s' },
                { kind = 'down', link = ['r0', 'r1'], at = '3s' }";
    assert_eq!(
        changes(link),
        ["0 true 0.5 0ns", "1 true 0.75 1s", "2 true 0.5 3s", "3 false 0.5 3s"]
    );
}

#[test]
fn a_pattern_stands_for_each_match_and_no_link_for_all_links() {
    assert_eq!(changes("{ kind = 'crash', router = 'r?' }").len(), 5);
    assert_eq!(changes("{ kind = 'down', link = ['*', 'r0'] }").len(), 2);
    assert_eq!(changes("{ kind = 'delay', delay = '1s' }").len(), 5);
}

#[test]
fn a_fault_that_can_change_nothing_is_a_warning() {
    let warnings = |fault| with_faults(fault).unwrap().warnings().to_vec();
    assert_warned(&warnings("{ kind = 'crash', router = 'r1', at = '1h' }"), "after the run");
    assert_warned(&warnings("{ kind = 'crash', service = 'css' }"), "`ca` does not use the css");
    assert_eq!(warnings("{ kind = 'crash', service = 'popularity', at = '9s' }"), [""; 0]);
}

#[test]
fn faults_read_back_from_the_settings_in_force_and_can_be_overridden() {
    let faults =
        "{ kind = 'lose', share = 0.25, for = '1500ms' }, { kind = 'pause', origin = 'o0' }";
    let first = with_faults(faults).unwrap();
    let written = first.scenario().to_toml().unwrap();
    assert_eq!(try_load(&written, &[]).unwrap().faults(), first.faults());
    let other = try_load(&written, &["faults=[{kind='crash', router='r1', at='2s'}]"]).unwrap();
    let times: Vec<_> = other.faults().iter().map(|&(time, _)| time).collect();
    assert_eq!(times, [Time::ZERO + Duration::from_secs(2)]);
}
