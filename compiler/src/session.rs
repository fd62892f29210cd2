//! Session policies: compiled once, when a temporary credential is issued.

use crate::diagnostic::Findings;
use crate::model::{Action, ActionSets, Set};
use crate::policy_file::read_policy;
use crate::read::{self, PolicyReader};
use crate::source::{FileId, Loader, Origin};
use crate::{Error, Options, PolicySet, lower, syntax};
use bumpalo::Bump;
use camvm_vm::format::envelope::{Content, Envelope, Section};

const NAME: &str = "session_policy";

/// Compiles the policies of temporary credentials. The default knows only the built-in action set.
///
/// ```
/// use camvm_compiler::SessionCompiler;
/// use camvm_vm::{Request, SessionPolicy};
///
/// let policy = r#"{"version": "2.0", "statement": {"effect": "allow", "action": "cos:Get*", "resource": "*"}}"#;
/// let issued = SessionCompiler::default().compile(policy)?;
///
/// // At the gateway, which has only the bytes:
/// let session = SessionPolicy::verify(issued.as_bytes())?;
/// let request = Request::new("qcs::cam::uin/1:roleName/ci", "cos:GetService", "*").with_session(&session);
/// assert!(request.has_session());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct SessionCompiler {
    action_sets: ActionSets,
}

impl Default for SessionCompiler {
    fn default() -> Self {
        Self { action_sets: read::built_in_action_sets() }
    }
}

impl SessionCompiler {
    /// A compiler that knows the action sets of a bundle, or of a split bundle's index.
    pub fn for_bundle(bundle: &[u8]) -> Result<Self, Error> {
        let envelope = Envelope::open(bundle)?;
        if !envelope.holds(Content::Set) && !envelope.holds(Content::Index) {
            return Err(envelope.wrong_content().into());
        }
        Self::for_envelope(&envelope)
    }

    #[doc(hidden)]
    pub fn for_envelope(envelope: &Envelope<'_>) -> Result<Self, Error> {
        let malformed = Section::ActionSets.malformed();
        let text = std::str::from_utf8(envelope.section(Section::ActionSets)?).map_err(|_| malformed)?;
        let (arena, mut findings) = (Bump::new(), Findings::default());
        let document = syntax::parse(text, FileId::default(), &arena, &mut findings);
        let action_sets = read::action_sets(document.map(|document| document.root), &mut findings);
        if findings.error_count() > 0 { Err(malformed.into()) } else { Ok(Self { action_sets }) }
    }

    /// Compiles a policy document, which may be URL-encoded. Its action sets are expanded now, so the result works with any bundle.
    pub fn compile(&self, policy: &str) -> Result<CompiledSession, Error> {
        let options = Options::default();
        let mut loader = Loader::new(Origin::Stored(Default::default()), &options);
        let file = loader.add_text(NAME, policy);
        let policy = read_policy(&mut loader, file, NAME, PolicyReader::new(&self.action_sets));
        let mut action_sets = ActionSets::new();
        for action in policy.statements.iter().flat_map(|statement| &statement.actions) {
            if let Action::Set(id) = action {
                action_sets
                    .entry(id.to_string())
                    .or_insert_with(|| self.action_sets.get(&**id).cloned().unwrap_or_default());
            }
        }
        let source =
            PolicySet::checked(loader, Set { policies: vec![policy], action_sets, ..Set::default() })?;
        let bytes = lower::session::write(&source.model.policies[0], &source.model.action_sets);
        Ok(CompiledSession { bytes, source })
    }
}

/// A session policy's bytes, and its source for [`PolicySet::explain`].
#[derive(Debug)]
pub struct CompiledSession {
    bytes: Vec<u8>,
    pub(crate) source: PolicySet,
}

impl CompiledSession {
    /// What to keep with the credential, and give to `SessionPolicy::verify`.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }
}
