//! Who is asking.

use super::Evaluation;
use crate::format::directory::{CALLER_WORDS, CallerEntry};
use crate::format::filter::ANY_CROWD;
use crate::format::id::{Maybe, Subject};
use crate::format::lookup::words;
use crate::format::pattern::{STAR, Variables, is_mark, matches};
use crate::format::pool::{Pool, Ref, contains, intersect};
use crate::format::row::{Binding, Scope};
use crate::format::{Read, Tables, U32};
use crate::names::MAX_TEXT;
use crate::names::principal::{ACCOUNT_PREFIX, Principal};
use crate::names::resource::Segments;
use crate::scratch::with_joined;
use crate::simd::{listed_ids, prefetch_lines};
use crate::{InvalidRequest, Request};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A binding, and what may be its first eight subjects.
#[derive(FromBytes, KnownLayout, Immutable)]
#[repr(C)]
struct ShortBinding(Binding, [u8; 32]);

/// A caller that has been looked up in one bundle. With any other bundle it is looked up again, so
/// it is safe to keep across an update.
#[derive(Clone, Copy, Debug)]
pub struct ResolvedCaller<'a> {
    pub(crate) text: &'a str,
    bundle: [u8; 32],
    entry: CallerEntry,
}

impl<'a> ResolvedCaller<'a> {
    pub(crate) fn new(tables: &Tables<'_>, text: &'a str) -> Result<Self, InvalidRequest> {
        if text.len() > MAX_TEXT {
            return Err(InvalidRequest::TooLong);
        }
        Ok(Self { text, bundle: tables.envelope.digest, entry: look_up(tables, text)? })
    }

    /// Another caller of the same account, who holds what this one holds.
    #[doc(hidden)]
    #[must_use]
    pub const fn standing_in_for(self, text: &'a str) -> Self {
        Self { text, ..self }
    }
}

/// No principal that is worth a quick path is shorter.
const SHORTEST: usize = 4 * CALLER_WORDS;

/// The caller's entry, if it has been resolved or is listed under a text of the usual length.
#[inline(always)]
pub(super) fn quickly<'a>(tables: &'a Tables<'_>, request: &'a Request<'_>) -> Option<&'a CallerEntry> {
    match request.resolved_caller {
        Some(resolved) if resolved.bundle == tables.envelope.digest => Some(&resolved.entry),
        _ => match tables.callers.get_quickly::<SHORTEST>(request.principal.as_bytes(), |word| word) {
            Some(entry) if entry.flags & CallerEntry::GROUP == 0 => Some(entry),
            _ => None,
        },
    }
}

/// Asks for the slot that [`quickly`] will read, and for the request's other strings.
#[inline(always)]
pub(super) fn prefetch(tables: &Tables<'_>, request: &Request<'_>) {
    let principal = request.principal.as_bytes();
    prefetch_lines::<2>(request.resource.as_bytes(), 0);
    if principal.len() >= SHORTEST
        && request.resolved_caller.is_none()
        && let Some(slot) = tables.callers.slot_for(&words(principal), principal.len())
    {
        prefetch_lines::<1>(slot.words.as_bytes(), 0);
    }
}

#[inline(never)]
pub(super) fn look_up(tables: &Tables<'_>, principal: &str) -> Result<CallerEntry, InvalidRequest> {
    if let Some(entry) =
        tables.callers.get(principal.as_bytes(), 0).filter(|entry| entry.flags & CallerEntry::GROUP == 0)
    {
        return Ok(*entry);
    }
    let principal = Principal::parse(principal).ok_or(InvalidRequest::Principal)?;
    let flags = principal.caller_flags();
    if flags & CallerEntry::GROUP != 0 {
        return Err(InvalidRequest::Principal);
    }
    let account = principal.account().map_or(Ok(None), |uin| {
        with_joined(&[b"uin/", uin.as_bytes()], |name| Ok(tables.account_names.get(name, 0)))
    });
    Ok(CallerEntry::unlisted(flags, account.or(Err(InvalidRequest::TooLong))?.copied().into()))
}

impl Principal<'_> {
    /// Its flags in a [`CallerEntry`].
    pub fn caller_flags(self) -> u8 {
        match self {
            Self::Everyone => 0,
            Self::Root { .. } => CallerEntry::SIGNED | CallerEntry::ROOT,
            Self::User { .. } | Self::Role { .. } => CallerEntry::SIGNED | CallerEntry::MEMBER,
            Self::Group { .. } => CallerEntry::GROUP,
            Self::Outside => CallerEntry::SIGNED,
        }
    }
}

