//! Deciding JSON requests from a bundle, a set or lone policies.

use crate::progress::Progress;
use crate::request_line::RequestLine;
use crate::result_line::ResultLine;
use crate::{bundle_file, slips, terminal};
use anyhow::{Result, bail, ensure};
use camvm_compiler::input::{Holds, Input};
use camvm_compiler::lone::{LoneAccounts, LonePolicies};
use camvm_compiler::{CompiledSession, Options, PolicySet, SessionCompiler, familiar};
use camvm_runtime::{Bundle, PublicKey, Request, SessionPolicy, Timestamp, timestamp};
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

/// A cache starts again when it has this many entries, or this many bytes of session policies or
/// bundles, so that a stream's memory stays constant.
const MOST_CACHED: usize = 256;
const MOST_CACHED_BYTES: usize = 1 << 20;
const FEW: usize = 16;

pub fn now() -> Timestamp {
    timestamp(SystemTime::now())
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

/// The caller holds what `stand_in` holds, if there is one.
pub fn decide(
    bundle: &Bundle,
    line: &RequestLine<'_>,
    session: Option<&CompiledSession>,
    stand_in: Option<&str>,
) -> ResultLine {
    let context = line.context();
    let request = line.request(&context);
    let caller = stand_in
        .and_then(|user| Some(bundle.resolve_caller(user).ok()?.standing_in_for(request.principal())));
    let request = caller.as_ref().map_or(request, |caller| request.with_caller(caller));
    match session.map(|session| SessionPolicy::verify(session.as_bytes())) {
        None => bundle.decide(&request).into(),
        Some(Ok(session)) => bundle.decide(&request.with_session(&session)).into(),
        Some(Err(error)) => ResultLine::invalid(error.to_string()),
    }
}

/// A bundle, and its set once an explanation needs it.
pub struct Compiled {
    bundle: Bundle,
    /// By the digests of the parts that they are of; by none for a bundle that is one file.
    sets: HashMap<Vec<[u8; 32]>, PolicySet>,
    sessions: Sessions,
}

impl Compiled {
    pub fn new(set: PolicySet) -> Result<Self> {
        Ok(Self {
            bundle: Bundle::from_bytes(&set.compile()?)?,
            sets: [(Vec::new(), set)].into(),
            sessions: Sessions::default(),
        })
    }

    pub fn decide(&mut self, line: &RequestLine<'_>, explain: bool) -> Result<ResultLine> {
        self.decide_as(line, explain, None)
    }

    /// The whole set. From a bundle it is read first, which takes about as long as compiling.
    pub fn set(&mut self) -> Result<&PolicySet> {
        Ok(match self.sets.entry(Vec::new()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) if self.bundle.parts().next().is_some() => {
                new.insert(PolicySet::from_parts(self.bundle.parts())?)
            }
            Entry::Vacant(new) => new.insert(PolicySet::from_bundle(self.bundle.as_bytes())?),
        })
    }

    fn decide_as(
        &mut self,
        line: &RequestLine<'_>,
        explain: bool,
        stand_in: Option<&str>,
    ) -> Result<ResultLine> {
        let session = match self.sessions.compile(&self.bundle, line) {
            Ok(session) => session,
            Err(cause) => return Ok(ResultLine::invalid(cause)),
        };
        if !explain {
            return Ok(decide(&self.bundle, line, session.as_deref(), stand_in));
        }
        let parts = self.bundle.parts_for(&line.request(&[]));
        if self.sets.len() > FEW {
            self.sets.clear();
        }
        let set = match (self.sets.entry(parts.iter().flatten().map(|(digest, _)| *digest).collect()), parts)
        {
            (Entry::Occupied(known), _) => known.into_mut(),
            (Entry::Vacant(new), Some(parts)) => {
                new.insert(PolicySet::from_parts(parts.into_iter().map(|(_, bytes)| bytes))?)
            }
            (Entry::Vacant(new), None) => new.insert(PolicySet::from_bundle(self.bundle.as_bytes())?),
        };
        // The decision and its explanation must see the same clock.
        let now = now();
        let line = line.clone().at_time(now);
        let context = line.context();
        let explanation = set.explain(&line.request(&context), session.as_deref(), now);
        Ok(ResultLine {
            explanation: Some(explanation),
            ..decide(&self.bundle, &line, session.as_deref(), None)
        })
    }
}

/// Policies without a manifest: the set depends on the request.
pub struct Lone {
    policies: LonePolicies,
    owner: Option<String>,
    /// By the accounts, and the caller if the set was made for one.
    recent: HashMap<(LoneAccounts, Option<String>), Compiled>,
    bytes: usize,
}

impl Lone {
    fn decide(&mut self, line: &RequestLine<'_>, explain: bool) -> Result<ResultLine> {
        // The request's strings become part of a set, so they are held to their limits first.
        if let Err(error) = line.request(&[]).check_limits() {
            return Ok(ResultLine::invalid(error.to_string()));
        }
        let accounts = LoneAccounts::of(line.principal.as_deref(), &line.resource, self.owner.as_deref());
        let some_user = accounts.some_user();
        let principal = line.principal.as_deref().unwrap_or(&some_user);
        let stand_in = (!explain && self.policies.is_unnamed_member(principal)).then_some(&*some_user);
        let key = (accounts, explain.then(|| principal.to_owned()));
        let line = RequestLine { principal: Some(principal.into()), ..line.clone() };
        if let Some(compiled) = self.recent.get_mut(&key) {
            return compiled.decide_as(&line, explain, stand_in);
        }
        // The last few are kept however large, or two accounts in turn would compile on every line.
        if self.recent.len() == MOST_CACHED || self.bytes > MOST_CACHED_BYTES && self.recent.len() >= FEW {
            (self.recent, self.bytes) = Default::default();
        }
        let compiled = Compiled::new(self.policies.set_for(&key.0, key.1.as_deref()))?;
        self.bytes += compiled.bundle.as_bytes().len();
        self.recent.entry(key).or_insert(compiled).decide_as(&line, explain, stand_in)
    }
}

