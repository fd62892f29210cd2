//! Compiling the parts that are new, and writing the index.

use super::folder::Folder;
use super::layout::{self, Part};
use super::recipe::{Built, Recipe, Stamp};
use super::survey::{AMISS, Texts};
use super::{Split, SplitReport};
use crate::lower::Sections;
use crate::{Error, Options};
use camvm_vm::format::envelope::{Content, Envelope, Section};
use camvm_vm::format::index::PartRecord;
use foldhash::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use zerocopy::IntoBytes;

pub(super) fn run(
    split: &Split<'_>,
    folder: &Folder,
    mut recipe: Recipe,
    texts: &impl Texts,
    earlier: Option<&Recipe>,
    options: &Options,
) -> Result<SplitReport, Error> {
    let mut ids = HashSet::default();
    if !recipe
        .accounts
        .values()
        .all(|needs| ids.insert((0, &needs.uin)) && needs.app_id.iter().all(|id| ids.insert((1, id))))
        || !recipe
            .organization
            .iter()
            .flat_map(|organization| organization.uins())
            .all(|uin| ids.contains(&(0, uin)))
    {
        return Err(AMISS);
    }
    let parts = layout::parts(&recipe);
    let built = each_in_parallel(&parts, |part| {
        match earlier
            .and_then(|earlier| earlier.parts.get(&part.fingerprint))
            .filter(|built| folder.has(built))
        {
            Some(built) => Ok((built.clone(), false)),
            None => Ok((compile(part, &recipe, texts, folder, options)?, true)),
        }
    })?;

    let mut sections = Sections::default();
    let mut report =
        SplitReport { accounts: recipe.accounts.len(), parts: parts.len(), ..SplitReport::default() };
    for (part, (built, is_new)) in parts.iter().zip(&built) {
        let record = PartRecord {
            digest: built.digest,
            length: built.length.into(),
            accounts: (part.accounts.len() as u32).into(),
        };
        let lines = part
            .accounts
            .iter()
            .map(|(_, needs)| format!("{} {}\n", needs.uin, needs.app_id.as_deref().unwrap_or_default()));
        sections.put(Section::Parts, record.as_bytes().into());
        sections.put(Section::PartAccounts, lines.collect::<String>().into());
        report.parts_compiled += usize::from(*is_new);
        report.bytes_written += if *is_new { built.length } else { 0 };
        report.warning_codes.extend(built.warning_codes.iter().chain(&recipe.warning_codes).cloned());
    }
    recipe.parts = parts
        .into_iter()
        .map(|part| part.fingerprint)
        .zip(built.into_iter().map(|(built, _)| built))
        .collect();
    let saved = folder.put_recipe(&recipe)?;
    sections.put(Section::Recipe, saved.into());
    sections.put(Section::ActionSets, recipe.action_sets.as_bytes().into());
    sections.put_serial(split.serial);
    let mut index = sections.assemble(Content::Index);
    split.sign.iter().try_for_each(|sign| sign(&mut index)).map_err(|cause| folder.fault(cause))?;
    folder.publish(&index, split.keep)?;
    Ok(SplitReport { bytes_written: report.bytes_written + index.len() as u64, ..report })
}

fn compile(
    part: &Part<'_>,
    recipe: &Recipe,
    texts: &impl Texts,
    folder: &Folder,
    options: &Options,
) -> Result<Built, Error> {
    let read = |file: &&String| match texts
        .read(file)
        .filter(|text| recipe.files.get(*file) == Some(&Stamp::of(text)))
    {
        Some(text) => Ok(((*file).clone(), text)),
        None => Err(Error::Split {
            path: file.into(),
            cause: std::io::Error::other("it has changed or gone during the compile"),
        }),
    };
    let set =
        layout::read(part.manifest.clone(), part.files.iter().map(read).collect::<Result<_, _>>()?, options)?;
    let bytes = set.compile_as(Content::Part, 0)?;
    let digest = Envelope::open(&bytes)?.digest;
    folder.put_part(digest, &bytes)?;
    Ok(Built {
        digest,
        length: bytes.len() as u64,
        warning_codes: set.warning_codes().map(Into::into).collect(),
    })
}

/// With plain threads, so that each has one part in memory at a time. rayon's would start others while
/// they wait for a part's inner work. The error is the first item's that has one.
fn each_in_parallel<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&I) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let next = AtomicUsize::new(0);
    let take_turns = || {
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .map_while(|at| Some((at, work(items.get(at)?))));
        turns
            .inspect(|(_, done)| _ = done.is_err().then(|| next.store(items.len(), Ordering::Relaxed)))
            .collect::<Vec<_>>()
    };
    let mut done: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..rayon::current_num_threads()).map(|_| scope.spawn(take_turns)).collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    done.sort_by_key(|(at, _)| *at);
    done.into_iter().map(|(_, result)| result).collect()
}
