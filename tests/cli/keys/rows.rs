//! Reads `table.txt`, and writes the files that its rows name.

use crate::compare::Desk;

const NETWORK: &str = "
    duration = '2s'
    topology.levels = 2
    cache.size = 4
    workload = { objects = 30, rate = 60 }
    strategy.name = 'lce'
";

const VEHICLES: &str = "
    duration = '600s'
    cache.size = 6
    workload.objects = 30
    vehicles.city = { cars = 8, buses = 2, width = 600, height = 600 }
    vehicles.demand = { interval = '2s', request_size = '100KB', data_size = '500KB', types = 4 }
";

const SHORTHANDS: &[(&str, &str)] = &[
    ("BUSY", "topology.link_delay=20ms"),
    ("TRACE", "workload.trace=trace.csv"),
    ("CROWD", "workload.flash_crowd.start=0s"),
    ("SENSORS", "workload.sensors.newest_share=0.5 workload.sensors.freshness=300ms"),
    (
        "METRO",
        "topology.generator=backbone-metro topology.backbone=3 topology.metro=4 topology.areas=2",
    ),
    ("ISP", "topology.generator=isp topology.backbone=2 topology.gateways=2 topology.access=4"),
    ("CA", "strategy.name=ca strategy.ca.period=200ms"),
    ("APDR", "strategy.name=apdr strategy.apdr.time_unit=50ms topology.levels=3"),
    ("E2APC", "strategy.name=e2apc strategy.e2apc.window=300ms topology.levels=3"),
    ("VEHICLES", ""),
];

pub struct Row {
    pub key: &'static str,
    pub file: &'static str,
    /// The overrides without the row's own value.
    pub without: Vec<String>,
    /// Those with it, which comes last.
    pub with: Vec<String>,
    others: &'static str,
}

pub fn rows() -> impl Iterator<Item = Row> {
    let lines = include_str!("table.txt").lines();
    lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(Row::parse)
}

impl Row {
    fn parse(line: &'static str) -> Self {
        let (set, others) = line.split_once(' ').unwrap_or((line, ""));
        let (key, others) = (set.split_once('=').unwrap().0, others.trim());
        let file = if others.contains("VEHICLES") { "vehicles.toml" } else { "network.toml" };
        if let Some(field) = key.strip_prefix("faults.") {
            let is_other = |entry: &&str| !entry.starts_with(&format!("{field}="));
            let kept: Vec<_> =
                others.split(' ').filter(is_other).chain([&set["faults.".len()..]]).collect();
            let [without, with] = [others.replace(' ', ","), kept.join(",")]
                .map(|it| vec![format!("faults=[{{{it}}}]")]);
            return Self { key, file, without, with, others };
        }
        let spelled = SHORTHANDS
            .iter()
            .fold(others.to_owned(), |text, (short, long)| text.replace(short, long));
        let without: Vec<_> = spelled.split_whitespace().map(String::from).collect();
        Self { key, file, with: [&without[..], &[set.to_owned()]].concat(), without, others }
    }

    /// Its value names something that is not there.
    pub fn may_be_refused(&self) -> bool {
        let is_service = self.key.starts_with("control.") && self.key != "control.delay";
        is_service || ["topology.format", "vehicles.format", "faults.origin"].contains(&self.key)
    }

    /// It needs no overlap, no fault, no outside server, and the run ends by itself.
    pub fn suits_serial(&self) -> bool {
        let is_apart = ["faults", "content", "ndn"].iter().any(|table| self.key.starts_with(table));
        !is_apart && !self.may_be_refused() && !self.others.contains("BUSY")
    }
}

pub fn desk() -> Desk {
    let desk = Desk::new();
    let row = |n: usize| {
        format!(
            "{},/{},{},x{},{},o{}\n",
            n as f64 / 100.0,
            n % 7,
            100 + n % 7,
            n % 3,
            n / 90,
            n % 2
        )
    };
    let trace: String = (0..150).map(row).collect();
    let contact = |n: usize| {
        format!("{} CONN a {} {}\n", n * 10, ["b", "c"][n / 2 % 2], ["up", "down"][n % 2])
    };
    for (name, text) in [
        ("network.toml", NETWORK),
        ("vehicles.toml", VEHICLES),
        ("map.txt", "a b 1ms\nb c 90ms\nc d 1ms\nb e 1ms\ne f 40ms\n"),
        ("trace.csv", &format!("time,sid,size,other,number,holder\n{trace}")),
        ("bare.csv", "/a,x\n/b,y\n/a,z\n"),
        (
            "web.csv",
            "time,url,first,second,third,fourth\n1,/a,GET,GET,200,200\n0,/b,PUT,GET,500,200\n0.5,/a,GET,GET,200,200\n",
        ),
        ("positions.txt", "0 600 0 800 0 0\n0 a 0 0\n0 b 100 0\n0 c 800 0\n600 a 0 0\n"),
        ("dates.csv", "time,sid\n01/01/2024 10:00,/a\n01/02/2024 10:00,/a\n"),
        ("commas.csv", "time;sid\n0;/a\n1,500;/a\n"),
        ("plan.toml", "format = 1\n[routers]\nr1 = ['/o0/1']\n"),
        ("contacts.txt", &(0..60).map(contact).collect::<String>()),
    ] {
        desk.write(name, text);
    }
    desk
}

/// An override whose file is found from any folder.
pub fn anchored(set: &str, desk: &Desk) -> String {
    let (key, value) = set.split_once('=').unwrap();
    let is_file = [".txt", ".csv", ".toml"].iter().any(|extension| value.ends_with(extension));
    if is_file { format!("{key}={}", desk.path(value).display()) } else { set.to_owned() }
}