pub enum Decider {
    Fixed(Box<Compiled>),
    Lone(Box<Lone>),
}

impl Decider {
    /// `owner` is the account that owns the resources of lone policies. `only` is the request, if there will be just one.
    pub fn open(
        paths: &[PathBuf],
        options: &Options,
        key: Option<&PublicKey>,
        owner: Option<&str>,
        only: Option<&Request<'_>>,
    ) -> Result<Self> {
        let progress = Progress::new("loading", None);
        let mut inputs = paths.iter().map(|path| Input::open(path)).collect::<Result<Vec<_>, _>>()?;
        let is_set = |input: &Input| matches!(input.holds(), Holds::Manifest | Holds::Suite);
        let is_whole = |input: &Input| is_set(input) || input.holds() == Holds::Bundle;
        let compiled = match inputs.pop_if(|input| paths.len() == 1 && (is_whole(input) || key.is_some())) {
            Some(input) if !is_set(&input) => {
                let bundle = match only {
                    Some(request) => bundle_file::read_for(request, input, key)?,
                    None => bundle_file::read(input, key)?,
                };
                Compiled { bundle, sets: HashMap::new(), sessions: Sessions::default() }
            }
            _ if key.is_some() => bail!("--public-key needs one signed bundle as the source"),
            Some(input) => {
                let set = PolicySet::from_input(input, options)?;
                progress.suspend(|| slips::note_ignored_files(&set));
                Compiled::new(set)?
            }
            None => {
                for input in &inputs {
                    let name = input.path().display();
                    ensure!(!is_whole(input), "{name} is a bundle or a set, which must be the only source");
                }
                return Ok(Self::lone(LonePolicies::open(inputs, options)?, owner));
            }
        };
        Ok(Self::Fixed(compiled.into()))
    }

    pub fn lone(policies: LonePolicies, owner: Option<&str>) -> Self {
        Self::Lone(Lone { policies, owner: owner.map(Into::into), recent: HashMap::new(), bytes: 0 }.into())
    }

    /// Gives `work` each set that these JSON requests are decided by, with its requests.
    pub fn each_set(
        &mut self,
        requests: Vec<String>,
        work: &mut dyn FnMut(&PolicySet, &[String]) -> Result<()>,
    ) -> Result<()> {
        let lone = match self {
            Self::Fixed(compiled) => return work(compiled.set()?, &requests),
            Self::Lone(lone) => lone,
        };
        let mut by_set =
            HashMap::<_, Vec<String>>::from([((LoneAccounts::of(None, "*", None), None), Vec::new())]);
        for line in requests
            .iter()
            .filter_map(|json| RequestLine::parse(json).ok())
            .filter(|line| line.request(&[]).check_limits().is_ok())
        {
            let accounts = LoneAccounts::of(line.principal.as_deref(), &line.resource, lone.owner.as_deref());
            let caller = line.principal.as_deref().map_or_else(|| accounts.some_user(), Into::into);
            let json =
                serde_json::to_string(&RequestLine { principal: Some(caller.as_str().into()), ..line })?;
            by_set.entry((accounts, Some(caller))).or_default().push(json);
        }
        by_set.iter().try_for_each(|((accounts, caller), requests)| {
            work(&lone.policies.set_for(accounts, caller.as_deref()), requests)
        })
    }

    /// Spells out a caller and a resource that may be given by their familiar names.
    pub fn spell_out(&mut self, principal: &mut Option<String>, resource: &mut String) -> Result<()> {
        let name = principal.as_deref().filter(|text| familiar::is_name(text));
        let set = match self {
            Self::Fixed(compiled) if name.is_some() || familiar::is_url(resource) => Some(compiled.set()?),
            _ => None,
        };
        *resource = familiar::resource(set, resource).map_err(anyhow::Error::msg)?;
        let Some((set, name)) = set.zip(name) else { return Ok(()) };
        let full = familiar::principal(set, name).map_err(anyhow::Error::msg)?;
        *principal = Some(match slips::user_of_group(set, &full) {
            Some((set, user)) => {
                *self = Self::Fixed(Compiled::new(set)?.into());
                user
            }
            None => full,
        });
        Ok(())
    }

    pub fn decide(&mut self, line: &RequestLine<'_>, explain: bool) -> Result<ResultLine> {
        match self {
            Self::Fixed(compiled) => compiled.decide(line, explain),
            Self::Lone(lone) => lone.decide(line, explain),
        }
    }
}

/// Refuses an `--owner` that no source can use, and says what is assumed where one is missed.
pub fn check_owner(deciders: &[&Decider], owner: Option<&str>) -> Result<()> {
    let mut lone = deciders.iter().filter_map(|decider| match decider {
        Decider::Lone(lone) => Some(&lone.policies),
        Decider::Fixed(_) => None,
    });
    if owner.is_some() {
        ensure!(lone.next().is_some(), "--owner is for lone policies: a set says who owns what");
    } else if lone.any(LonePolicies::have_principals) {
        terminal::note(
            "note: the caller's own account is taken to own the resource, so any root is its owner; \
             to ask about another account's caller, name the owner with --owner UIN",
        );
    }
    Ok(())
}
