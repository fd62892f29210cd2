//! Which accounts share a part, and the small set that each part is.

use super::organization::Organization;
use super::recipe::{Hash, Needs, Recipe};
use crate::read::Folder;
use crate::source::{Loader, Origin, archive};
use crate::{Error, MANIFEST_NAME, Options, PolicySet};
use camvm_vm::format::envelope::{Content, Envelope, Section};
use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// Accounts share a part up to this much text of their own.
const PART_BYTES: usize = 256 << 10;

/// A part's manifest. It has the whole set's action sets and presets.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Manifest {
    accounts: Vec<String>,
    policies: BTreeMap<String, String>,
    action_sets: serde_json::Value,
    presets: BTreeSet<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    organization: Option<Organization>,
}

type Account<'r> = (&'r String, &'r Needs);

pub(super) struct Part<'r> {
    pub accounts: Vec<Account<'r>>,
    pub manifest: String,
    pub files: BTreeSet<&'r String>,
    pub fingerprint: Hash,
}

/// The base first: it has no account, and has the policies that no account names.
pub(super) fn parts(recipe: &Recipe) -> Vec<Part<'_>> {
    let weight = |(file, needs): &Account<'_>| {
        needs
            .files
            .iter()
            .chain([*file])
            .map(|file| recipe.files.get(file).map_or(0, |stamp| stamp.bytes))
            .sum()
    };
    let place = |uin: &str| {
        u128::from_be_bytes(*blake3::hash(uin.as_bytes()).as_bytes().first_chunk().unwrap_or(&[0; 16]))
    };
    let mut placed: Vec<_> =
        recipe.accounts.iter().map(|account| (place(&account.1.uin), weight(&account), account)).collect();
    placed.sort_by_key(|(place, ..)| *place);
    let mut groups = Vec::new();
    halve(&placed, 0, &mut groups);

    let named: HashSet<&String> = recipe
        .accounts
        .values()
        .flat_map(|needs| &needs.policies)
        .chain(recipe.organization.iter().flat_map(Organization::policies))
        .collect();
    let base = part(recipe, Vec::new(), recipe.policies.keys().filter(|name| !named.contains(name)));
    let others = groups.into_iter().map(|group| {
        let accounts: Vec<_> = group.iter().map(|(.., account)| *account).collect();
        part(recipe, accounts.clone(), accounts.iter().flat_map(|(_, needs)| &needs.policies))
    });
    [base].into_iter().chain(others).collect()
}

/// Divides accounts by the bits of their uins' hashes until each group is light, or is one account. So an
/// account's group depends only on those whose hashes start alike: if `0110…` grows and its group `01` is
/// halved into `010` and `011`, the groups `00` and `1` stay as they were.
fn halve<'p, T>(sorted: &'p [(u128, usize, T)], depth: u32, groups: &mut Vec<&'p [(u128, usize, T)]>) {
    if sorted.len() <= 1
        || depth == u128::BITS
        || sorted.iter().map(|(_, weight, _)| weight).sum::<usize>() <= PART_BYTES
    {
        return groups.extend(Some(sorted).filter(|group| !group.is_empty()));
    }
    let (zeros, ones) =
        sorted.split_at(sorted.partition_point(|(place, ..)| (place << depth).leading_zeros() > 0));
    halve(zeros, depth + 1, groups);
    halve(ones, depth + 1, groups);
}

