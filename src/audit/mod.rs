//! How well a site's present headers serve it.

mod ecd;
mod finding;

pub use ecd::{Ecd, EcdSummary};
pub use finding::{Finding, Level};
