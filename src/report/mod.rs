//! One analysis as a web page, as terminal text and as JSON.

mod chart;
mod html;
pub mod json;
mod status;
pub mod text;
mod words;

use std::path::{Path, PathBuf};

pub use status::Status;

use crate::analysis::Analysis;
use crate::files::{self, FileError};

/// Writes the report in all three forms, and returns the path of the page.
pub fn write(analysis: &Analysis, folder: &Path) -> Result<PathBuf, FileError> {
    let (page, data) = (folder.join("index.html"), folder.join("report.json"));
    let json = serde_json::to_string_pretty(&json::Document::of(analysis));
    files::replace(&page, &html::page(analysis))?;
    files::replace(&folder.join("report.txt"), &text::Summary(analysis).to_string())?;
    files::replace(&data, &json.map_err(|error| FileError::Write(data.clone(), error.into()))?)?;
    Ok(page)
}
