//! Running `camvm serve`: signals, probes, the environment.

use crate::Desk;
use crate::serve::Server;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

fn eventually(done: impl FnMut(usize) -> bool) {
    assert!((0..3000).inspect(|_| std::thread::sleep(Duration::from_millis(10))).any(done));
}

#[test]
fn a_hangup_reopens_the_log_and_reads_the_bundle() {
    let desk = Desk::new();
    let mut server =
        Server::start(&desk, "company.camb --gateway gateway.json --decision-log log --poll 86400");
    assert_eq!(std::fs::metadata(desk.path("log")).unwrap().permissions().mode() & 0o077, 0);
    std::fs::rename(desk.path("log"), desk.path("log.1")).unwrap();
    desk.edit("company/policies/reports-from-office.json", "qcs:ip", "vpc:address");
    desk.run("compile company -o company.camb").exits(0);
    server.signal("HUP");
    let unfilled = server.note("warning: policies test keys that a gateway's calls never have: ");
    assert!(unfilled.contains("vpc:address") && !unfilled.contains("qcs:ip"), "{unfilled}");
    assert_eq!(server.subrequest("/q1.pdf", "10.20.0.7").0, 403);
    eventually(|_| std::fs::read_to_string(desk.path("log")).is_ok_and(|log| log.contains("q1.pdf")));
}

#[test]
fn a_stalled_log_does_not_hold_up_the_end() {
    let desk = Desk::new();
    let mut server = Server::start(&desk, "company.camb --gateway gateway.json --decision-log -");
    (0..40).for_each(|_| _ = server.subrequest(&"/a".repeat(2000), "10.20.0.7"));
    server.signal("TERM");
    server.note("warning: the decision log is stalled");
    eventually(|_| server.child.try_wait().unwrap().is_some());
}

#[test]
fn idle_connections_give_way_and_the_admin_address_is_apart() {
    let desk = Desk::new();
    let variables = [
        ("CAMVM_BUNDLE", "company.camb"),
        ("CAMVM_LISTEN", "127.0.0.1:0"),
        ("CAMVM_ADMIN_LISTEN", "127.0.0.1:0"),
        ("CAMVM_MAX_CONNECTIONS", "2"),
        ("CAMVM_TIMEOUT", "600"),
    ];
    let mut server = Server::spawn(desk.command("serve").envs(variables));
    let admin = server.note("health and metrics on ");
    server.address = server.note("listening on ");
    let _idle = ["", "GET /hea"].map(|start| server.connect(start));
    assert_eq!(server.ask("POST /v1/decide", "", "[]").0, 200);

    let _busy = [0, 1].map(|_| server.connect("POST /v1/decide HTTP/1.1\r\nContent-Length: 9\r\n\r\n{"));
    server.address = admin;
    assert_eq!(server.ask("POST /v1/decide", "", "[]").0, 404);
    let wanted = [
        "camvm_connections 2\n",
        "camvm_connections_evicted_total 2\n",
        "camvm_request_duration_seconds_count 1\n",
    ];
    eventually(|_| wanted.iter().all(|line| server.ask("GET /metrics", "", "").1.contains(line)));
    assert!(!server.ask("GET /metrics", "", "").1.contains("last_good_poll_timestamp_seconds 0"));
}

/// HTTP/2 by hand: settings, then headers as literals, then an empty gRPC message.
#[test]
fn grpc_has_its_health_service() {
    let frame = |kind: u8, flags: u8, stream: u8, payload: &[u8]| {
        [&[0, 0, payload.len() as u8, kind, flags, 0, 0, 0, stream], payload].concat()
    };
    let headers = [
        (":method", "POST"),
        (":scheme", "http"),
        (":authority", "a"),
        (":path", "/grpc.health.v1.Health/Check"),
        ("content-type", "application/grpc"),
    ];
    let literal = |(name, value): (&str, &str)| {
        [&[0, name.len() as u8], name.as_bytes(), &[value.len() as u8], value.as_bytes()].concat()
    };
    let desk = Desk::new();
    let server = Server::start(&desk, "company.camb");
    let mut stream = server.connect("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
    stream
        .write_all(
            &[frame(4, 0, 0, &[]), frame(1, 4, 1, &headers.map(literal).concat()), frame(0, 1, 1, &[0; 5])]
                .concat(),
        )
        .unwrap();
    let (serving, mut received) = (frame(0, 0, 1, &[0, 0, 0, 0, 2, 8, 1]), Vec::new());
    while !received.ends_with(&serving) {
        let mut byte = [0];
        stream.read_exact(&mut byte).unwrap();
        received.push(byte[0]);
    }
}
