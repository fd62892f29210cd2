//! `camvm serve`, on loopback. Real nginx and Envoy are tried by `tools/gateways/test`.

use crate::{ANALYST, Desk, fields::fields};
use camvm_corpus::Generator;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

pub struct Server {
    pub child: Child,
    pub address: String,
    notes: Lines<BufReader<ChildStderr>>,
}

impl Server {
    pub fn start(desk: &Desk, arguments: &str) -> Self {
        desk.write("gateway.json", r#"{"trusted_proxies": ["127.0.0.1"]}"#);
        let mut server = Self::spawn(&mut desk.command(&format!("serve {arguments} --listen 127.0.0.1:0")));
        server.address = server.note("listening on ");
        server
    }

    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Self { notes: BufReader::new(child.stderr.take().unwrap()).lines(), child, address: String::new() }
    }

    /// Waits for a line on standard error, and gives what follows `start`.
    pub fn note(&mut self, start: &str) -> String {
        self.notes.find_map(|line| line.unwrap().strip_prefix(start).map(String::from)).unwrap()
    }

    pub fn connect(&self, bytes: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        stream.write_all(bytes.as_bytes()).unwrap();
        stream
    }

    pub fn ask(&self, line: &str, headers: &str, body: &str) -> (u16, String) {
        answer(self.connect(&format!(
            "{line} HTTP/1.1\r\nConnection: close\r\nContent-Length: {}\r\n{headers}\r\n{body}",
            body.len()
        )))
    }

    fn decide(&self, body: &Value) -> (u16, Value) {
        let (status, body) = self.ask("POST /v1/decide", "", &body.to_string());
        (status, serde_json::from_str(&body).unwrap())
    }

    pub fn subrequest(&self, target: &str, client: &str) -> (u16, String) {
        let headers = format!(
            "Host: reports-1250000001.cos.ap-guangzhou.myqcloud.com\r\nX-Original-Method: GET\r\nX-Original-URI: {target}\r\n\
             X-Forwarded-For: {client}\r\nX-Camvm-Principal: {ANALYST}\r\n"
        );
        self.ask("GET /v1/nginx", &headers, "")
    }

