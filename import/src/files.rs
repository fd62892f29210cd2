//! The files of an imported set.

use crate::acl::Acl;
use crate::document::Json;
use crate::draft::{Account, Bucket, Holder, Imported, Kind, Level, Policies};
use camvm_compiler::inside::{built_in_action_sets, is_built_in};
use camvm_compiler::model::DEFAULT_CONTROL;
use sha2::{Digest, Sha256};
use std::collections::{BTreeMap, BTreeSet};

pub(crate) const MANIFEST: &str = "camvm.json";
/// What an import remembers: its files, and Tencent's id for each policy. It is no part of the set.
pub(crate) const RECORD: &str = "import.json";

/// Texts by their paths.
#[derive(Default)]
pub(crate) struct Files {
    pub texts: BTreeMap<String, String>,
    in_lower_case: BTreeSet<String>,
}

impl Files {
    /// A name that some file system would refuse, or take for another, gets a hash of itself.
    fn add(&mut self, folder: &str, name: &str, text: String) -> Json {
        let is_safe = |letter: &char| letter.is_alphanumeric() || "-_.+=@".contains(*letter);
        let safe: String =
            name.chars().filter(is_safe).skip_while(|letter| *letter == '.').take(60).collect();
        let stem = safe
            .split('.')
            .next()
            .unwrap_or_default()
            .trim_end_matches(|letter: char| letter.is_ascii_digit())
            .to_lowercase();
        let mut path = format!("{folder}/{safe}.json");
        if safe != name
            || safe.is_empty()
            || ["con", "prn", "aux", "nul", "com", "lpt"].contains(&&*stem)
            || !self.in_lower_case.insert(path.to_lowercase())
        {
            path = format!("{folder}/_{safe}~{:.16}.json", format!("{:x}", Sha256::digest(name)));
        }
        self.texts.insert(path.clone(), text);
        Json::text(&path)
    }

    fn policies(&mut self, policies: &Policies, account: Option<&str>) -> Option<Json> {
        Json::map(policies.iter().filter_map(|(name, policy)| {
            let (folder, stem) = match (account, name.split_once('/'), policy.kind) {
                (Some(uin), Some(("trust", role)), _) => (format!("accounts/{uin}/trust"), role),
                (Some(uin), Some(("bucket", bucket)), _) => (format!("accounts/{uin}/buckets"), bucket),
                (Some(uin), ..) => (format!("accounts/{uin}/policies"), &**name),
                (None, _, Kind::Preset) => ("presets".into(), &**name),
                (None, ..) => ("common".into(), &**name),
            };
            Some((name, self.add(&folder, stem, policy.document.clone()?)))
        }))
    }

    fn account(&mut self, uin: &str, account: &Account) -> Json {
        let holders = |holders: &BTreeMap<String, Holder>, key, alias| {
            Json::list(holders.iter().map(|(id, each)| holder([key, alias], id, each)))
        };
        let account = Json::object([
            ("uin", Some(Json::text(uin))),
            ("app_id", account.app_id.as_deref().map(Json::text)),
            ("groups", holders(&account.groups, "id", "name")),
            ("users", holders(&account.users, "uin", "name")),
            ("roles", holders(&account.roles, "name", "id")),
            ("grants", Json::texts(&account.grants)),
            ("buckets", Json::list(account.buckets.iter().map(|(name, each)| bucket(name, each)))),
            ("policies", self.policies(&account.policies, Some(uin))),
        ]);
        self.add("accounts", uin, account.to_text())
    }
}

fn holder([key, alias]: [&str; 2], id: &str, holder: &Holder) -> Json {
    Json::object([
        (key, Some(Json::text(id))),
        (alias, holder.alias.as_deref().map(Json::text)),
        ("service_linked", holder.is_service_linked.then(|| Json::Scalar("true".into()))),
        ("groups", Json::texts(&holder.groups)),
        ("policies", Json::texts(&holder.policies)),
        ("boundary", holder.boundary.as_deref().map(Json::text)),
        ("trust", holder.trust.as_deref().map(Json::text)),
    ])
}

