//! How well a site's present headers serve it.

mod ecd;

pub use ecd::{Ecd, EcdSummary};
