//! The advice as server configuration.
//!
//! Every target has one shape: look up the host and the raw request target, then decide as the
//! response leaves. Nothing here adds a location or a route.

mod nginx;
mod rules;

pub use rules::Rules;

use crate::analysis::Analysis;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    Nginx,
}

impl Target {
    pub fn render(self, analysis: &Analysis) -> (String, Rules) {
        let rules = Rules::of(analysis);
        let text = match self {
            Self::Nginx => nginx::render(&rules),
        };
        (text, rules)
    }
}
