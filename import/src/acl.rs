//! An ACL, in the shortest form that says all of it.

use crate::document::Json;
use crate::error::{Error, Result, fail};
use camvm_compiler::inside::read_acl_xml;
use camvm_compiler::model::acl::{self, Level, Right};
use camvm_compiler::model::{Principal, root_name};
use std::collections::BTreeSet;

#[derive(Clone, Debug, Default)]
pub(crate) struct Acl {
    grants: BTreeSet<(Right, Principal)>,
    /// Whether it has the say on who else may read.
    pub sets_visibility: bool,
}

const CANNED: [(&str, &[(Right, Principal)]); 4] = [
    ("private", &[]),
    ("public-read", &[(Right::Read, Principal::Everyone)]),
    ("public-read-write", &[(Right::Read, Principal::Everyone), (Right::Write, Principal::Everyone)]),
    ("authenticated-read", &[(Right::Read, Principal::Signed)]),
];

impl From<&acl::Acl> for Acl {
    fn from(acl: &acl::Acl) -> Self {
        Self { grants: acl.grants.iter().cloned().collect(), sets_visibility: acl.sets_visibility }
    }
}

impl Acl {
    /// Without the grants to the owner's root, who needs none.
    pub fn of_xml(xml: &str, level: Level, owner: &str) -> Result<Self> {
        let (mut acl, root) = (Self::from(&read_acl_xml(xml, level).map_err(Error::new)?), root_name(owner));
        acl.grants.retain(|(_, grantee)| grantee.name() != Some(&root));
        Ok(acl)
    }

    pub fn canned(name: &str) -> Result<Self> {
        let grants = match CANNED.iter().find(|(known, _)| *known == name) {
            Some((_, grants)) => grants,
            None if matches!(name, "default" | "bucket-owner-read" | "bucket-owner-full-control") => &[][..],
            None => fail!("`{name}` is not a canned ACL"),
        };
        Ok(Self { grants: grants.iter().cloned().collect(), sets_visibility: name != "default" })
    }

    pub fn says_nothing(&self) -> bool {
        self.grants.is_empty() && !self.sets_visibility
    }

    /// A bucket has nothing to inherit from, so its ACL is never `default`.
    pub fn to_bucket_json(&self) -> Json {
        Self { sets_visibility: true, ..self.clone() }.to_json()
    }

    pub fn to_json(&self) -> Json {
        let public: Vec<_> =
            self.grants.iter().filter(|(_, grantee)| grantee.name().is_none()).cloned().collect();
        let Some((name, _)) = CANNED.iter().find(|(_, grants)| **grants == public) else {
            return self.as_sdk_json();
        };
        let name = Json::text(if self.sets_visibility || !public.is_empty() { name } else { "default" });
        let header = |right: &Right| {
            let grantees = self
                .grants
                .iter()
                .filter(|(granted, _)| granted == right)
                .filter_map(|(_, grantee)| grantee.name());
            let grantees: Vec<_> = grantees.map(|name| format!("id=\"{name}\"")).collect();
            (!grantees.is_empty())
                .then(|| (format!("x-cos-grant-{}", right.name()), Json::text(&grantees.join(", "))))
        };
        match Right::all(Level::Bucket).iter().filter_map(header).collect::<Vec<_>>() {
            _ if self
                .grants
                .iter()
                .any(|(_, grantee)| grantee.name().is_some_and(|name| name.contains(','))) =>
            {
                self.as_sdk_json()
            }
            headers if headers.is_empty() => name,
            headers => Json::Object([("x-cos-acl".into(), name)].into_iter().chain(headers).collect()),
        }
    }

    fn as_sdk_json(&self) -> Json {
        let grant = |(right, grantee): &(Right, Principal)| {
            let (kind, name) = match grantee {
                Principal::Everyone => ("URI", "http://cam.qcloud.com/groups/global/AllUsers"),
                Principal::Signed => ("URI", "http://cam.qcloud.com/groups/global/AuthenticatedUsers"),
                Principal::Named(name) => ("ID", name.as_str()),
            };
            let permission = Json::text(&right.name().to_uppercase().replace('-', "_"));
            Json::object([
                ("Grantee", Json::map([(kind, Json::text(name))])),
                ("Permission", Some(permission)),
            ])
        };
        let inherits = (!self.sets_visibility).then(|| Json::text("default"));
        Json::object([("ACL", inherits), ("Grants", Json::list(self.grants.iter().map(grant)))])
    }
}
