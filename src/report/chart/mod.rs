//! Charts as inline SVG. Each file works out positions, and one template draws them.

mod correlation;
mod intervals;

use askama::Template;

pub use correlation::correlation;
pub use intervals::intervals;

/// The plot's edges within the picture.
const LEFT: f64 = 44.0;
const RIGHT: f64 = 424.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 140.0;

#[derive(Default, Template)]
#[template(path = "chart.html")]
pub struct Chart {
    title: String,
    caption: String,
    x_ticks: Vec<Tick>,
    y_ticks: Vec<Tick>,
    paths: Vec<Path>,
    dots: Vec<Dot>,
}

impl askama::filters::HtmlSafe for Chart {}

struct Tick {
    at: f64,
    label: String,
}

struct Path {
    class: &'static str,
    commands: String,
}

struct Dot {
    class: &'static str,
    x: f64,
    y: f64,
    label: String,
}

/// Places a share of the plot's width, to a tenth of a pixel.
fn x(share: f64) -> f64 {
    ((LEFT + share * (RIGHT - LEFT)) * 10.0).round() / 10.0
}

fn y(share: f64) -> f64 {
    ((BOTTOM - share * (BOTTOM - TOP)) * 10.0).round() / 10.0
}

impl Path {
    /// Through points given as shares of the plot.
    fn line(class: &'static str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points: Vec<String> =
            points.into_iter().map(|(across, up)| format!("{} {}", x(across), y(up))).collect();
        Self { class, commands: format!("M{}", points.join("L")) }
    }

    /// Bars of equal width that fill the plot, with heights as shares of it.
    fn bars(heights: &[f64]) -> Self {
        let edge = |index: usize, inset: f64| x((index as f64 + inset) / heights.len() as f64);
        let bar = |(index, &height): (usize, &f64)| {
            // One interval in a thousand should still show.
            (height > 0.0).then(|| {
                format!(
                    "M{} {BOTTOM}V{}H{}V{BOTTOM}",
                    edge(index, 0.07),
                    y(height.max(0.008)),
                    edge(index, 0.93)
                )
            })
        };
        Self { class: "bars", commands: heights.iter().enumerate().filter_map(bar).collect() }
    }
}
