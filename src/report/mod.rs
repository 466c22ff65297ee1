//! One analysis as a web page, as terminal text and as JSON.

pub mod backtest;
mod chart;
pub mod check;
pub mod explain;
mod html;
pub mod json;
mod status;
mod survey;
pub mod text;
mod words;

use std::path::{Path, PathBuf};

pub use status::Status;

use crate::analysis::Analysis;
use crate::files::{self, FileError};
use crate::replay::Backtest;

/// Writes the report in all three forms, and returns the path of the page.
pub fn write(analysis: &Analysis, review: Option<&Backtest>, folder: &Path) -> Result<PathBuf, FileError> {
    let (page, data) = (folder.join("index.html"), folder.join("report.json"));
    let json = serde_json::to_string_pretty(&json::Document::of(analysis, 0, review));
    files::replace(&page, &html::page(analysis, review))?;
    files::replace(&folder.join("report.txt"), &text::Summary(analysis, review).to_string())?;
    files::replace(&data, &json.map_err(|error| FileError::Write(data.clone(), error.into()))?)?;
    Ok(page)
}
