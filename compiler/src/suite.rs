//! Test suites: a set, and requests with the decisions that they should get.

use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding, Findings, locate};
use crate::policy_file::{self, Opened};
use crate::read::{self, Elements, Folder};
use crate::source::input::Input;
use crate::source::{FileId, Loader, MAX_POLICY};
use crate::syntax::{Kind, Member, Node, parse, trim};
use crate::{Error, Options, PolicySet};
use bumpalo::Bump;
use camvm_vm::Reason;
use std::path::Path;

#[derive(Debug)]
pub struct Suite {
    pub set: SuiteSet,
    pub cases: Vec<Case>,
}

/// A set in a file of its own is not read with its suite, since many suites can share it.
#[derive(Debug)]
pub enum SuiteSet {
    Inline(PolicySet),
    File(Input),
}

impl SuiteSet {
    pub fn open(self, options: &Options) -> Result<PolicySet, Error> {
        match self {
            Self::Inline(set) => Ok(set),
            Self::File(input) => PolicySet::from_input(input, options),
        }
    }
}

#[derive(Debug)]
pub struct Case {
    pub name: Option<String>,
    pub line: usize,
    pub asks: Asks,
    pub expects_allow: bool,
    pub reason: Option<Reason>,
}

#[derive(Debug)]
pub enum Asks {
    /// As strict JSON on one line.
    Request(String),
    Every(Every),
}

/// All the requests that these describe. An empty list leaves that part open.
#[derive(Debug)]
pub struct Every {
    pub actions: Vec<String>,
    pub resources: Vec<String>,
    pub principals: Vec<String>,
    pub except: Vec<String>,
    pub context: Vec<(String, String)>,
}

impl Suite {
    pub fn open(path: &Path, options: &Options) -> Result<Self, Error> {
        read(policy_file::open(Input::open(path)?, options)?)
    }
}

pub(crate) fn read(Opened { mut loader, path, file, .. }: Opened<'_>) -> Result<Suite, Error> {
    let (text, arena) = (loader.sources.file(file).text.clone(), Bump::new());
    let findings = &mut loader.findings;
    let root = parse(&text, file, &arena, findings)
        .and_then(|document| findings.elements(document.root, "a suite", ["set", "cases"], 2));
    let [set, cases] = root.unwrap_or_default();
    let cases = cases.and_then(|cases| findings.list(cases, "cases")).unwrap_or_default();
    let cases = cases.iter().filter_map(|case| read_case(case, file, &path, &mut loader)).collect();

    let options = loader.options;
    let set = match set {
        Some(&Node { kind: Kind::String(name), span }) => {
            match Input::open(&path.with_file_name(name.replace('\\', "/"))) {
                Err(error) => {
                    loader.findings.push(
                        Finding::new(Code::UnreadableFile, span, error.to_string())
                            .help("a path is relative to the suite"),
                    );
                    return Err(Error::Invalid(locate(loader.findings, &loader.sources, options.strict)));
                }
                Ok(input) => PolicySet::checked(loader, Default::default()).map(|_| SuiteSet::File(input)),
            }
        }
        Some(root) => {
            let model = read::manifest(&mut loader, root, Folder::OnlyNamed);
            PolicySet::linted(loader, model).map(SuiteSet::Inline)
        }
        None => PolicySet::checked(loader, Default::default()).map(SuiteSet::Inline),
    };
    Ok(Suite { set: set?, cases })
}

/// The request as JSON, with the text of a session policy that it gives by its path.
fn request_json(request: &Node<'_>, suite: &Path, loader: &mut Loader<'_>) -> Option<String> {
    let Kind::Object(members) = request.kind else { return Some(request.to_json()) };
    let is_path = |name: &str| {
        let is_document = name.trim_start().starts_with(['{', '%']);
        !is_document && (name.ends_with(".json") || suite.with_file_name(name.replace('\\', "/")).is_file())
    };
    let mut json = |member: &Member<'_>| {
        let value = match member.value.kind {
            Kind::String(name) if member.is("session_policy") && is_path(name) => {
                let file = loader.load_named(name, member.value.span, MAX_POLICY, "8 MiB for a policy")?;
                serde_json::Value::from(loader.sources.file(file).text.as_str()).to_string()
            }
            _ => member.value.to_json(),
        };
        Some(format!("{}:{value}", serde_json::Value::from(member.key)))
    };
    Some(format!("{{{}}}", members.iter().map(&mut json).collect::<Option<Vec<_>>>()?.join(",")))
}

fn read_every(node: &Node<'_>, findings: &mut Findings) -> Option<Every> {
    let [actions, resources, principals, except, context] =
        findings.elements(node, "`every`", ["action", "resource", "principal", "except", "context"], 0)?;
    let mut texts = |list: Option<&Node<'_>>, may_be_empty: bool| -> Vec<String> {
        let items = list.and_then(|list| {
            if may_be_empty { Some(list.items()) } else { findings.list(list, "patterns or callers") }
        });
        items
            .unwrap_or_default()
            .iter()
            .filter_map(|item| findings.string(item, "a pattern or a caller").map(Into::into))
            .collect()
    };
    let ([actions, resources, principals], except) =
        ([actions, resources, principals].map(|list| texts(list, false)), texts(except, true));
    let mut every = Every { actions, resources, principals, except, context: Vec::new() };
    for (key, member) in
        context.and_then(|context| findings.map(context, "`context`", Into::into)).unwrap_or_default()
    {
        for value in findings.list(&member.value, "values").unwrap_or_default() {
            let text = value
                .scalar()
                .or_else(|| findings.wrong_type(value, "a value", "a string, number or boolean"));
            every.context.extend(text.map(|text| (key.to_string(), text.into())));
        }
    }
    Some(every)
}

fn read_case(node: &Node<'_>, file: FileId, suite: &Path, loader: &mut Loader<'_>) -> Option<Case> {
    let findings = &mut loader.findings;
    let is_every = node.get("every").is_some() && node.get("request").is_none();
    let [asked, expect, name, reason] = match is_every {
        true => findings
            .elements(node, "a case about every request", ["every", "expect", "name"], 2)
            .map(|[a, b, c]| [a, b, c, None])?,
        false => findings.elements(node, "a case", ["request", "expect", "name", "reason"], 2)?,
    };
    let mut one_of = |node: &Node<'_>, what: &str, words: &[&str]| {
        let word = trim(findings.string(node, what)?);
        words.iter().position(|known| known.eq_ignore_ascii_case(word)).or_else(|| {
            let help = nearest(word, words.iter().copied(), 3)
                .map_or_else(|| format!("write one of `{}`", words.join("`, `")), did_you_mean);
            findings.fail(
                Finding::new(Code::UnreadableValue, node.span, format!("{} is not {what}", quote(word)))
                    .help(help),
            )
        })
    };
    let reasons: Vec<&str> = Reason::ALL.iter().map(|reason| reason.as_str()).collect();
    let reason =
        reason.and_then(|reason| one_of(reason, "a reason", &reasons)).map(|index| Reason::ALL[index]);
    let expects_allow = one_of(expect?, "a decision", &["allow", "deny"])? == 0;
    let name = name.and_then(|name| findings.string(name, "a name")).map(String::from);
    Some(Case {
        name,
        line: loader.sources.file(file).line_of(node.span.start),
        asks: if is_every {
            Asks::Every(read_every(asked?, &mut loader.findings)?)
        } else {
            Asks::Request(request_json(asked?, suite, loader)?)
        },
        expects_allow,
        reason,
    })
}