fn part<'r>(
    recipe: &'r Recipe,
    accounts: Vec<Account<'r>>,
    names: impl Iterator<Item = &'r String>,
) -> Part<'r> {
    let organization = recipe.organization.as_ref().and_then(|whole| match accounts.is_empty() {
        true => Some(whole.nodes_alone()),
        false => whole.above(accounts.iter().map(|(_, needs)| &needs.uin)),
    });
    let mut policies: BTreeMap<_, _> = names.filter_map(|name| recipe.policies.get_key_value(name)).collect();
    policies.extend(
        organization
            .iter()
            .flat_map(Organization::policies)
            .filter_map(|name| recipe.policies.get_key_value(name)),
    );
    let of_accounts = accounts.iter().flat_map(|(file, needs)| needs.files.iter().chain([*file]));
    let files: BTreeSet<_> = of_accounts.chain(policies.values().copied()).collect();
    let manifest = Manifest {
        accounts: accounts.iter().map(|(file, _)| (*file).clone()).collect(),
        policies: policies.into_iter().map(|(name, file)| (name.clone(), file.clone())).collect(),
        action_sets: serde_json::from_str(&recipe.action_sets).unwrap_or_default(),
        presets: recipe.presets.clone(),
        organization,
    };
    let (manifest, mut inputs) = (manifest.to_json(), blake3::Hasher::new());
    let hashes = files.iter().map(|file| recipe.files.get(*file).map_or("", |stamp| &stamp.hash));
    [&*recipe.compiler, &manifest]
        .into_iter()
        .chain(hashes)
        .for_each(|text| _ = inputs.update(text.as_bytes()).update(&[0]));
    Part { accounts, manifest, files, fingerprint: inputs.finalize().to_hex().to_string() }
}

impl Manifest {
    fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }
}

pub(super) fn read(
    manifest: String,
    files: BTreeMap<String, String>,
    options: &Options,
) -> Result<PolicySet, Error> {
    let mut loader = Loader::new(Origin::Stored(files), options);
    let file = loader.add_owned_text(MANIFEST_NAME, manifest);
    PolicySet::read(loader, file, Folder::OfParts)
}

/// A part's manifest, and its other files.
pub(super) fn sources(part: &[u8]) -> Result<(String, Vec<(String, String)>), Error> {
    let envelope = Some(Envelope::open(part)?).filter(|envelope| envelope.holds(Content::Part));
    let section =
        envelope.ok_or(Error::Source("it is not a part of a split bundle"))?.section(Section::Source)?;
    let mut files = archive::unpack(section).map_err(Error::Source)?.into_iter();
    Ok((files.next().ok_or(Error::Source("it has no manifest"))?.1, files.collect()))
}

/// One set of all that these parts have.
pub(crate) fn merge<'p>(parts: impl IntoIterator<Item = &'p [u8]>) -> Result<PolicySet, Error> {
    let (mut all, mut files) =
        (Manifest { action_sets: serde_json::json!({}), ..Manifest::default() }, BTreeMap::new());
    let mut organizations = Vec::new();
    for part in parts {
        let (manifest, others) = sources(part)?;
        let manifest: Manifest =
            serde_json::from_str(&manifest).or(Err(Error::Source("its manifest is not a part's")))?;
        all.accounts.extend(manifest.accounts);
        all.policies.extend(manifest.policies);
        (all.action_sets, all.presets) = (manifest.action_sets, manifest.presets);
        organizations.extend(manifest.organization);
        files.extend(others);
    }
    all.accounts.sort();
    all.organization = Organization::merged(organizations);
    read(all.to_json(), files, &Options::default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_account_that_grows_divides_only_its_own_group() {
        let grouped = |weights: [usize; 4]| {
            let accounts: Vec<_> = [0b0000, 0b0100, 0b0110, 0b1000]
                .into_iter()
                .zip(weights)
                .map(|(bits, weight)| (bits << 124, weight, bits))
                .collect();
            let mut groups = Vec::new();
            halve(&accounts, 0, &mut groups);
            groups.iter().map(|group| group.len()).collect::<Vec<_>>()
        };
        assert_eq!(grouped([1; 4]), [4]);
        assert_eq!(grouped([PART_BYTES, 1, 1, 1]), [1, 2, 1]);
        assert_eq!(grouped([PART_BYTES, 1, PART_BYTES, 1]), [1, 1, 1, 1]);
    }
}
