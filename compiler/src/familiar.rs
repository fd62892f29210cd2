//! Names as people know them: `alice`, `group:devs`, `cos://photos/a.jpg`.

use crate::PolicySet;
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::model::{Member, Principal, Set, root_name, user_name};
use camvm_vm::names::is_id;
use camvm_vm::names::principal;

const MOST_LISTED: usize = 20;

/// Whether a principal needs a set to be understood.
pub fn is_name(principal: &str) -> bool {
    !principal.is_empty() && !principal.starts_with("qcs:") && Principal::parse(principal).is_none()
}

pub fn is_url(resource: &str) -> bool {
    resource.starts_with("cos://")
}

/// Each one's kind, name and principal.
fn named(set: &Set) -> impl Iterator<Item = (&'static str, &str, String)> {
    set.accounts.iter().flat_map(|account| {
        let members = account.members.iter().filter_map(move |member| match member.is_role {
            true => Some(("role", member.id.as_str(), account.member_name(member))),
            false => Some(("user", member.name.as_deref()?, account.member_name(member))),
        });
        let groups = account
            .groups
            .iter()
            .filter_map(move |group| Some(("group", group.name.as_deref()?, account.group_name(group))));
        members.chain(groups).chain([("root", "root", root_name(&account.uin))])
    })
}

fn only(what: &str, mut candidates: Vec<(String, String)>) -> Result<Option<String>, String> {
    if candidates.len() <= 1 {
        return Ok(candidates.pop().map(|(_, full)| full));
    }
    let listed: Vec<_> =
        candidates.iter().take(MOST_LISTED).map(|(kind, full)| format!("the {kind} {full}")).collect();
    let more = candidates.len() - listed.len();
    let more = if more > 0 { format!(", or {more} more") } else { String::new() };
    Err(format!("{} is ambiguous: it could be {}{more}", quote(what), listed.join(", or ")))
}

/// The principal that a name stands for. `user:`, `group:` or `role:` may come before it. A principal stands for itself.
pub fn principal(set: &PolicySet, text: &str) -> Result<String, String> {
    if !is_name(text) {
        return Ok(text.into());
    }
    let is_meant = |kind: &str, name: &str| text == name || text.split_once(':') == Some((kind, name));
    let found = named(&set.model)
        .filter(|(kind, name, _)| is_meant(kind, name))
        .map(|(kind, _, full)| (kind.into(), full));
    let anonymous = (text == "anonymous").then(|| ("caller".into(), principal::EVERYONE[0].into()));
    only(text, found.chain(anonymous).collect())?.ok_or_else(|| {
        let meant = nearest(text, named(&set.model).map(|(_, name, _)| name), 2);
        let help =
            meant.map_or("a principal is written as in qcs::cam::uin/100001:uin/100002".into(), did_you_mean);
        format!("no user, group or role of the set is called {}; {help}", quote(text))
    })
}

/// The resource that `cos://BUCKET/KEY` stands for. A bucket of the set needs no `-APPID`. Any other text stands for itself.
pub fn resource(set: Option<&PolicySet>, text: &str) -> Result<String, String> {
    let Some(path) = text.strip_prefix("cos://") else { return Ok(text.into()) };
    let (given, key) = path.split_once('/').unwrap_or((path, ""));
    let full =
        |region: &str, app_id: &str, bucket: &str| format!("qcs::cos:{region}:uid/{app_id}:{bucket}/{key}");
    let listed = |is_meant: &dyn Fn(&str, &str) -> bool| {
        let buckets = set.iter().flat_map(|set| &set.model.accounts).flat_map(|account| &account.buckets);
        let found = buckets.filter_map(|bucket| {
            let (short, app_id) =
                bucket.name.rsplit_once('-').filter(|(short, _)| is_meant(&bucket.name, short))?;
            Some((
                format!("bucket {short} as"),
                full(bucket.region.as_deref().unwrap_or_default(), app_id, &bucket.name),
            ))
        });
        only(text, found.collect())
    };
    if let Some(resource) = listed(&|name, _| name == given)?
        .map_or_else(|| listed(&|_, short| short == given), |found| Ok(Some(found)))?
    {
        return Ok(resource);
    }
    match given.rsplit_once('-').filter(|(short, app_id)| !short.is_empty() && is_id(app_id)) {
        Some((_, app_id)) => Ok(full("", app_id, given)),
        None if given.contains('*') => Ok(format!("qcs::cos::*:{path}")),
        None => Err(format!("no bucket of the set is called {}; write it as BUCKET-APPID", quote(given))),
    }
}

/// A group makes no requests. If `principal` is one, this is the set with a user who is in it and holds nothing
/// else, and that user.
pub fn with_user_of_group(set: &PolicySet, principal: &str) -> Option<(PolicySet, String)> {
    /// No real user has it.
    const UIN: &str = "00";
    let principal::Principal::Group { account: uin, id } = principal::Principal::parse(principal)? else {
        return None;
    };
    let mut model = set.model.clone();
    let account = model.accounts.iter_mut().find(|account| account.uin == uin)?;
    let (group, place) = account.groups.iter().zip(0..).find(|(group, _)| group.id == id)?;
    let user = Member {
        span: group.span,
        id: UIN.into(),
        groups: [place].into_iter().collect(),
        ..Member::default()
    };
    account.members.retain(|member| member.is_role || member.id != UIN);
    account.members.insert(0, user);
    Some((
        PolicySet { model, sources: set.sources.clone(), warnings: Default::default() },
        user_name(uin, UIN),
    ))
}
