//! A small file of each format.

/// Zürich–Bern takes 1.5 ms and Bern–Basel 2 ms.
pub const MAPS: &[&str] = &[
    "# links\nZürich Bern 1.5\nBern\tBasel  2 # fibre\n",
    "Zürich,Bern,1.5\nBern,Basel,2\n",
    "Zürich Bern 1,5\nBern Basel 2\n",
    "Our network;;\n;;\nDelay (µs);Source;Target\n1500,0;Zürich;Bern\n2.000;Bern;Basel\n",
    "a,b,delay_ms\n\"Zürich\", \"Bern\", 1.5\nBern,Basel,2ms\n",
    "Zürich Bern {'weight': 1.5, 'colour': 'red'}\nBern Basel {'delay': '2ms'}\n",
    "router\nZürich NA 1 2\nBern NA 3 4\nBasel\nlink\nZürich Bern 1Mbps 1 1500us 20\nBern Basel 1Gbps 1 2ms\n",
    "[nodes]\nZürich: _ radius=1\nBern: _\n[switches]\nBasel: _\n[links]\nZürich:Bern delay=1.5ms bw=10\nBern:Basel delay=2ms\n",
    r#"Creator "a [tool]"
graph [
  # a remark
  node [ id 0 label "Z&#252;rich" graphics [ x 1 y 2 ] ]
  node [ id 1 label "Bern" ]
  edge [ source 0 target 1 delay 1.5 ]
  edge [ source 1 target 2 latency_us 2000 ]
  node [ id 2 label "Basel" ]
]
"#,
    r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/>
  <key id="d1" for="edge" attr.name="delay"><default>2</default></key>
  <graph edgedefault="directed">
    <node id="n0"><data key="d0">Z&#252;rich</data></node>
    <node id="n1"><data key="d0"><![CDATA[Bern]]></data></node>
    <node id="Basel"/>
    <edge source="n0" target="n1"><data key="d1">1.5</data></edge>
    <edge source="n1" target="Basel"/>
    <edge source="Basel" target="n1"/>
  </graph>
</graphml>
"#,
    r#"{"graph": {"delay_unit": "us"}, "nodes": [{"id": 7, "name": "Z\u00fcrich"}, {"id": "Bern"}, {"id": "Basel"}],
 "edges": [{"source": 7, "target": "Bern", "delay": 1500}, {"source": "Bern", "target": "Basel", "latency": "2ms"}]}
"#,
    r#"{"links": [{"source": 0, "target": 1, "delay": 1.5}, {"source": 1, "target": 2, "delay": 2}],
 "nodes": [{"name": "Zürich"}, {"name": "Bern"}, {"name": "Basel"}]}
"#,
    r#"// links
strict digraph "a net" { rankdir=LR; edge [delay=2]
  z [label="Zür" + "ich", shape=box]; /* a -> b */
  z:east -> Bern [delay="1.5ms"][color=red]
  subgraph cluster { Bern -> { Basel } }
}
"#,
    r#"<topology><property name="delay_unit" type="string">us</property>
<node id="Zürich"><stack name="x"><property name="label">no</property></stack></node><node id="Bern"/><node id="Basel"/>
<link><from>Zürich</from><to>Bern</to><property name="delay">1500</property></link>
<link><from>Bern</from><to>Basel</to><property name="delay">2000</property></link></topology>
"#,
    r#"<gexf><graph><attributes class="edge"><attribute id="0" title="delay"/></attributes>
<nodes><node id="0" label="Zürich"/><node id="1" label="Bern"/><node id="2" label="Basel"/></nodes><edges>
<edge source="0" target="1"><attvalues><attvalue for="0" value="1.5"/></attvalues></edge>
<edge source="1" target="2"><attvalues><attvalue for="0" value="2"/></attvalues></edge></edges></graph></gexf>
"#,
    ";Zürich;Bern;Basel\nZürich;0;1,5;\nBern;1,5;0;2\nBasel;0;2;0\n",
    "Zürich Bern Basel\nZürich 0 1.5 inf\nBern 1.5 0 2\nBasel inf 2 0\n",
    "NODES 3\nlabel x y\nZürich 0 0\nBern 1 1\nBasel 2 2\n\nEDGES 2\nlabel src dest weight bw delay\ne0 0 1 9 10 1500\ne1 1 2 9 10 2000\n",
    "link,city_a,city_b,latency (ms)\n1,Zürich,Bern,1.5\n2,Bern,Basel,2\n",
    "3 2\nZürich Bern 1.5\nBern Basel 2\n",
    "# from to bandwidth delay_us\nZürich Bern 1Mbps 1500\nBern Basel 1Mbps 2000\n",
];

pub const BRITE: &str = "Topology: ( 3 Nodes, 2 Edges )\nModel (1 - RTWaxman): 3\n\nNodes: ( 3 )
0 10 20 1 1 -1 RT_NODE\n1 30 40 2 2 -1 RT_NODE\n2 50 60 1 1 -1 RT_NODE\n\nEdges: ( 2 )
0 0 1 450.0 1.5 10.0 -1 -1 E_RT U\n1 1 2 600.0 -1.0 0.5 -1 -1 E_RT U\n";

pub const CCH: &str = "1 @Oslo,+NO + bb (2) &1 -> <2> {-9} =a.example r0
2 @Oslo,+NO (2) -> <1> <3> <2> =b.example r0\n3 @Bergen,+NO (1) -> <2> =c.example! r1\n-9 =x.example r1\n";

