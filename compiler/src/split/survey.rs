//! Listing a set's files and accounts, without keeping more than the manifest in memory.
//!
//! Whatever is amiss here gives an error with no findings. The whole set's reader then says what.

use super::needs;
use super::organization::Organization;
use super::recipe::{Needs, Recipe, Stamp, hash};
use crate::catalogue::is_built_in;
use crate::diagnostic::Code;
use crate::policy_file::{self, Opened, action_sets_json};
use crate::read::{self, Elements};
use crate::source::encoding::{decode_file, url_decoded};
use crate::source::input::{Holds, Input};
use crate::source::{MAX_ACCOUNT, stored_name};
use crate::syntax::{Kind, Node, parse};
use crate::{Error, Options, Severity};
use bumpalo::Bump;
use camvm_vm::format::envelope::FORMAT_VERSION;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where what is inline in the manifest is taken to be. Its name must not depend on its place there.
const INLINE: &str = "inline-in-manifest/";
pub(super) const AMISS: Error = Error::Invalid(Vec::new());

pub(super) fn inline_account(uin: &str) -> String {
    format!("{INLINE}account-{uin:.40}-{:.8}.json", hash(uin))
}

pub(super) fn is_on_disk(file: &str) -> bool {
    !file.starts_with(INLINE) && file != crate::MANIFEST_NAME
}

/// Where the files' texts come from.
pub(super) trait Texts: Sync {
    fn read(&self, name: &str) -> Option<String>;
}

pub(super) struct OnDisk {
    folder: PathBuf,
    options: Options,
    manifest: Arc<String>,
    inline: HashMap<String, Range<usize>>,
}

impl Texts for OnDisk {
    fn read(&self, name: &str) -> Option<String> {
        if let Some(place) = self.inline.get(name) {
            return Some(self.manifest[place.clone()].into()).filter(|_| place.len() as u64 <= MAX_ACCOUNT);
        }
        let file = std::fs::File::open(self.folder.join(name)).ok()?;
        let mut bytes = Vec::with_capacity(file.metadata().ok()?.len().min(MAX_ACCOUNT) as usize + 1);
        file.take(MAX_ACCOUNT + 1)
            .read_to_end(&mut bytes)
            .ok()
            .filter(|length| *length as u64 <= MAX_ACCOUNT)?;
        decode_file(bytes, self.options.encoding).ok().map(url_decoded)
    }
}

pub(super) fn compiler(options: &Options) -> String {
    format!("{} {FORMAT_VERSION} strict={}", env!("CARGO_PKG_VERSION"), options.strict)
}

