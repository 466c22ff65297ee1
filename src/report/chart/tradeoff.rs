//! Origin requests against stale share, with a dot for each policy.

use super::{Chart, Dot, Label, Path, Tick, x, y};
use crate::replay::{Contender, Figures};
use crate::text::grouped;
use crate::units::Share;

/// The axis is logarithmic, so a policy that is never stale stands at its left edge.
const LEAST_STALE: f64 = 1e-4;
const HEIGHT: f64 = 300.0;

pub fn tradeoff(policies: &[Figures]) -> Chart {
    // Off the chart: these only repeat the rate of requests.
    let shown: Vec<&Figures> = policies.iter().filter(|figures| figures.hit_ratio.get() > 0.0).collect();
    let decades = || shown.iter().map(|figures| figures.origin_requests_per_day.max(0.01).log10());
    let low = decades().fold(f64::MAX, f64::min).floor();
    let high = decades().fold(low + 1.0, f64::max).ceil();
    let across = |stale: f64| 1.0 - stale.max(LEAST_STALE).log10() / LEAST_STALE.log10();
    let up = |requests: f64| (requests.max(0.01).log10() - low) / (high - low);
    let place = |figures: &&Figures| (across(figures.stale.get()), up(figures.origin_requests_per_day));

    let mut fixed: Vec<_> =
        shown.iter().filter(|figures| matches!(figures.policy, Contender::Fixed(_))).map(place).collect();
    fixed.sort_by(|a, b| b.1.total_cmp(&a.1));
    let dot = |figures: &&Figures| Dot {
        class: if figures.policy.is_ours() {
            "ours"
        } else if figures.policy.is_bound() {
            "bound"
        } else {
            "other"
        },
        x: x(place(figures).0),
        y: y(place(figures).1, HEIGHT),
        label: figures.policy.to_string(),
    };
    let dots: Vec<Dot> = shown.iter().map(dot).collect();
    let stale_tick = |stale: f64| Tick {
        at: x(across(stale)),
        label: format!("{}{}", if stale == LEAST_STALE { "≤ " } else { "" }, Share::new(stale)),
    };
    let request_tick = |decade: i32| {
        let label =
            if decade < 0 { 10f64.powi(decade).to_string() } else { grouped(10u64.pow(decade as u32)) };
        Tick { at: y(up(10f64.powi(decade)), HEIGHT), label }
    };
    Chart {
        title: "Origin requests a day against stale share".to_owned(),
        caption: "Lower and further left is better. The line joins the fixed lifetimes; rings need more than a lifetime.".to_owned(),
        height: HEIGHT,
        x_ticks: [LEAST_STALE, 1e-3, 1e-2, 1e-1, 1.0].map(stale_tick).into(),
        y_ticks: (low as i32..=high as i32).map(request_tick).collect(),
        paths: vec![Path::line("trace", HEIGHT, fixed)],
        labels: labels(&dots),
        dots,
    }
}

/// Beside each dot, moved up or down until it covers no other label and no dot.
fn labels(dots: &[Dot]) -> Vec<Label> {
    let mut labels: Vec<Label> = Vec::new();
    for dot in dots {
        let width = |text: &str| 4.6 * text.len() as f64;
        let is_free = |(x, y): &(f64, f64)| {
            let meets = |left: f64, right: f64, level: f64| {
                left < x + width(&dot.label) && *x < right && (level - y).abs() < 8.0
            };
            !labels.iter().any(|other| meets(other.x, other.x + width(&other.text), other.y))
                && !dots.iter().any(|other| meets(other.x - 3.0, other.x + 3.0, other.y))
        };
        let sides = [dot.x + 6.0, dot.x - 6.0 - width(&dot.label)];
        let places =
            [0.0, -8.0, 8.0, -16.0, 16.0, 24.0].into_iter().flat_map(|lift| sides.map(|x| (x, dot.y + lift)));
        let (x, y) = places.filter(|place| place.0 > super::LEFT).find(is_free).unwrap_or((sides[0], dot.y));
        labels.push(Label { class: dot.class, x: x.round(), y: y.round(), text: dot.label.clone() });
    }
    labels
}
