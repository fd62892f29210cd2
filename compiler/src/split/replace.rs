//! Changing one account of a split bundle, with the other sources taken from its parts.

use super::folder::Folder;
use super::recipe::{Recipe, Stamp};
use super::survey::{self, Texts};
use super::{Split, SplitReport, build, layout, needs};
use crate::{Error, Options};
use foldhash::{HashMap, HashSet};
use std::io;
use std::sync::{Mutex, PoisonError};

pub(super) enum Change<'t> {
    Put(&'t str),
    Remove(&'t str),
}

struct InParts<'a> {
    folder: &'a Folder,
    /// For each file, a part that has it.
    carriers: HashMap<&'a String, [u8; 32]>,
    unpacked: Mutex<HashMap<String, String>>,
    new: Option<(String, &'a str)>,
}

impl Texts for InParts<'_> {
    fn read(&self, name: &str) -> Option<String> {
        if let Some((_, text)) = self.new.as_ref().filter(|(file, _)| file == name) {
            return Some((*text).into());
        }
        let mut unpacked = self.unpacked.lock().unwrap_or_else(PoisonError::into_inner);
        if !unpacked.contains_key(name) {
            unpacked
                .extend(layout::sources(&self.folder.part(*self.carriers.get(&name.to_owned())?)?).ok()?.1);
        }
        unpacked.get(name).cloned()
    }
}

pub(super) fn run(split: &Split<'_>, change: Change<'_>) -> Result<SplitReport, Error> {
    let folder = Folder::lock(&split.folder)?;
    let (earlier, fault) =
        (folder.recipe(split.sign.as_deref())?, |cause: String| folder.fault(io::Error::other(cause)));
    let options = Options::default().strict(earlier.compiler.ends_with("strict=true"));
    let mut recipe = Recipe { compiler: survey::compiler(&options), ..earlier.clone() };
    let file_of =
        |uin: &str| earlier.accounts.iter().find(|(_, needs)| needs.uin == uin).map(|(file, _)| file.clone());
    let new = match change {
        Change::Remove(uin) => {
            recipe.accounts.remove(&file_of(uin).ok_or_else(|| fault(format!("it has no account {uin:?}")))?);
            recipe.organization.iter_mut().for_each(|organization| organization.remove(uin));
            None
        }
        Change::Put(text) => {
            let text = text.trim_start_matches('\u{feff}');
            let needs = needs::of_text(text)
                .ok_or_else(|| unreadable(text).unwrap_or(fault("the account has no uin".into())))?;
            if let Some(file) = needs.files.iter().find(|file| !earlier.files.contains_key(*file)) {
                return Err(fault(format!(
                    "the account names {file:?}, which is in no part; write it inline"
                )));
            }
            let mut others = earlier.accounts.values().filter(|other| other.uin != needs.uin);
            if let Some(other) = others.find(|other| other.app_id.is_some() && other.app_id == needs.app_id) {
                return Err(fault(format!("account {} has that APPID already", other.uin)));
            }
            let file = file_of(&needs.uin).unwrap_or_else(|| survey::inline_account(&needs.uin));
            recipe.files.insert(file.clone(), Stamp::of(text));
            recipe.accounts.insert(file.clone(), needs);
            Some((file, text))
        }
    };
    let of_accounts = recipe.accounts.iter().flat_map(|(file, needs)| needs.files.iter().chain([file]));
    let used: HashSet<&String> = of_accounts.chain(recipe.policies.values()).collect();
    recipe.files.retain(|file, _| used.contains(file));

    let mut carriers = HashMap::default();
    for part in layout::parts(&earlier) {
        let built = earlier
            .parts
            .get(&part.fingerprint)
            .ok_or_else(|| fault("another release compiled it; compile it again first".into()))?;
        carriers.extend(part.files.into_iter().map(|file| (file, built.digest)));
    }
    build::run(
        split,
        &folder,
        recipe,
        &InParts { folder: &folder, carriers, unpacked: Mutex::default(), new },
        Some(&earlier),
        &options,
    )
}

/// What the reader says of an account in which no uin was found.
fn unreadable(account: &str) -> Option<Error> {
    let files = [("account.json".into(), account.into())].into();
    layout::read(r#"{"accounts": "account.json"}"#.into(), files, &Options::default()).err()
}
