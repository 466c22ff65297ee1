//! The advice as server configuration.
//!
//! Every target has one shape: look up the host and the raw request target, then decide as the
//! response leaves. Nothing here adds a location or a route.

mod nginx;
mod nginx_tables;
mod rules;

pub use rules::{Forms, Rules};

use crate::analysis::Analysis;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    Nginx,
}

impl Target {
    pub fn render(self, analysis: &Analysis, forms: Forms) -> (String, Rules) {
        let rules = Rules::of(analysis, forms);
        let text = match self {
            Self::Nginx => nginx::render(&rules, &analysis.calendar),
        };
        (text, rules)
    }
}
