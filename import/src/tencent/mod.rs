//! Reading accounts through Tencent's APIs.
//!
//! [`cam`], [`cos`] and [`organization`] say what to ask, and read the answers. They ask through [`calls`], which
//! answers from saved replies or from [`remote`].

mod calls;
mod cam;
mod cos;
mod organization;
#[cfg(feature = "remote")]
mod remote;

#[cfg(feature = "remote")]
pub use remote::Tencent;

use crate::draft::Imported;
use crate::error::{Error, Place, Result, fail};
use crate::json::read_json;
use calls::{Calls, Saved};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

const FILE: &str = "replies.json";
const VERSION: u32 = 1;

/// What is read besides the usual.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Scope {
    object_acls: bool,
    all_presets: bool,
    no_organization: bool,
}

/// All that Tencent answered in one import. It has no credential, but has users' contact details.
#[derive(Serialize, Deserialize)]
pub struct Replies {
    version: u32,
    scope: Scope,
    /// By uin.
    accounts: BTreeMap<String, Saved>,
}

impl std::fmt::Debug for Replies {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Replies").field("accounts", &self.accounts.keys()).finish_non_exhaustive()
    }
}

impl Replies {
    /// Reads the folder that [`Self::save`] wrote.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let path = if folder.as_ref().is_dir() { folder.as_ref().join(FILE) } else { folder.as_ref().into() };
        match read_json(&path, 1024)? {
            saved if saved["version"] == VERSION => serde_json::from_value(saved).at(path.display()),
            _ => fail!("{} does not have replies that this camvm saved", path.display()),
        }
    }

    /// Writes them into a folder, as one file that only its owner can read.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let save = || {
            std::fs::create_dir_all(&folder)?;
            let mut file = tempfile::NamedTempFile::new_in(&folder)?;
            std::io::Write::write_all(&mut file, &serde_json::to_vec_pretty(self)?)?;
            file.as_file().sync_all()?;
            Ok::<_, std::io::Error>(file.persist(folder.as_ref().join(FILE))?)
        };
        save().map(drop).at(format_args!("cannot write {}", folder.as_ref().display()))
    }

    /// The set that they describe.
    pub fn import(&self) -> Result<Imported, Error> {
        let mut set = Imported::default();
        for (uin, saved) in &self.accounts {
            read_account(&Calls::replaying(saved), self.scope, &mut set).at(format_args!("account {uin}"))?;
        }
        let members = set.organization.iter().flat_map(|organization| organization.members.keys());
        for uin in members.filter(|uin| !self.accounts.contains_key(*uin)) {
            set.accounts.entry(uin.clone()).or_default();
            set.notes.insert(format!("not imported: what is in the organisation's member {uin}; add its profile, or use --assume-role"));
        }
        if set.organization.is_some() {
            set.notes.retain(|note| !note.starts_with(organization::UNSEEN));
        }
        set.notes.insert("not imported: Identity Center's own users and configurations, and resource policies other than COS's".into());
        set.notes.extend(
            (!self.scope.object_acls)
                .then(|| "not imported: object ACLs, which --object-acls reads at one call each".into()),
        );
        set.notes.extend(
            self.scope
                .no_organization
                .then(|| "not imported: the organisation, whose control policies may deny more".into()),
        );
        Ok(set)
    }
}

fn read_account(calls: &Calls<'_>, scope: Scope, set: &mut Imported) -> Result<()> {
    let uin = cam::read(calls, scope.all_presets, set)?;
    cos::read(calls, scope.object_acls, &uin, set.accounts.entry(uin.clone()).or_default())?;
    if scope.no_organization { Ok(()) } else { organization::read(calls, &uin, set) }
}
