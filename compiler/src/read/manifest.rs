//! A manifest: its policies, wherever they are kept, and then its accounts.

use super::accounts::AccountReader;
use super::action::action_sets;
use super::definitions::{Definitions, Folder};
use super::elements::Elements;
use crate::model::Set;
use crate::source::{FileId, Loader, MAX_ACCOUNT};
use crate::syntax::{Kind, Node, parse};
use bumpalo::Bump;
use std::sync::Arc;

pub(crate) const ELEMENTS: [&str; 5] = ["accounts", "policies", "action_sets", "presets", "organization"];

pub(crate) fn manifest(loader: &mut Loader<'_>, root: &Node<'_>, folder: Folder) -> Set {
    let Some([accounts, policies, sets, presets, organization]) =
        loader.findings.elements(root, "a manifest", ELEMENTS, 1)
    else {
        return Set::default();
    };
    let action_sets = action_sets(sets, &mut loader.findings);
    let entries = accounts.map_or(&[][..], Node::items);
    let (files, arena): (Vec<_>, _) =
        (entries.iter().map(|entry| load_account(loader, entry)).collect(), Bump::new());
    let accounts = entries.iter().zip(&files).filter_map(|(entry, file)| match entry.kind {
        Kind::String(_) => file
            .as_ref()
            .and_then(|(file, text)| Some(parse(text, *file, &arena, &mut loader.findings)?.root)),
        _ => Some(entry),
    });
    let accounts: Vec<_> = accounts.collect();

    let mut definitions = Definitions::new(loader);
    definitions.define_listed(policies);
    definitions.define_from_folder(root.span.opening(), folder);
    let mut accounts = AccountReader::new(&mut definitions).accounts(&accounts);
    definitions.define_own(None);
    let levels = organization.map(|node| definitions.organization(node, &mut accounts)).unwrap_or_default();
    let presets = definitions.listed_presets(presets.map_or(&[], Node::items), folder);
    if folder == Folder::Whole {
        definitions.report_passed_over(root.span.opening());
    }
    let mut policies = definitions.read(&action_sets);
    presets.into_iter().for_each(|id| policies[id.0 as usize].is_preset = true);
    Set { policies, action_sets, accounts, levels }
}

/// The file, if the entry is a path and that can be read.
fn load_account(loader: &mut Loader<'_>, entry: &Node<'_>) -> Option<(FileId, Arc<String>)> {
    let Kind::String(path) = entry.kind else { return None };
    let file = loader.load_named(path, entry.span, MAX_ACCOUNT, "64 MiB for an account")?;
    loader.sources.references.push((entry.span, file));
    Some((file, loader.sources.file(file).text.clone()))
}
