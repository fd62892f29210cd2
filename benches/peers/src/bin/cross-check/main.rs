//! A second opinion: random sets translated to Cedar, and each decision compared. `cross-check [SETS]`
//!
//! The translation works from the manifest's JSON and uses none of camvm's code, so it also checks
//! how the compiler reads policies, which the reference evaluator takes on trust. Cedar does the
//! matching and applies the denies. What it cannot express is taken out of the set before either
//! engine sees it: see `expressible`.

mod conditions;
mod expressible;
mod names;
mod request;
mod set;

use anyhow::{Result, ensure};
use camvm_corpus::{Generator, compile};
use std::collections::BTreeMap;

const REQUESTS_PER_SET: usize = 500;
/// Cedar tries every statement, so the largest sets would take hours.
const MOST_BYTES: usize = 60_000;

fn main() -> Result<()> {
    let sets: usize = std::env::args().nth(1).map_or(Ok(20), |count| count.parse())?;
    let manifests = (0..)
        .map(|seed| (seed, Generator::new(seed)))
        .map(|(seed, mut generator)| (seed, generator.manifest(), generator));
    let mut agreed = BTreeMap::<&str, usize>::new();
    for (seed, mut manifest, mut generator) in
        manifests.filter(|(_, manifest, _)| manifest.to_string().len() <= MOST_BYTES).take(sets)
    {
        expressible::restrict(&mut manifest);
        let (bundle, translated) = (compile(&manifest).1, set::Translated::new(&manifest)?);
        for mut sample in (0..REQUESTS_PER_SET).map(|_| generator.sample()) {
            expressible::restrict_request(&mut sample);
            let ours = sample.with_request(|request| bundle.decide(&request).reason()).as_str();
            // Cedar has no view on what is malformed.
            if ours != "invalid_request" {
                let theirs = translated.decide(&manifest, &sample)?;
                ensure!(
                    ours == theirs,
                    "seed {seed}: camvm says {ours}, Cedar says {theirs}, for {sample:?}, in this set:\n{manifest}"
                );
                *agreed.entry(ours).or_default() += 1;
            }
        }
    }
    println!("{} decisions agree, with their reasons: {agreed:?}", agreed.values().sum::<usize>());
    Ok(())
}
