//! The layouts of servers' logs.

use cacheplane_scenario::inspect::{Inspection, inspect};

use crate::traces::read;
use crate::{assert_refused, assert_warned, file};

const TIME: &str = "[14/Mar/2024:10:00:00 +0000]";
const GET: &str = "\"GET /a?b HTTP/1.1\" 200 7";

#[track_caller]
fn inspected(log: &str, settings: &[&str]) -> Inspection {
    let settings: Vec<_> = settings.iter().map(|&set| set.to_owned()).collect();
    inspect(file(log).path(), None, &settings).unwrap_or_else(|error| panic!("{error}\n{log}"))
}

/// The first requests, as `client sid bytes`.
#[track_caller]
fn rows(log: &str, settings: &[&str]) -> Vec<String> {
    let text = |value: &serde_json::Value| value.as_str().unwrap_or("-").to_owned();
    let rows = inspected(log, settings).first_rows;
    rows.iter()
        .map(|it| format!("{} {} {}", text(&it["consumer"]), text(&it["sid"]), it["response_size"]))
        .collect()
}

#[test]
fn no_prefix_changes_what_a_line_says() {
    let lines = [
        format!("192.0.2.1 - - {TIME} {GET}"),
        r#"{"remote_addr":"192.0.2.1","request":"GET /a?b HTTP/1.1","uri":"/a","status":200,"bytes":7}"#.into(),
        "1710410400.1 4 192.0.2.1 TCP_MISS/200 7 GET /a?b - HIER_NONE/- -".into(),
        "192.0.2.1:5 [14/Mar/2024:10:00:00.1] in out/s 0/0/0/1/1 200 7 - - ---- 1/1/0/0/0 0/0 \"GET /a?b HTTP/1.1\"".into(),
    ];
    for prefix in [
        "",
        "Mar  4 10:00:00 edge.example.com nginx: ",
        "<190>Mar 14 10:00:00 192.0.2.9 web[12]: ",
        "2024-03-14T10:00:00.1+01:00 edge web[12]: ",
        "<190>1 2024-03-14T10:00:00Z edge web 12 - - ",
        "<190>1 2024-03-14T10:00:00Z edge web 12 - [origin ip=\"192.0.2.9\"] ",
        "2024-03-14T10:00:00.000000001Z stdout F ",
        "web-1  | ",
    ] {
        for line in &lines {
            assert_eq!(
                rows(&format!("{prefix}{line}"), &[]),
                ["192.0.2.1 /a?b 7"],
                "{prefix}{line}"
            );
        }
    }
}

#[test]
fn the_client_and_the_virtual_host_are_found_wherever_servers_put_them() {
    for (who, between, expected) in [
        ("192.0.2.1, 10.0.0.1, 10.0.0.2 - -", "", "192.0.2.1 /a?b"),
        ("192.0.2.1,10.0.0.1 - jo.doe", "", "192.0.2.1 /a?b"),
        ("- 192.0.2.1 - -", "", "192.0.2.1 /a?b"),
        ("192.0.2.1 - [2001:db8::1] - -", "", "192.0.2.1 /a?b"),
        ("pc.example.org - -", "0.012", "pc.example.org /a?b"),
        ("Site.example:443 192.0.2.1, 10.0.0.1 - -", "", "192.0.2.1 site.example/a?b"),
        ("site.example pc.example.org - jo", "", "pc.example.org site.example/a?b"),
        ("10.0.0.1:8080 192.0.2.1 - -", "", "192.0.2.1 10.0.0.1:8080/a?b"),
        ("192.0.2.1 site.example -", "", "192.0.2.1 site.example/a?b"),
        ("192.0.2.1 - -", "\"site.example\"", "192.0.2.1 site.example/a?b"),
    ] {
        assert_eq!(
            rows(&format!("{who} {TIME} {between} {GET}"), &[]),
            [format!("{expected} 7")],
            "{who}"
        );
    }
    let hosted = format!("site.example 192.0.2.1 - - {TIME} {GET}");
    assert_eq!(rows(&hosted, &["workload.ignore=host"]), ["192.0.2.1 /a?b 7"]);
    let last =
        ["a", "b"].map(|site| format!("192.0.2.1 - - {TIME} {GET} \"-\" \"x y\" {site}.example\n"));
    assert_warned(
        &inspected(&last.concat(), &[]).warnings,
        "`a.example` is unused; if it is the virtual host",
    );
}

