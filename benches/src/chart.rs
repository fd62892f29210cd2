//! Time per decision against the number of statements, on logarithmic axes.

use crate::race::{Engine, Measured};
use crate::timing::duration;

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 420.0;
/// Left, top, right and bottom of the plot. The engines' names go to its right.
const PLOT: [f64; 4] = [70.0, 50.0, 610.0, 360.0];
const COLORS: [&str; 6] = ["#0b5fd0", "#777777", "#1a8a5a", "#c2410c", "#8a3fb8", "#a16207"];
const LINE_HEIGHT: f64 = 15.0;

/// The powers of ten around some values, and where a value lies between them, from 0 to 1.
fn axis(values: impl Iterator<Item = f64> + Clone) -> (Vec<f64>, impl Fn(f64) -> f64) {
    let low = values.clone().fold(f64::MAX, f64::min).log10().floor();
    let high = (values.fold(1.0, f64::max).log10() + 0.15).max(low + 1.0);
    ((low as i32..=high as i32).map(|power| 10f64.powi(power)).collect(), move |value: f64| {
        (value.log10() - low) / (high - low)
    })
}

fn label(x: f64, y: f64, anchor: &str, color: &str, text: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{color}">{text}</text>"#)
}

pub fn draw(results: &[Measured]) -> String {
    let [left, top, right, bottom] = PLOT;
    let (counts, across) = axis(results.iter().map(|result| result.statements as f64));
    let (times, up) =
        axis(results.iter().flat_map(|result| &result.engines).map(|engine| engine.nanoseconds));
    let (x, y) = (|count| left + across(count) * (right - left), |time| bottom - up(time) * (bottom - top));

    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" font-family="sans-serif" font-size="13">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        label(left, 28.0, "start", "#111", "Time per decision (lower is better; both axes are logarithmic)"),
        label((left + right) / 2.0, bottom + 44.0, "middle", "#111", "statements in the set"),
    ];
    for time in times {
        parts.push(format!(r##"<path d="M{left} {:.1}H{right}" stroke="#ddd"/>"##, y(time)));
        parts.push(label(left - 8.0, y(time) + 4.0, "end", "#444", &duration(time).replace(".0", "")));
    }
    for count in counts {
        parts.push(format!(r##"<path d="M{:.1} {top}V{bottom}" stroke="#eee"/>"##, x(count)));
        let text = [(1e6, "M"), (1e3, "k")]
            .into_iter()
            .find(|(size, _)| count >= *size)
            .map_or(count.to_string(), |(size, unit)| format!("{}{unit}", count / size));
        parts.push(label(x(count), bottom + 20.0, "middle", "#444", &text));
    }
    let mut ends: Vec<_> =
        results.last().into_iter().flat_map(|last| last.engines.iter().zip(COLORS).enumerate()).collect();
    ends.sort_by(|(_, (a, _)), (_, (b, _))| b.nanoseconds.total_cmp(&a.nanoseconds));
    let mut lowest_label = f64::MIN;
    for (engine, (Engine { name, nanoseconds: time, .. }, color)) in ends {
        let points: Vec<_> = results
            .iter()
            .map(|result| (x(result.statements as f64), y(result.engines[engine].nanoseconds)))
            .collect();
        let path: Vec<_> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        parts.push(format!(
            r#"<polyline points="{}" fill="none" stroke="{color}" stroke-width="{}"/>"#,
            path.join(" "),
            if engine == 0 { 3.0 } else { 1.5 }
        ));
        parts.extend(
            points.iter().map(|(x, y)| format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{color}"/>"#)),
        );
        lowest_label = (y(*time) + 4.0).max(lowest_label + LINE_HEIGHT);
        parts.push(label(right + 6.0, lowest_label, "start", color, &format!("{name} {}", duration(*time))));
    }
    parts.join("\n") + "\n</svg>\n"
}