fn bucket(name: &str, bucket: &Bucket) -> Json {
    Json::object([
        ("name", Some(Json::text(name))),
        ("region", bucket.region.as_deref().map(Json::text)),
        ("policy", bucket.policy.as_deref().map(Json::text)),
        ("acl", bucket.acl.as_ref().filter(|acl| !acl.says_nothing()).map(Acl::to_bucket_json)),
        (
            "object_acls",
            Json::map(
                bucket
                    .object_acls
                    .iter()
                    .filter(|(_, acl)| !acl.says_nothing())
                    .map(|(key, acl)| (key, acl.to_json())),
            ),
        ),
    ])
}

fn levels(levels: &BTreeMap<String, Level>, [key, parent]: [&str; 2]) -> Option<Json> {
    Json::list(levels.iter().map(|(id, level)| {
        let is_default = level.policies.iter().eq([DEFAULT_CONTROL]);
        let policies =
            (!is_default).then(|| Json::List(level.policies.iter().map(|name| Json::text(name)).collect()));
        Json::object([
            (key, Some(Json::text(id))),
            (parent, level.parent.as_deref().map(Json::text)),
            ("policies", policies),
        ])
    }))
}

fn ids(policies: &Policies, is_wanted: impl Fn(Kind) -> bool) -> Option<Json> {
    let wanted = policies.iter().filter(|(_, policy)| is_wanted(policy.kind));
    Json::map(wanted.filter_map(|(name, policy)| Some((name, Json::text(policy.id.as_ref()?)))))
}

pub(crate) fn of(set: &Imported) -> Files {
    let (mut files, built_in) = (Files::default(), built_in_action_sets());
    let all = set.accounts.values().flat_map(|account| &account.policies).chain(&set.policies);
    let presets: BTreeSet<_> = all
        .filter(|(name, policy)| policy.kind == Kind::Preset && !is_built_in(name))
        .map(|(name, _)| name)
        .collect();
    let action_sets = set.action_sets.iter().filter(|(id, patterns)| built_in.get(*id) != Some(patterns));
    let manifest = Json::object([
        (
            "accounts",
            Some(Json::List(set.accounts.iter().map(|(uin, account)| files.account(uin, account)).collect())),
        ),
        ("policies", files.policies(&set.policies, None)),
        ("presets", Json::texts(presets)),
        (
            "action_sets",
            Json::map(action_sets.filter_map(|(id, patterns)| {
                Some((id, Json::texts(patterns.iter().map(ToString::to_string))?))
            })),
        ),
        (
            "organization",
            set.organization.as_ref().map(|organization| {
                Json::object([
                    ("nodes", levels(&organization.nodes, ["id", "parent"])),
                    ("members", levels(&organization.members, ["uin", "node"])),
                ])
            }),
        ),
    ]);
    let record = Json::object([
        ("version", Some(Json::Scalar("1".into()))),
        ("preset_ids", ids(&set.policies, |kind| kind != Kind::Control)),
        ("control_ids", ids(&set.policies, |kind| kind == Kind::Control)),
        (
            "custom_ids",
            Json::map(
                set.accounts
                    .iter()
                    .filter_map(|(uin, account)| Some((uin, ids(&account.policies, |_| true)?))),
            ),
        ),
        ("files", Json::texts(files.texts.keys())),
    ]);
    files.texts.extend([(MANIFEST.into(), manifest.to_text()), (RECORD.into(), record.to_text())]);
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_names_get_files_of_their_own_inside_the_folder() {
        let (mut files, names) = (
            Files::default(),
            ["Ops", "ops", "../ops", "o/ps", "o ps", "", "NUL", "com1.x", "运维", &"长".repeat(300)],
        );
        names.iter().for_each(|name| _ = files.add("p", name, String::new()));
        let paths: BTreeSet<_> = files.texts.keys().map(|path| path.to_lowercase()).collect();
        assert_eq!(paths.len(), names.len());
        assert!(
            paths
                .iter()
                .all(|path| path.matches('/').count() == 1 && !path.starts_with("p/.") && path.len() < 255),
            "{paths:?}"
        );
        assert!(
            paths.contains("p/ops.json") && paths.contains("p/运维.json") && !paths.contains("p/nul.json")
        );
    }
}
