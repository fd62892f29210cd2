//! A fleet with a file for each account, compiled in parts by the real command and followed by its server.

use crate::shapes::{AT_QUOTA, FIRST_UIN, Sizes, tenants};
use crate::timing::{Rounds, duration, median, pass, table, timed, words};
use crate::{Call, Workload};
use anyhow::{Context, Result, ensure};
use camvm_runtime::Bundle;
use serde_json::{Value, json};
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const SMALL: Sizes = [2, 1, 3, 1];
const CHANGES: u64 = 9;

struct Fleet<'a> {
    camvm: &'a Path,
    folder: tempfile::TempDir,
}

struct Compiled {
    seconds: f64,
    peak_megabytes: f64,
    bytes: f64,
}

impl<'a> Fleet<'a> {
    fn new(camvm: &'a Path) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        fs::create_dir(folder.path().join("accounts"))?;
        Ok(Self { camvm, folder })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn generate(&self, accounts: u64, sizes: Sizes) -> Result<Vec<Call>> {
        let (mut files, mut written) = (Vec::new(), Vec::new());
        let calls = tenants(accounts, sizes, 1, |account, policies| {
            let file = format!("accounts/{}.json", files.len());
            let text = format!(r#"{{"policies":{{{}}},{}"#, policies.join(","), &account.to_string()[1..]);
            written.push(fs::write(self.path(&file), text));
            files.push(file);
        });
        written.into_iter().collect::<Result<(), _>>()?;
        fs::write(self.path("camvm.json"), json!({"accounts": files}).to_string())?;
        Ok(calls)
    }

    /// GNU time measures the memory.
    fn compile(&self, flags: &str) -> Result<Compiled> {
        let mut command = Command::new("/usr/bin/time");
        command.current_dir(self.folder.path()).args(["-f", "%M"]).arg(self.camvm).args(["compile", "."]);
        let (output, seconds) = timed(|| command.args(flags.split(' ')).output());
        let notes = String::from_utf8(output.context("cannot run /usr/bin/time")?.stderr)?;
        let number = |text: Option<&str>| {
            text.and_then(|text| text.parse::<f64>().ok()).with_context(|| notes.clone())
        };
        let bytes = notes.split_once(" bytes)").and_then(|(before, _)| before.rsplit([' ', '(']).next());
        Ok(Compiled { seconds, bytes: number(bytes)?, peak_megabytes: number(notes.lines().last())? / 1e3 })
    }

    /// Adds an administrator to the first account, and compiles. Also gives the seconds until `server` knows.
    fn change(&self, user: u64, server: &Server) -> Result<(Compiled, f64)> {
        let file = self.path("accounts/0.json");
        let added = format!(r#""users":[{{"uin":"{user}","policies":["AdministratorAccess"]}},"#);
        ensure!(!server.allows(user)?, "the new user is allowed too early");
        fs::write(&file, fs::read_to_string(&file)?.replacen(r#""users":["#, &added, 1))?;
        let saved = Instant::now();
        let compiled = self.compile("--split -o out")?;
        while !server.allows(user)? {
            ensure!(saved.elapsed() < Duration::from_secs(60), "the server did not follow");
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok((compiled, saved.elapsed().as_secs_f64()))
    }

    /// The median of a split bundle's time over a single file's.
    fn decision_ratio(&self, calls: Vec<Call>) -> Result<f64> {
        let [split, whole] = [Bundle::open(self.path("out"))?, Bundle::open(self.path("whole.camb"))?];
        Workload { name: String::new(), manifest: String::new(), calls }.with_requests(|requests| {
            let agree = requests
                .iter()
                .all(|request| split.decide(request).reason() == whole.decide(request).reason());
            ensure!(agree, "the two bundles disagree");
            let time = |bundle: &Bundle| pass(requests, |request| bundle.decide(request).is_allowed());
            Ok(Rounds::run(21, || [time(&split), time(&whole)]).ratio(0, 1))
        })
    }
}

struct Server {
    process: Child,
    address: String,
}

impl Server {
    fn start(fleet: &Fleet<'_>) -> Result<Self> {
        let mut command = Command::new(fleet.camvm);
        command.arg("serve").arg(fleet.path("out")).args(["--listen", "127.0.0.1:0"]).stderr(Stdio::piped());
        let mut server = Self { process: command.spawn()?, address: String::new() };
        let notes = BufReader::new(server.process.stderr.as_mut().context("no pipe")?).lines();
        let address =
            notes.map_while(Result::ok).find_map(|line| line.strip_prefix("listening on ").map(String::from));
        server.address = address.context("the server did not start")?;
        Ok(server)
    }

    fn allows(&self, user: u64) -> Result<bool> {
        let principal = format!("qcs::cam::uin/{FIRST_UIN}:uin/{user}");
        let (body, mut answer) =
            (json!({"principal": principal, "action": "a:b", "resource": "*"}).to_string(), String::new());
        let mut stream = TcpStream::connect(&self.address)?;
        let head = format!("POST /v1/decide HTTP/1.0\r\nContent-Length: {}\r\n\r\n", body.len());
        stream.write_all((head + &body).as_bytes())?;
        stream.read_to_string(&mut answer)?;
        Ok(answer.contains(r#""decision":"allow""#))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = (self.process.kill(), self.process.wait());
    }
}

fn measure(camvm: &Path, name: &str) -> Result<Vec<String>> {
    let (count, sizes) = name.strip_suffix("-small").map_or((name, AT_QUOTA), |count| (count, SMALL));
    let (accounts, fleet) =
        (count.parse().context("a size is a number, as in 250 or 100000-small")?, Fleet::new(camvm)?);
    let calls = fleet.generate(accounts, sizes)?;
    let full = fleet.compile("--split -o out")?;
    let server = Server::start(&fleet)?;
    let changes = (1..=CHANGES).map(|user| fleet.change(user, &server)).collect::<Result<Vec<_>>>()?;
    drop(server);
    let seconds = |seconds: f64| duration(seconds * 1e9);
    let again = median(changes.iter().map(|(compiled, _)| compiled.seconds));
    let mut row = vec![
        name.into(),
        format!("{}, {:.0} MB", seconds(full.seconds), full.peak_megabytes),
        format!("{:.0} MB in {}", full.bytes / 1e6, Bundle::open(fleet.path("out"))?.parts().count()),
        format!("{} (1/{:.0})", seconds(again), full.seconds / again),
        format!("{:.2}%", 100.0 * changes[0].0.bytes / full.bytes),
        seconds(median(changes.iter().map(|(_, until_enforced)| *until_enforced))),
    ];
    // One file of more would not fit in a small machine's memory.
    if full.bytes < 500e6 {
        let whole = fleet.compile("-o whole.camb")?;
        row.push(format!("{}, {:.0} MB", seconds(whole.seconds), whole.peak_megabytes));
        row.push(format!("{:.2}×", fleet.decision_ratio(calls)?));
    }
    Ok(row)
}

/// 5,000 accounts that each hold the same 50 policies.
fn shared_policies(camvm: &Path) -> Result<()> {
    let (fleet, mut policies) = (Fleet::new(camvm)?, Value::Null);
    for number in 0..50 {
        let statement = |folder| json!({"effect": "allow", "action": ["cos:Get*", "cos:PutObject"], "resource": format!("qcs::cos:::*/team{number}/{folder}/*")});
        policies[format!("p{number}")] =
            json!({"version": "2.0", "statement": (0..3).map(statement).collect::<Value>()});
    }
    let names: Value = (0..50).map(|number| format!("p{number}")).collect();
    let accounts =
        (1..=5000).map(|index| json!({"uin": FIRST_UIN + index, "users": [{"uin": 1, "policies": names}]}));
    let manifest = json!({"policies": policies, "accounts": accounts.collect::<Value>()}).to_string();
    fs::write(fleet.path("camvm.json"), &manifest)?;
    let [split, whole] = [fleet.compile("--split -o out")?, fleet.compile("-o whole.camb")?]
        .map(|compiled| compiled.bytes / 1e6);
    println!(
        "5,000 accounts with the same 50 policies, {:.1} MB of text: {split:.1} MB in parts, {whole:.1} MB as one file",
        manifest.len() as f64 / 1e6
    );
    Ok(())
}

pub fn run(camvm: &Path, sizes: &[String]) -> Result<()> {
    let camvm = &camvm.canonicalize().with_context(|| format!("cannot find {}", camvm.display()))?;
    let header = "accounts, full compile and its memory, bytes in parts, one account changed, its bytes, \
        until enforced, compile as one file, decision against one file's";
    table(&words(header), sizes.iter().map(|size| measure(camvm, size)).collect::<Result<Vec<_>>>()?);
    shared_policies(camvm)
}
