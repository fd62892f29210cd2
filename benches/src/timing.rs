//! Timing on a noisy machine: short passes, taken in turn, and medians.

use std::hint::black_box;
use std::time::Instant;

/// What `work` gives, and the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    let result = black_box(work());
    (result, start.elapsed().as_secs_f64())
}

/// The mean nanoseconds per item in one pass.
pub fn pass<T>(items: &[T], mut decide: impl FnMut(&T) -> bool) -> f64 {
    timed(|| items.iter().filter(|item| decide(black_box(item))).count()).1 * 1e9 / items.len() as f64
}

/// As [`pass`], for items that a host has just written: each few are read, untimed, just before their turn.
pub fn fresh_pass<T>(items: &[T], read: impl Fn(&T) -> u8, mut decide: impl FnMut(&T) -> bool) -> f64 {
    let in_turn = items.chunks(16).map(|few| {
        black_box(few.iter().fold(0, |sum, item| sum ^ read(item)));
        pass(few, &mut decide) * few.len() as f64
    });
    in_turn.sum::<f64>() / items.len() as f64
}

/// Brings texts into the nearest cache.
pub fn read_all<'t>(texts: impl IntoIterator<Item = &'t [u8]>) -> u8 {
    texts.into_iter().flatten().fold(0, |sum, byte| sum ^ byte)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The times of several contestants, each run once a round, so that a slow spell hits them all.
pub struct Rounds<const N: usize>(Vec<[f64; N]>);

impl<const N: usize> Rounds<N> {
    pub fn run(rounds: usize, mut round: impl FnMut() -> [f64; N]) -> Self {
        Self((0..rounds).map(|_| round()).collect())
    }

    pub fn time(&self, contestant: usize) -> f64 {
        median(self.0.iter().map(|round| round[contestant]))
    }

    /// The median of the rounds' own ratios.
    pub fn ratio(&self, above: usize, below: usize) -> f64 {
        median(self.0.iter().map(|round| round[above] / round[below]))
    }
}

/// `240 ns`, `4.2 µs`.
pub fn duration(nanoseconds: f64) -> String {
    let (value, unit) = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")]
        .into_iter()
        .find(|(size, _)| nanoseconds >= *size)
        .map_or((nanoseconds, "ns"), |(size, unit)| (nanoseconds / size, unit));
    format!("{value:.*} {unit}", usize::from(value < 10.0))
}

/// A Markdown table.
pub fn table(header: &[String], rows: impl IntoIterator<Item = Vec<String>>) {
    println!("| {} |\n|{}", header.join(" | "), "---|".repeat(header.len()));
    rows.into_iter().for_each(|row| println!("| {} |", row.join(" | ")));
    println!();
}

pub fn words(list: &str) -> Vec<String> {
    list.split(", ").map(Into::into).collect()
}
