//! Terraform's states and plans.
//!
//! [`file`] reads the three shapes of file into one list of resources. What a plan deletes or changes is taken
//! out of the set, by [`undo`]. [`unknowns`] fills in what the plan leaves open, and [`apply`] adds the rest.

mod apply;
mod file;
mod lookup;
mod organization;
mod undo;
mod unknowns;

use crate::draft::Imported;
use crate::error::{Error, Place, Result, fail};
use crate::json::{Fields, read_json};
use file::{File, Resource};
use lookup::Target;
use std::collections::BTreeSet;
use std::path::Path;

/// Types that give access in ways that a set cannot hold.
const INDIRECT: [&str; 5] = [
    "identity_center_",
    "organization_org_identity",
    "organization_org_member_policy",
    "organization_org_member_auth",
    "organization_member_auth",
];

/// A raw state, or what `terraform show -json` prints of a state or a plan.
#[must_use]
pub struct Terraform {
    file: File,
    uin: Option<String>,
}

/// States hold secrets.
impl std::fmt::Debug for Terraform {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Terraform").finish_non_exhaustive()
    }
}

impl Terraform {
    /// Reads a file of at most 256 MiB.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let json = read_json(path, 256).map_err(|error| {
            Error::new(format_args!("{error} (for a saved plan, give what `terraform show -json` prints)"))
        })?;
        Ok(Self { file: File::read(json).at(path.display())?, uin: None })
    }

    /// The uin of the account that it manages, for a file that does not say.
    pub fn account(self, uin: impl Into<String>) -> Self {
        Self { uin: Some(uin.into()), ..self }
    }

    /// `set` with the file's resources. Start from `Imported::default()` for those alone.
    pub fn apply(mut self, mut set: Imported) -> Result<Imported, Error> {
        let uin = self.owner(&set)?;
        let mut target = Target { set: &mut set, uin };
        self.set_app_id(&mut target)?;
        self.file.resources.iter().for_each(|resource| undo::undo(resource, &mut target));
        self.file.resources.retain(|resource| !resource.after.is_null());
        unknowns::fill(&mut self.file, &mut target)?;
        apply::apply(&self.file.resources, &mut target)?;
        for resource in self
            .file
            .managed()
            .filter(|resource| INDIRECT.iter().any(|start| resource.kind.starts_with(start)))
        {
            set.notes.insert(format!("not imported: {}, which can give access indirectly", resource.address));
        }
        set.notes.insert(
            "not imported: whatever Terraform does not manage, unless the set given with --onto has it"
                .into(),
        );
        Ok(set)
    }

    /// What the resources say of one thing, which must be one thing at most.
    fn only(&self, what: &str, read: impl Fn(&Resource) -> Option<String>) -> Result<Option<String>> {
        let mut found: BTreeSet<String> = self.file.resources.iter().filter_map(read).collect();
        if found.len() > 1 {
            fail!(
                "the file has more than one {what} ({}), and an import takes one account",
                Vec::from_iter(found).join(", ")
            );
        }
        Ok(found.pop_first())
    }

    fn owner(&self, set: &Imported) -> Result<String> {
        let said = self.only("account", |resource| match &*resource.kind {
            "user_info" => resource.after.optional("owner_uin"),
            "cam_role" => Some(
                resource
                    .after
                    .optional("role_arn")?
                    .strip_prefix("qcs::cam::uin/")?
                    .split_once(':')?
                    .0
                    .into(),
            ),
            _ => None,
        })?;
        if self.uin.is_none() {
            let providers = self.only("provider configuration", |resource| {
                resource.provider.clone().filter(|_| resource.kind.starts_with("cam_"))
            });
            providers.at("if they are all one account's, say so with --account")?;
        }
        match (&self.uin, said, Vec::from_iter(set.accounts.keys()).as_slice()) {
            (Some(given), Some(said), _) if *given != said => {
                fail!("the file is of account {said}, not {given}")
            }
            (Some(given), ..) if !camvm_vm::names::is_id(given) => fail!("`{given}` is not a uin"),
            (None, Some(said), [_, ..]) if !set.accounts.contains_key(&said) => {
                fail!("the file is of account {said}, which the set lacks; to add it, say so with --account")
            }
            (Some(uin), ..) => Ok(uin.clone()),
            (None, Some(uin), _) => Ok(uin),
            (None, None, [only]) => Ok((*only).clone()),
            _ => fail!(
                "the file does not say whose it is: give --account UIN, or add the data source tencentcloud_user_info"
            ),
        }
    }

    fn set_app_id(&self, target: &mut Target<'_>) -> Result<()> {
        let said = self.only("APPID", |resource| match &*resource.kind {
            "user_info" => resource.after.optional("app_id"),
            "cos_bucket" | "cos_bucket_policy" if !resource.is_data => {
                Some(resource.after.optional("bucket")?.rsplit_once('-')?.1.into())
            }
            _ => None,
        })?;
        match (&mut target.account().app_id, said) {
            (Some(known), Some(said)) if *known != said => {
                fail!("the file has the APPID {said}, and the set's account has {known}")
            }
            (known, said) => *known = known.take().or(said),
        }
        Ok(())
    }
}