    pub fn signal(&self, name: &str) {
        let command = format!("kill -s {name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

pub fn answer(mut stream: TcpStream) -> (u16, String) {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    (text[9..12].parse().unwrap(), text.split_once("\r\n\r\n").unwrap().1.into())
}

#[test]
fn served_decisions_are_the_librarys_through_each_update() {
    let desk = Desk::new();
    let mut server = Server::start(&desk, "company.camb --poll 0.01");
    for seed in 0..8 {
        let mut generator = Generator::new(seed);
        let bundle = camvm_corpus::compile(&generator.manifest()).1;
        desk.write("company.camb", bundle.as_bytes());
        let digest = server.note("loaded bundle ");
        assert!(
            server
                .ask("GET /metrics", "", "")
                .1
                .contains(&format!("camvm_bundle_info{{digest=\"{digest}\"}} 1"))
        );

        let samples: Vec<_> = (0..300).map(|_| generator.sample()).collect();
        let (status, results) = server.decide(&samples.iter().map(|sample| sample.to_json()).collect());
        assert_eq!((status, results.as_array().unwrap().len()), (200, samples.len()));
        for (sample, result) in samples.iter().zip(results.as_array().unwrap()) {
            let expected = sample.with_request(|request| bundle.decide(&request));
            assert_eq!(
                (result["reason"].as_str(), result["policy"].as_str()),
                (Some(expected.reason().as_str()), expected.policy())
            );
        }
    }
}

#[test]
fn faults_get_their_statuses() {
    let desk = Desk::new();
    let server = Server::start(&desk, "company.camb --max-body 1000 --timeout 1");
    assert_eq!(
        server.decide(&json!({"action": "a:b", "resource": "*"})),
        (200, json!({"decision": "deny", "reason": "implicit_deny"}))
    );
    let (status, result) = server.decide(&json!({"action": "b", "resource": "*"}));
    assert_eq!((status, &result["reason"]), (400, &json!("invalid_request")));
    let statuses = [
        ("POST /v1/decide", "[1,"),
        ("GET /v1/decide", ""),
        ("GET /other", ""),
        ("GET /healthz", ""),
        ("GET /readyz", ""),
    ];
    assert_eq!(statuses.map(|(line, body)| server.ask(line, "", body).0), [400, 405, 404, 200, 200]);
    assert_eq!(answer(server.connect("POST /v1/decide HTTP/1.1\r\nContent-Length: 1001\r\n\r\n")).0, 413);
    assert_eq!(answer(server.connect("POST /v1/decide HTTP/1.1\r\nContent-Length: 9\r\n\r\n{")).0, 408);
    assert_eq!(
        server.subrequest("/q1.pdf", "10.20.0.7").0,
        403,
        "no proxy is trusted unless it is configured"
    );
}

#[test]
fn a_stalled_client_gives_up_its_place() {
    let desk = Desk::new();
    let server = Server::start(&desk, "company.camb --max-connections 1 --timeout 0.5");
    let mut stalled = server.connect("GET /hea");
    assert_eq!(server.ask("GET /healthz", "", "").0, 200);
    stalled.set_nonblocking(true).unwrap();
    assert_eq!(
        stalled.read(&mut [0]).unwrap(),
        0,
        "the second client was served only after the first was dropped"
    );
}

#[test]
fn shadow_mode_logs_what_it_does_not_enforce_and_the_log_replays() {
    let desk = Desk::new();
    let calls = [
        ("/q1.pdf", "10.20.0.7"),
        ("/q1.pdf", "203.0.113.9"),
        ("/x/../payroll/a?q-signature=hush", "10.20.0.7"),
    ];
    let enforcing = Server::start(&desk, "company.camb --gateway gateway.json");
    assert_eq!(
        calls.map(|(target, client)| enforcing.subrequest(target, client)),
        [200, 403, 403].map(|status| (status, String::new()))
    );
    let metrics = enforcing.ask("GET /metrics", "", "").1;
    assert!(
        metrics.contains("reason=\"implicit_deny\"} 1\n") && metrics.contains("camvm_unmapped_total 1\n"),
        "{metrics}"
    );

    let mut shadow = Server::start(&desk, "company.camb --gateway gateway.json --shadow --decision-log log");
    assert_eq!(calls.map(|(target, client)| shadow.subrequest(target, client).0), [200; 3]);
    shadow.signal("TERM");
    assert!(shadow.child.wait().unwrap().success());
    let log: Vec<Value> =
        desk.read("log").lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect();
    assert_eq!(
        log.iter().map(|line| &line["reason"]).collect::<Vec<_>>(),
        ["explicit_allow", "implicit_deny", "invalid_request"]
    );
    let names =
        metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")).collect::<Vec<_>>().join("\n");
    insta::assert_snapshot!(format!("{}\n{names}", fields(&log)));

    assert_eq!(
        (&log[2]["call"]["path"], &log[2]["call"]["caller"]),
        (&json!("/x/../payroll/a"), &json!(ANALYST))
    );
    assert_eq!(
        (&log[2]["call"]["parameters"], &log[2]["call"]["address"]),
        (&json!(["q-signature"]), &json!("10.20.0.7"))
    );
    assert!(!log[2].to_string().contains("hush") && log[0]["request_id"] != log[1]["request_id"]);
    desk.run("decide company.camb --requests log").exits(0).says("implicit_deny");

    desk.edit("company/policies/reports-from-office.json", "10.20.0.0/16", "0.0.0.0/0");
    desk.run("diff company.camb company --requests log")
        .exits(1)
        .says("2 requests: 1 newly allowed, 0 newly denied");
}

#[test]
fn shutting_down_fails_readiness_and_finishes_what_has_begun() {
    let desk = Desk::new();
    let mut server = Server::start(&desk, "company.camb --drain 2");
    let body = r#"{"action": "a:b", "resource": "*"}"#;
    let mut begun =
        server.connect(&format!("POST /v1/decide HTTP/1.1\r\nContent-Length: {}\r\n\r\n", body.len()));
    server.signal("TERM");
    assert!((0..1000).any(|_| server.ask("GET /readyz", "", "").0 == 503));
    while TcpStream::connect(&server.address).is_ok() {
        std::thread::sleep(Duration::from_millis(20));
    }
    begun.write_all(body.as_bytes()).unwrap();
    assert_eq!(answer(begun).0, 200);
    assert!(server.child.wait().unwrap().success());
}
