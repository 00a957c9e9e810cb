use std::collections::BTreeMap;
use std::io::Write;

use super::*;

fn fleet(text: &str, overrides: &[&str]) -> Result<Fleet, String> {
    let (registry, overrides) = (Registry::builtin(), overrides.iter().map(|&set| set.to_owned()));
    let scenario = Scenario::from_text("a.toml", text, &overrides.collect::<Vec<_>>(), &registry);
    scenario.and_then(|it| Fleet::new(it, &registry)).map_err(|error| error.to_string())
}

const CITY: &str = "[vehicles]";

fn asks(fleet: &Fleet) -> Vec<(VehicleId, Ask)> {
    let ask = |(_, happening)| match happening {
        Happening::Ask(requester, ask) => Some((requester, ask)),
        _ => None,
    };
    Requests::new(fleet).filter_map(ask).collect()
}

#[test]
fn the_network_or_each_vehicle_asks_once_an_interval() {
    let gaps = Duration::from_secs(25)..=Duration::from_secs(30);
    let keeps_time = |times: &Vec<Time>| times.windows(2).all(|it| gaps.contains(&(it[1] - it[0])));
    let network = fleet(CITY, &[]).unwrap();
    let times = asks(&network).iter().map(|(_, ask)| ask.due).collect();
    assert!(keeps_time(&times) && times.len().abs_diff(436) < 6);
    assert_eq!(network.expected_requests(), 436);

    let each = fleet(CITY, &["vehicles.demand.per=vehicle", "duration=10m"]).unwrap();
    let mut times = BTreeMap::<_, Vec<_>>::new();
    asks(&each).into_iter().for_each(|(id, ask)| times.entry(id).or_default().push(ask.due));
    assert!(times.len() == 115 && times.values().all(|own| own.len() >= 20 && keeps_time(own)));
}

#[test]
fn each_object_has_one_maker_and_types_are_of_equal_size() {
    for (types_by, top_types) in [("chance", 8..=10), ("popularity", 1..=1)] {
        let fleet = fleet(CITY, &[&format!("vehicles.demand.types_by={types_by}")]).unwrap();
        let made = fleet.vehicles().flat_map(|id| fleet.config(id).made);
        let sizes: Vec<_> = made.map(|(_, payload)| payload.size()).collect();
        assert!(sizes.len() == 500 && sizes.iter().all(|it| (1_500_000..=3_000_000).contains(it)));
        let by_type = |objects: &[demand::Object]| {
            let mut counts = BTreeMap::<_, u32>::new();
            objects.iter().for_each(|object| *counts.entry(object.content_type).or_default() += 1);
            counts.into_values().collect::<Vec<_>>()
        };
        assert_eq!(by_type(&fleet.catalogue.objects), [50; 10]);
        assert!(top_types.contains(&by_type(&fleet.catalogue.objects[..50]).len()));
    }
}

#[test]
fn each_community_has_a_favourite_type_of_its_own() {
    let sets =
        ["vehicles.demand.per=vehicle", "vehicles.demand.types_by=popularity", "duration=10m"];
    let favourites = |communities: u32| {
        let grouped = format!("vehicles.communities={communities}");
        let mut counts = [[0; 10]; 5];
        for (id, ask) in asks(&fleet(CITY, &[&sets[..], &[&grouped]].concat()).unwrap()) {
            counts[id.index() % 5][ask.content_type as usize] += 1;
        }
        let favourite = |own: &[u32; 10]| (0..10).max_by_key(|&kind| own[kind]);
        counts.iter().map(favourite).collect::<std::collections::BTreeSet<_>>().len()
    };
    assert_eq!([1, 5].map(favourites), [1, 5]);
    assert!(fleet(CITY, &["vehicles.communities=11"]).unwrap_err().contains("from 1 to 10, so"));
}

#[test]
fn a_trace_starts_at_its_first_contact_or_where_it_is_told() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let lines = ["100 CONN b a up", "110 CONN a c up", "120 CONN a b down", "150.5 CONN c a down"];
    file.write_all(lines.join("\r\n").as_bytes()).unwrap();
    let trace = format!("vehicles.contacts={}", file.path().display());
    let contacts = |fleet: &Fleet| {
        let shown = fleet.happenings().filter_map(|timed| match timed.unwrap() {
            (time, Happening::Meet([a, b])) => {
                Some(format!("{}+{}{}", time.as_secs_f64(), a.0, b.0))
            }
            (time, Happening::Part([a, b])) => {
                Some(format!("{}-{}{}", time.as_secs_f64(), a.0, b.0))
            }
            _ => None,
        });
        shown.collect::<Vec<_>>().join(" ")
    };
    let whole = fleet(CITY, &[&trace]).unwrap();
    assert_eq!((whole.names().concat(), whole.duration().as_millis()), ("bac".into(), 50_500));
    assert_eq!(contacts(&whole), "0+01 10+12 20-01 50.5-12");
    assert_eq!(contacts(&fleet(CITY, &[&trace, "vehicles.start=125s"]).unwrap()), "0+12 25.5-12");
    assert!(fleet(CITY, &[&trace, "vehicles.start=151s"]).unwrap_err().contains("the trace ends"));
}

#[test]
fn the_settings_in_force_read_back() {
    let text = fleet(CITY, &["vehicles.city.speed=10"]).unwrap().scenario().to_toml().unwrap();
    assert!(text.contains("speed = [10.0, 10.0]") && !text.contains("topology"), "{text}");
    assert_eq!(fleet(&text, &[]).unwrap().scenario().to_toml().unwrap(), text);
}

#[test]
fn what_makes_no_sense_is_refused_where_it_was_written() {
    for (set, cause) in [
        ("topology.levels=3", "it is for a fixed network"),
        ("workload.rate=3", "[vehicles.demand]"),
        ("strategy.name=ca", "`none`, `lce`, `cvr`"),
        ("strategy.cvr.period=0", "from 1"),
        ("vehicles.buffer=1MB", "largest"),
        ("vehicles.city.speed=[30, 5]", "the lower first"),
        ("vehicles.city.speed=nan", "the lower first"),
        ("vehicles.city.width=inf", "metres"),
        ("vehicles.city.car=3", "`cars`"),
        ("vehicles.demand.interval=0s", "at least 1ms"),
        ("vehicles.demand.data_size=[1, 2, 3]", "two"),
    ] {
        let error = fleet(CITY, &[set]).unwrap_err();
        assert!(error.starts_with(&format!("--set {set}: ")) && error.contains(cause), "{error}");
    }
    let error = fleet("[vehicles]\n\n[control]", &[]).unwrap_err();
    assert!(error.starts_with("a.toml, line 3: control: makes no sense"), "{error}");
}
