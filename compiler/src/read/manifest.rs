//! A manifest: its policies, wherever they are kept, and then its accounts.

use super::accounts::AccountReader;
use super::action::action_sets;
use super::definitions::{Definitions, Folder};
use super::elements::Elements;
use crate::model::Set;
use crate::source::Loader;
use crate::syntax::{Document, Node};

pub(crate) fn manifest(loader: &mut Loader<'_>, document: Document<'_>, folder: Folder) -> Set {
    let names = ["accounts", "policies", "action_sets", "presets"];
    let Some([accounts, policies, sets, presets]) =
        loader.findings.elements(document.root, "a manifest", names, 1)
    else {
        return Set::default();
    };
    let action_sets = action_sets(sets, &mut loader.findings);
    let mut definitions = Definitions::new(loader);
    policies.and_then(|policies| definitions.define_listed(policies));
    definitions.define_from_folder(document.root.span.opening(), folder);
    let accounts =
        accounts.map(|accounts| AccountReader::new(&mut definitions).accounts(accounts)).unwrap_or_default();
    let presets = definitions.listed_presets(presets.map_or(&[], Node::items));
    if folder == Folder::Whole {
        definitions.report_passed_over(document.root.span.opening());
    }
    let mut policies = definitions.read(document.text, &action_sets);
    presets.into_iter().for_each(|id| policies[id.0 as usize].is_preset = true);
    Set { policies, action_sets, accounts }
}