impl<'a> Evaluation<'a> {
    #[inline(always)]
    pub(super) fn is(&self, caller_flag: u8) -> bool {
        self.caller.flags & caller_flag != 0
    }

    /// Prepares for a request that crosses accounts or assumes a role.
    #[inline(never)]
    pub(super) fn leave_home(&mut self) {
        let tables = &self.vm.tables;
        let root = match tables.account(self.caller.account) {
            Some(home) => Some(home.root_subject),
            None => Principal::parse(self.request.principal).and_then(Principal::account).and_then(|uin| {
                // The set lacks the account, but a session policy can still speak of it.
                let account = Segments::split(self.request.resource).map_or("", |segments| segments.account);
                if account.is_empty() || account.strip_prefix("uin/") == Some(uin) {
                    self.home_scope = Scope::HOME;
                }
                let name = [ACCOUNT_PREFIX.as_bytes(), uin.as_bytes(), b":root"];
                with_joined(&name, |root| Ok(tables.callers.get(root, 0))).ok()??.subject.get()
            }),
        };
        if root.is_some() && self.is(CallerEntry::MEMBER) {
            self.root_subject = root.into();
            self.probe.crowds = ANY_CROWD.into();
        }
    }

    #[inline(always)]
    pub(super) fn groups(&self) -> Read<&'a [Subject]> {
        self.across
            .and_then(|across| across.groups)
            .map_or_else(|| self.vm.tables.pool.list(self.caller.groups), Ok)
    }

    /// The binding at `at`, and whether it lists the caller, one of its groups, or a root that
    /// stands for it.
    ///
    /// Most bindings list at most eight subjects, and most callers have at most three groups. Both
    /// lists are then read at that full length and compared all at once. What lies past the binding's
    /// own count is ignored, and the caller's groups are padded with a number that no subject has.
    #[inline(always)]
    pub(super) fn binding(&self, at: Ref) -> Read<(&'a Binding, bool)> {
        let ShortBinding(binding, subjects) = Pool(self.partition).record(at)?;
        let [groups, a, b, c] =
            self.vm.tables.pool.record::<[U32; 4]>(self.caller.groups)?.map(|id| id.get());
        if binding.subjects.get() > 8 || groups > 3 || self.root_subject != Maybe::NONE {
            return Ok((binding, self.is_among(Binding::subjects_at(at))?));
        }
        let found = listed_ids(subjects, [self.caller.subject.stored(), a, b, c]);
        Ok((binding, (found | 1 << 8).trailing_zeros() < binding.subjects.get()))
    }

    #[inline(never)]
    fn is_among(&self, subjects: Ref) -> Read<bool> {
        let subjects = Pool(self.partition).list(subjects)?;
        let has = |subject: Maybe<Subject>| subject.get().is_some_and(|subject| contains(subjects, subject));
        Ok(intersect(subjects, self.groups()?) || has(self.caller.subject) || has(self.root_subject))
    }

    pub(super) fn is_in_group(&self, principal: &[u8]) -> Read<bool> {
        let groups = self.groups()?;
        let group = self.vm.tables.callers.get(principal, 0).and_then(|group| group.subject.get());
        Ok(group.is_some_and(|group| contains(groups, group)))
    }

    /// Read once: the caller and the bucket can each be 8 KiB long.
    pub(super) fn variables(&self) -> &Variables<'a> {
        self.variables.get_or_init(|| {
            let principal = Principal::parse(self.request.principal);
            Variables {
                uin: principal.and_then(Principal::uin).map(str::as_bytes),
                owner_uin: principal.and_then(Principal::account).map(str::as_bytes),
                app_id: self.home().0.app_id(self.home().1),
                bucket_app_id: self.bucket_app_id(),
            }
        })
    }

    #[inline(never)]
    pub(super) fn pattern_matches(&self, pattern: &[u8], text: &[u8]) -> bool {
        let has_variable = pattern.iter().any(|&byte| is_mark(byte) && byte != STAR);
        matches(pattern, text, if has_variable { self.variables() } else { &Variables::NONE })
    }
}
