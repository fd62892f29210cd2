//! Records the reference evaluator's answers for `vm/tests/replay.rs`: `replay FOLDER`.

use camvm_compiler::suite::{Asks, Suite};
use camvm_compiler::{PolicySet, SessionCompiler};
use camvm_corpus::{Generator, Sample, compile, edge_manifest, format_1_samples, widen};
use camvm_runtime::Timestamp;
use serde_json::Value;
use std::error::Error;
use std::path::Path;

const SETS: u64 = 160;

type Case = (Sample, Option<String>);

fn record(folder: &Path, number: usize, set: &PolicySet, cases: &[Case]) -> Result<(), Box<dyn Error>> {
    record_bundle(folder, number, (set, set.compile()?), cases)
}

fn record_bundle(
    folder: &Path,
    number: usize,
    (set, bundle): (&PolicySet, Vec<u8>),
    cases: &[Case],
) -> Result<(), Box<dyn Error>> {
    let mut lines = String::new();
    let sessions = SessionCompiler::for_bundle(&bundle)?;
    for (index, (sample, session)) in cases.iter().enumerate() {
        let session = session.as_ref().map(|policy| sessions.compile(policy)).transpose()?;
        let name = session.as_ref().map_or(String::new(), |_| format!("{number}-{index}.session"));
        session.iter().try_for_each(|session| std::fs::write(folder.join(&name), session.as_bytes()))?;
        let said = sample.with_request(|request| {
            set.explain(&request, session.as_ref(), Timestamp::from_unix(1_800_000_000, 0))
        });
        let cited = said.statements.iter().map(|cited| {
            format!("<{} {} {:?}>", said.reason, cited.policy.as_deref().unwrap_or_default(), cited.statement)
        });
        let uncited = said
            .statements
            .is_empty()
            .then(|| format!("<{} {} None>", said.reason, if said.step == 0 { &said.summary } else { "" }));
        let answers: String = cited.chain(uncited).collect();
        let context = sample.context.iter().flat_map(|(key, value)| [key, value]);
        let fields: Vec<_> = [&answers, &name, &sample.principal, &sample.action, &sample.resource]
            .into_iter()
            .chain(context)
            .map(String::as_str)
            .collect();
        lines += &(fields.join("\u{1f}") + "\n");
    }
    std::fs::write(folder.join(format!("{number}.txt")), lines)?;
    Ok(std::fs::write(folder.join(format!("{number}.camb")), bundle)?)
}

fn case(request: &Value) -> Case {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let keys = request["context"].as_object().into_iter().flatten();
    let context = keys.flat_map(|(key, values)| {
        values
            .as_array()
            .map_or(std::slice::from_ref(values), Vec::as_slice)
            .iter()
            .map(|value| (key.clone(), text(value)))
    });
    let principal = request.get("principal").map_or("*".into(), text);
    (
        Sample {
            principal,
            action: text(&request["action"]),
            resource: text(&request["resource"]),
            context: context.collect(),
        },
        request.get("session_policy").map(text),
    )
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::path::PathBuf::from(std::env::args_os().nth(1).ok_or("usage: replay FOLDER")?);
    let mut numbers = 0..;
    for (entry, number) in camvm_corpus::folder().join("suites").read_dir()?.zip(&mut numbers) {
        let Suite { set, cases } = Suite::open(&entry?.path(), &Default::default())?;
        let cases = cases
            .iter()
            .filter_map(|written| if let Asks::Request(json) = &written.asks { Some(json) } else { None })
            .map(|json| Ok(case(&serde_json::from_str(json)?)))
            .collect::<Result<Vec<_>, serde_json::Error>>()?;
        record(&folder, number, &set.open(&Default::default())?, &cases)?;
    }
    for (seed, number) in (0..2).zip(&mut numbers) {
        let mut generator = Generator::new(seed);
        let set = compile(&generator.everyday_manifest()).0;
        let cases: Vec<_> = (0..1500).map(|_| (generator.everyday_sample(), None)).collect();
        record(&folder, number, &set, &cases)?;
    }
    for (seed, number) in (0..2).zip(&mut numbers) {
        let mut generator = Generator::new(seed);
        let cases: Vec<_> = (0..4000).map(|_| (generator.edge_sample(), None)).collect();
        record(&folder, number, &compile(&edge_manifest()).0, &cases)?;
    }
    let bundle = std::fs::read(camvm_corpus::folder().join("golden/format-1-splits.camb"))?;
    let cases: Vec<_> = format_1_samples().map(|sample| (sample, None)).collect();
    record_bundle(&folder, numbers.next().unwrap(), (&PolicySet::from_bundle(&bundle)?, bundle), &cases)?;
    for (seed, number) in (0..SETS).zip(numbers) {
        let mut generator = Generator::new(seed);
        let mut manifest = generator.any_manifest();
        if seed % 16 == 0 {
            widen(&mut manifest);
        }
        let (set, session) = (compile(&manifest).0, generator.session_policy().to_string());
        let case = |index| {
            let sample = if index < 248 { generator.sample() } else { generator.hostile_sample() };
            (sample, (index % 5 == 0).then(|| session.clone()))
        };
        let cases: Vec<_> = (0..250).map(case).collect();
        record(&folder, number, &set, &cases)?;
    }
    Ok(())
}