/// `/café` of 1,200 bytes at 0 s, `/b` of 50 at 2 s, and `/café` again at 61 s.
pub const TRACES: &[&str] = &[
    "time,sid,size\n0,/café,1200\n2,/b,50\n61,/café,1200\n",
    "Export;;\n;;\nSIZE; Time ;SID\n1.200;0,5;/café\n50;2,5;/b\n;;\n1.200;61,5;/café\n",
    "sep=,\nurl,note,\"Time (ms)\",bytes\n/café,\"two\n\nlines\",0,\"1,200\"\n\"/b\",,2000,50 B\n/café,x,61000,1.2KB\n",
    "timestamp\tsid\tsize\n1700000000000\t/café\t1200\n1700000002000\t/b\t50\n1700000061000\t/café\t\n",
    "time,sid,size\n2024-02-29T23:59:30Z,/café,1200\n2024-03-01 00:59:32+01:00,/b,50\n1 Mar 2024 00:00:31,/café,-\n",
    "No.,date,time,sid,size\n1,02/29/2024,11:59:30 PM,/café,1200\n2,02/29/2024,11:59:32 PM,/b,50\n3,03/01/2024,12:00:31 AM,/café,1\n",
    "# time, object, size\n0, /café, 1200\n2, /b, 50\n61, /café, 1200\n",
    "100 /café 1200\n102 /b 50\n161 /café 1200\n",
    r#"a.example - - [01/Jul/1995:00:00:01 -0400] "GET /café HTTP/1.0" 200 1200
a.example - - [01/Jul/1995:00:00:02 -0400] "POST /b HTTP/1.0" 200 9
a.example - - [01/Jul/1995:00:00:02 -0400] "GET /gone HTTP/1.0" 404 -
2001:db8::1 - jo [01/Jul/1995:04:00:03 +0000] "GET /b" 206 50 "-" "an \"agent
a.example - - [01/Jul/1995:00:01:02 -0400] "GET /café HTTP/1.1" 304 99999
"#,
    "1532418124.147 48 192.0.2.1 TCP_MISS/200 1200 GET /café - HIER_DIRECT/192.0.2.9 text/html
1532418125.000  9 192.0.2.1 TCP_TUNNEL/200 6651 CONNECT a.example:443 - HIER_DIRECT/192.0.2.9 -
1532418126.147 48 192.0.2.2 TCP_MISS/200 50 GET /b - HIER_DIRECT/192.0.2.9 -
1532418185.147  0 192.0.2.1 TCP_IMS_HIT/304 300 GET /café - HIER_NONE/- -\n",
    r#"{"msg":"listening"}
{"ts":1700000100.5,"time":0.9,"request":{"uri":"/café","method":"GET","size":7},"upstream":{"status":502},"status":200,"size":1200}
{"ts":1700000101,"time":0.1,"request":{"uri":"/b","method":"POST"},"status":200,"size":9}
{"ts":1700000102.5,"time":0.2,"request":{"uri":"/b","method":"GET"},"status":"206","size":50}
{"ts":1700000161.5,"time":0.3,"request":{"uri":"/café","method":"GET"},"status":304,"size":0}
"#,
    "#Version: 1.0\n#Fields: date time cs-method cs-uri-stem sc-status sc-bytes
2024-03-14 10:00:00 GET /café 200 1200\n2024-03-14 10:00:01 GET /gone 404 9
#Fields: sc-bytes cs-uri-stem cs-uri-query date time\n50 /b - 2024-03-14 10:00:02\n1200 /café - 2024-03-14 10:01:01\n",
];

pub const CONTACTS: &str = "0.5 CONN a b up\n1 CONN b a up\n2 CONN c c up\n3 C M1 a b 100
4 CONN b a down\n5 CONN a b down\n6 CONN a b up\n7.5 CONN a c up wlan\n";

/// Objects 7, 8 and 7, a second apart.
pub fn oracle_general() -> Vec<u8> {
    let record = |(time, id, size, next): (u32, u64, u32, i64)| {
        [&time.to_le_bytes()[..], &id.to_le_bytes(), &size.to_le_bytes(), &next.to_le_bytes()]
            .concat()
    };
    [(5, 7, 512, 3), (6, 8, 64, -1), (7, 7, 512, -1)].map(record).concat()
}

pub const SCENARIO: &str = r#"# Zürich
seed = 3
duration = "2.5s"
warmup = "100ms"
[topology]
generator = "isp"
backbone = 3
gateways = 4
access = 9
link_delay = "1.5ms"
link_bandwidth = "250kB/s"
[consumers]
count = 5
on = "leaf-*"
[origins]
at = { "café" = "bb-0", o1 = "bb-1" }
[cache]
size = "10KiB"
policy = "sieve"
sizes = { "bb-*" = "1MB", bb-0 = 0 }
[workload]
objects = 1e2
alpha = 0.8
rate = 10
size_spread = 1
regions = 2
drift = "1s"
flash_crowd = { start = "1s", objects = 2 }
[strategy.ca]
period = "500ms"
sensors = "gw-*"
[strategy.prob]
p = 0.5
[control]
css = "127.0.0.1:7003"
"#;

/// The files of `tests/inputs` that are of this kind.
pub fn inputs(kind: &str) -> Vec<Vec<u8>> {
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&input("expected.json")).unwrap();
    let of_kind = cases.iter().filter(|case| case["kind"] == kind);
    of_kind.map(|case| input(case["file"].as_str().unwrap())).collect()
}

pub fn input(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../../tests/inputs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}