pub(super) fn of_set(
    set: &Path,
    options: &Options,
    earlier: Option<&Recipe>,
) -> Result<(Recipe, OnDisk), Error> {
    let Opened { mut loader, path, file, holds } = policy_file::open(Input::open(set)?, options)?;
    let (manifest, arena) = (loader.sources.file(file).text.clone(), Bump::new());
    let root = parse(&manifest, file, &arena, &mut loader.findings)
        .filter(|_| holds != Holds::Policy)
        .ok_or(AMISS)?
        .root;
    let [accounts, policies, sets, presets, organization] =
        loader.findings.elements(root, "a manifest", read::ELEMENTS, 1).ok_or(AMISS)?;
    let presets = presets
        .map_or(&[][..], Node::items)
        .iter()
        .map(|name| loader.findings.string(name, "a name").map(String::from));
    let mut recipe =
        Recipe { compiler: compiler(options), presets: presets.flatten().collect(), ..Recipe::default() };
    recipe.action_sets = action_sets_json(&read::action_sets(sets, &mut loader.findings));
    recipe.organization =
        organization.map(|node| Organization::read(node, &mut loader.findings).ok_or(AMISS)).transpose()?;
    // An account's needs follow from its text alone, so such a name cannot be a file's too.
    if let Some(name) = read::CANNED_ACLS.into_iter().find(|name| loader.has_file(name)) {
        let cause = std::io::Error::other("it has the name of a canned ACL; rename it");
        return Err(Error::Split { path: path.with_file_name(name), cause });
    }
    let folder = path.parent().unwrap_or(Path::new("")).into();
    let mut texts =
        OnDisk { folder, options: options.clone(), manifest: manifest.clone(), inline: HashMap::default() };

    let mut name_of = |node: &Node<'_>, inline_name: &dyn Fn() -> Option<String>| match node.kind {
        Kind::String(path) => Some(stored_name(path)).filter(|name| !name.starts_with(INLINE)),
        _ => inline_name().filter(|name| texts.inline.insert(name.clone(), node.span.range()).is_none()),
    };
    for (name, member) in
        policies.and_then(|node| loader.findings.map(node, "`policies`", Into::into)).unwrap_or_default()
    {
        let file = name_of(&member.value, &|| Some(format!("{INLINE}policy-{:.32}.json", hash(&*name))))
            .ok_or(AMISS)?;
        recipe.policies.insert(name.into(), file);
    }
    let accounts = accounts.map_or(&[][..], Node::items).iter();
    let accounts =
        accounts.map(|entry| name_of(entry, &|| Some(inline_account(&needs::of(entry)?.uin))).ok_or(AMISS));
    let accounts = accounts.collect::<Result<Vec<_>, _>>()?;
    add_folder_policies(&mut recipe, loader.policy_folder().or(Err(AMISS))?)?;
    if loader.findings.list.iter().any(|finding| finding.code.severity(options.strict) == Severity::Error) {
        return Err(AMISS);
    }
    recipe.warning_codes = loader.findings.list.iter().map(|finding| finding.code.name().into()).collect();
    drop(arena);

    add_accounts(&mut recipe, &accounts, &texts, earlier)?;
    if !loader.passed_over(recipe.files.keys()).is_empty() {
        recipe.warning_codes.insert(Code::IgnoredFile.name().into());
    }
    // A name under `presets` that is not the set's may be an account's own, which only a full reading shows.
    let is_known = |name: &String| is_built_in(name) || recipe.policies.contains_key(name);
    if !recipe.presets.iter().all(is_known) && earlier.is_none_or(|earlier| earlier.presets != recipe.presets)
    {
        crate::PolicySet::open(set, options)?;
    }
    Ok((recipe, texts))
}

fn add_folder_policies(recipe: &mut Recipe, names: Vec<String>) -> Result<(), Error> {
    let listed: HashSet<String> = recipe.policies.values().cloned().collect();
    for (file, name) in names.into_iter().map(|name| (format!("policies/{name}.json"), name)) {
        match (listed.contains(&file), recipe.policies.contains_key(&name)) {
            (true, true) => {}
            (false, true) => return Err(AMISS),
            // A file that is listed under another name still answers to its own.
            (_, false) => _ = recipe.policies.insert(name, file),
        }
    }
    Ok(())
}

/// Every file is read and hashed. Only an account whose text is new is parsed.
fn add_accounts(
    recipe: &mut Recipe,
    files: &[String],
    texts: &OnDisk,
    earlier: Option<&Recipe>,
) -> Result<(), Error> {
    let known = |file: &String, stamp: &Stamp| {
        let earlier = earlier.filter(|earlier| {
            earlier.compiler == recipe.compiler && earlier.files.get(file) == Some(stamp)
        })?;
        earlier.accounts.get(file).cloned()
    };
    let look = |file: &String| {
        let text = texts.read(file)?;
        let stamp = Stamp::of(&text);
        Some((known(file, &stamp).or_else(|| needs::of_text(&text))?, stamp))
    };
    let found: Vec<(Needs, Stamp)> = files.par_iter().map(look).collect::<Option<_>>().ok_or(AMISS)?;
    for (file, (needs, stamp)) in files.iter().zip(found) {
        recipe.files.insert(file.clone(), stamp);
        if recipe.accounts.insert(file.clone(), needs).is_some() {
            return Err(AMISS);
        }
    }
    let others: BTreeSet<&String> =
        recipe.accounts.values().flat_map(|needs| &needs.files).chain(recipe.policies.values()).collect();
    let stamps = others.into_par_iter().map(|file| Some((file.clone(), Stamp::of(&texts.read(file)?))));
    let stamps = stamps.collect::<Option<Vec<_>>>().ok_or(AMISS)?;
    recipe.files.extend(stamps);
    Ok(())
}
