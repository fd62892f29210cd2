//! Sets that make a naive engine linear, at one size and at ten times it.

mod build;
mod conditions;
mod names;

use crate::timing::{Rounds, duration, pass, table, timed, words};
use anyhow::{Result, ensure};
use build::{Call, Shape};
use camvm_compiler::{Options, PolicySet};
use camvm_runtime::{Bundle, Request};

const CALLS: usize = 10_000;

fn shapes() -> impl Iterator<Item = &'static Shape> {
    names::SHAPES.iter().chain(conditions::SHAPES)
}

fn compile(manifest: &str) -> Result<Vec<u8>> {
    Ok(PolicySet::from_json(manifest, &Options::default())?.compile()?)
}

fn with_requests<T>(calls: &[Call], work: impl FnOnce(&[Request<'_>]) -> T) -> T {
    let contexts: Vec<_> = calls.iter().map(Call::pairs).collect();
    let requests = calls.iter().zip(&contexts);
    work(
        &requests
            .map(|(call, context)| {
                Request::new(&call.principal, &call.action, &call.resource).with_context(context)
            })
            .collect::<Vec<_>>(),
    )
}

impl Shape {
    fn calls(&self, size: usize, count: usize) -> Vec<Call> {
        let mut rng = fastrand::Rng::with_seed(1);
        (0..count).map(|_| (self.call)(rng.usize(..size))).collect()
    }

    fn measure(&self) -> Result<Vec<String>> {
        let sizes = [self.size / 10, self.size];
        let manifests = sizes.map(|size| (self.manifest)(size).to_string());
        let bundles =
            [Bundle::from_bytes(&compile(&manifests[0])?)?, Bundle::from_bytes(&compile(&manifests[1])?)?];
        let compiling =
            Rounds::run(3, || manifests.each_ref().map(|manifest| timed(|| compile(manifest)).1 * 1e9));
        let [small, large] = sizes.map(|size| self.calls(size, CALLS));
        let deciding = with_requests(&small, |small| {
            with_requests(&large, |large| {
                let sides = [(&bundles[0], small), (&bundles[1], large)];
                let is_right = |(bundle, requests): (&Bundle, &[_])| {
                    requests.iter().all(|request| bundle.decide(request).is_allowed() == self.allowed)
                };
                ensure!(sides.into_iter().all(is_right), "a wrong decision on {}", self.name);
                Ok(Rounds::run(21, || {
                    sides.map(|(bundle, requests)| {
                        pass(requests, |request| bundle.decide(request).is_allowed())
                    })
                }))
            })
        })?;
        let [small_bytes, large_bytes] = bundles.map(|bundle| bundle.as_bytes().len() / 1000);
        let both = |rounds: &Rounds<2>| {
            format!(
                "{} → {} ({:.1}×)",
                duration(rounds.time(0)),
                duration(rounds.time(1)),
                rounds.ratio(1, 0)
            )
        };
        Ok(vec![
            self.name.into(),
            format!("{} → {}", sizes[0], sizes[1]),
            both(&deciding),
            both(&compiling),
            format!("{small_bytes} → {large_bytes} kB"),
        ])
    }
}

/// Times the shapes whose names have `word`.
pub fn run(word: &str) -> Result<()> {
    let rows = shapes().filter(|shape| shape.name.contains(word)).map(Shape::measure);
    table(&words("shape, size, decision, compile, bundle"), rows.collect::<Result<Vec<_>>>()?);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use camvm_compiler::inspect::worst_cases;

    /// Rows are counted and not timed, so this holds on any machine.
    #[test]
    fn no_shape_leaves_a_call_many_rows_to_try() {
        for shape in shapes() {
            let size = (shape.size / 5).min(2000);
            let bundle = Bundle::from_bytes(&compile(&(shape.manifest)(size).to_string()).unwrap()).unwrap();
            let (_, rows) = worst_cases(bundle.vm().tables()).unwrap()[0];
            assert!(rows <= 100, "{}: {rows} rows", shape.name);
            with_requests(&shape.calls(size, 200), |requests| {
                assert!(
                    requests.iter().all(|request| bundle.decide(request).is_allowed() == shape.allowed),
                    "{}",
                    shape.name
                );
            });
        }
    }
}
