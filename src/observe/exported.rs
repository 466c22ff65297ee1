//! What maxage has itself told a server to send.

use std::ops::RangeInclusive;

use crate::caching::Headers;
use crate::units::Lifetime;

/// One URL's rule in one export.
#[derive(Debug, Clone, PartialEq)]
pub struct Issued {
    /// The constant lifetime that it was made from.
    pub advised: Lifetime,
    /// Where no timetable overrules it.
    pub header: String,
    pub max_ages: MaxAges,
}

/// One URL's rules in all exports so far, any of which may be the one that is installed.
#[derive(Debug, Clone, PartialEq)]
pub struct Exported {
    pub ever: MaxAges,
    pub latest: Option<Issued>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct MaxAges(pub RangeInclusive<Lifetime>);

impl MaxAges {
    pub fn explain(&self, headers: &Headers) -> bool {
        headers.cache_control().lifetime("max-age").is_some_and(|max_age| self.0.contains(&max_age))
    }
}
