//! Deciding JSON requests from a bundle, a set or lone policies.

use crate::progress::Progress;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use anyhow::{Context, Result, bail, ensure};
use camvm_compiler::tooling::{self, Holds, LoneAccount, LonePolicies};
use camvm_compiler::{CompiledSession, Options, PolicySet, SessionCompiler};
use camvm_runtime::{Bundle, PublicKey, SessionPolicy, Timestamp, timestamp};
use camvm_vm::format::envelope::MAGIC;
use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

/// A cache starts again when it has this many entries, or session policies of this many bytes, so
/// that a stream's memory stays constant.
const MOST_CACHED: usize = 256;
const MOST_CACHED_BYTES: usize = 1 << 20;

pub fn now() -> Timestamp {
    timestamp(SystemTime::now())
}

/// Whether a file is meant as a bundle, sound or not. One flipped byte must not turn it into "bad JSON".
pub fn is_bundle(path: &Path) -> bool {
    let mut start = Vec::new();
    let is_read = path.is_file()
        && std::fs::File::open(path)
            .and_then(|file| file.take(MAGIC.len() as u64).read_to_end(&mut start))
            .is_ok();
    let agreeing = start.iter().zip(MAGIC).filter(|(found, magic)| **found == *magic).count();
    path.extension().is_some_and(|extension| extension == "camb")
        || is_read && !start.is_empty() && (agreeing == start.len() || agreeing >= MAGIC.len() - 2)
}

pub fn open_bundle(path: &Path, key: Option<&PublicKey>) -> Result<Bundle> {
    let open = || {
        let bundle = Bundle::open(path)?;
        key.into_iter().try_for_each(|key| key.verify(&bundle))?;
        anyhow::Ok(bundle)
    };
    open().with_context(|| path.display().to_string())
}

/// Compiles the session policies of requests to one bundle, and keeps the recent ones.
#[derive(Default)]
pub struct Sessions {
    compiler: Option<SessionCompiler>,
    recent: HashMap<String, Arc<CompiledSession>>,
    bytes: usize,
}

impl Sessions {
    pub fn compile(
        &mut self,
        bundle: &Bundle,
        line: &RequestLine<'_>,
    ) -> Result<Option<Arc<CompiledSession>>, String> {
        let Some(text) = line.session_policy.as_deref() else { return Ok(None) };
        if let Some(known) = self.recent.get(text) {
            return Ok(Some(known.clone()));
        }
        let compiler = match &mut self.compiler {
            Some(compiler) => compiler,
            empty => empty.insert(
                SessionCompiler::for_envelope(&bundle.vm().tables().envelope)
                    .map_err(|error| error.to_string())?,
            ),
        };
        let session = Arc::new(compiler.compile(text).map_err(|error| error.to_string())?);
        if self.recent.len() == MOST_CACHED || self.bytes > MOST_CACHED_BYTES {
            (self.recent, self.bytes) = Default::default();
        }
        self.bytes += text.len();
        self.recent.insert(text.into(), session.clone());
        Ok(Some(session))
    }
}

pub fn decide(bundle: &Bundle, line: &RequestLine<'_>, session: Option<&CompiledSession>) -> ResultLine {
    let context = line.context();
    let request = line.request(&context);
    match session.map(|session| SessionPolicy::verify(session.as_bytes())) {
        None => bundle.decide(&request).into(),
        Some(Ok(session)) => bundle.decide(&request.with_session(&session)).into(),
        Some(Err(error)) => ResultLine::invalid(error.to_string()),
    }
}

/// A bundle, and its set once an explanation needs it.
pub struct Compiled {
    bundle: Bundle,
    set: Option<PolicySet>,
    sessions: Sessions,
}

impl Compiled {
    pub fn new(set: PolicySet) -> Result<Self> {
        Ok(Self {
            bundle: Bundle::from_bytes(&set.compile()?)?,
            set: Some(set),
            sessions: Sessions::default(),
        })
    }

    pub fn decide(&mut self, line: &RequestLine<'_>, explain: bool) -> Result<ResultLine> {
        let session = match self.sessions.compile(&self.bundle, line) {
            Ok(session) => session,
            Err(cause) => return Ok(ResultLine::invalid(cause)),
        };
        if !explain {
            return Ok(decide(&self.bundle, line, session.as_deref()));
        }
        let set = match &mut self.set {
            Some(set) => set,
            empty => empty.insert(PolicySet::from_bundle(self.bundle.as_bytes())?),
        };
        // The decision and its explanation must see the same clock.
        let now = now();
        let line = line.clone().at_time(now);
        let context = line.context();
        let explanation = set.explain(&line.request(&context), session.as_deref(), now);
        Ok(ResultLine { explanation: Some(explanation), ..decide(&self.bundle, &line, session.as_deref()) })
    }

    /// The statements that a request exercises, if this was made from a set.
    pub fn exercised(&self, line: &RequestLine<'_>) -> Vec<camvm_compiler::Citation> {
        let context = line.context();
        self.set.iter().flat_map(|set| tooling::exercised(set, &line.request(&context), now())).collect()
    }
}

pub enum Decider {
    Fixed(Box<Compiled>),
    /// The set depends on the request.
    Lone(LonePolicies, HashMap<LoneAccount, Compiled>),
}

impl Decider {
    pub fn open(paths: &[PathBuf], options: &Options, key: Option<&PublicKey>) -> Result<Self> {
        let _progress = Progress::new("loading", None);
        let is_set = |path: &Path| {
            path.is_dir()
                || path.is_file()
                    && tooling::peek(path).is_ok_and(|holds| matches!(holds, Holds::Manifest | Holds::Suite))
        };
        match paths {
            [path] if is_bundle(path) || key.is_some() && !is_set(path) => Ok(Self::Fixed(
                Compiled { bundle: open_bundle(path, key)?, set: None, sessions: Sessions::default() }.into(),
            )),
            _ if key.is_some() => bail!("--public-key needs one signed bundle as the source"),
            [path] if is_set(path) => Ok(Self::Fixed(Compiled::new(PolicySet::open(path, options)?)?.into())),
            _ => {
                for path in paths {
                    ensure!(
                        !is_bundle(path) && !is_set(path),
                        "{} is a bundle or a set, which must be the only source",
                        path.display()
                    );
                }
                Ok(Self::Lone(LonePolicies::open(paths, options)?, HashMap::new()))
            }
        }
    }

    pub fn decide(&mut self, line: &RequestLine<'_>, explain: bool) -> Result<ResultLine> {
        let (policies, recent) = match self {
            Self::Fixed(compiled) => return compiled.decide(line, explain),
            Self::Lone(policies, recent) => (policies, recent),
        };
        // The request's strings become part of a set, so they are held to their limits first.
        if let Err(error) = line.request(&[]).check_limits() {
            return Ok(ResultLine::invalid(error.to_string()));
        }
        if recent.len() == MOST_CACHED {
            recent.clear();
        }
        let account = LoneAccount::of(line.principal.as_deref(), &line.resource);
        let line = RequestLine { principal: Some(account.principal.clone().into()), ..line.clone() };
        match recent.entry(account) {
            std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
            std::collections::hash_map::Entry::Vacant(new) => {
                let compiled = Compiled::new(policies.set_for(new.key()))?;
                new.insert(compiled)
            }
        }
        .decide(&line, explain)
    }
}