#[test]
fn a_log_format_reads_any_layout() {
    let line = "200 a.example 192.0.2.1, 10.0.0.1 14/Mar/2024:10:00:00 +0000 \"say \\\"hi\\\"\" GET /a?b HTTP/1.1 9 7\n";
    let log = format!("{line}{}", line.replace("200", "404"));
    assert_refused(read(&log, &[]), "an access log in a layout of its own");
    for layout in [
        r#"$status $host $http_x_forwarded_for $time_local "$http_user_agent" $request $request_length $body_bytes_sent"#,
        r#"log_format own '$status $host $http_x_forwarded_for ' '$time_local "$agent" $request_method $uri$is_args$args $protocol $in ${bytes_sent}';"#,
        r#"LogFormat "%>s %v %{X-Forwarded-For}i %{%d/%b/%Y:%T %z}t \"%{User-Agent}i\" %m %U%q %H %I %O" own"#,
    ] {
        let set = format!("workload.log_format={layout}");
        assert_eq!(rows(&log, &[&set]), ["192.0.2.1 a.example/a?b 7"], "{layout}");
        assert_eq!(inspected(&log, &[&set]).first_rows[0]["time"], "2024-03-14T10:00:00Z");
    }
    let joined = "workload.log_format=%t $scheme://$host$request_uri";
    assert_eq!(rows("%t https://a.example/a?b", &[joined]), ["- a.example/a?b null"]);
    for (layout, cause) in [
        ("$status $bytes_sent", "has no request"),
        ("$request $status$bytes_sent", "nothing parts `status` from `bytes_sent`"),
        ("[$time_local] $request", "most of its lines cannot be read; the first is line 1"),
    ] {
        assert_refused(read(&log, &[&format!("workload.log_format={layout}")]), cause);
    }
}

#[test]
fn json_fields_are_named_by_their_paths() {
    let ecs = r#"{"@timestamp":"2024-03-14T10:00:00Z","host":{"ip":"10.0.0.1"},"source":{"ip":"192.0.2.1"},"url":{"domain":"a.example","original":"/a"},"http":{"request":{"method":"GET","body":{"bytes":3}},"response":{"status_code":200,"body":{"bytes":7}}}}"#;
    assert_eq!(rows(ecs, &[]), ["192.0.2.1 a.example/a 7"]);
    let own = r#"{"e":{"what":"x","who":["me"],"n":7}}"#;
    assert_refused(read(own, &[]), "no field of this JSON is known to name objects");
    assert_eq!(
        rows(own, &["workload.columns={sid='e.what',consumer='e.who',size='e.n'}"]),
        ["me x 7"]
    );
    assert_warned(
        &inspected(own, &["workload.columns.sid=e.what"]).warnings,
        "no field is known to give the time",
    );
    let docker = serde_json::json!({ "log": format!("192.0.2.1 - - {TIME} {GET}\n") }).to_string();
    assert_refused(read(docker, &[]), "wraps the lines of a web log in `log`");
}

#[test]
fn tables_honour_methods_statuses_hosts_and_queries() {
    for (table, expected) in [
        ("verb,code,url\nGET,200.0,/a\nPOST,200.0,/b\nGET,404.0,/c\nGET,,/d\n", &["- /a null"][..]),
        (
            "IP,URL,Staus\n192.0.2.1:80,GET /a HTTP/1.1,200\n192.0.2.2,GET /b HTTP/1.1,302\n",
            &["192.0.2.1 /a null"],
        ),
        ("key,op\nk,GET\nk,SET\nk,GET\n", &["- k null", "- k null"]),
        ("sid,status,host\n/a,HIT,x.example\n/a,MISS,y.example\n", &["- /a null", "- /a null"]),
        ("host,url\n192.0.2.1,/a\npc.example,/a\n", &["192.0.2.1 /a null", "pc.example /a null"]),
        (
            "host,path,query\nx.example,/a,b=1\ny.example,/a,\n",
            &["- x.example/a?b=1 null", "- y.example/a null"],
        ),
    ] {
        assert_eq!(rows(table, &[]), expected, "{table}");
    }
    assert_eq!(
        rows("method,status,url\nPOST,500,/a\n", &["workload.ignore=['method','status']"]).len(),
        1
    );
}

#[test]
fn a_line_of_an_arc_trace_asks_for_each_of_its_blocks() {
    assert_eq!(rows("7 3 0 0\n8 1 0 1\n", &[]), ["- 7 null", "- 8 null", "- 9 null", "- 8 null"]);
}
