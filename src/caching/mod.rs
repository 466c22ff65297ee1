//! RFC 9111 in three steps: keep the headers, parse them, decide what a shared cache may do.

mod cache_control;
mod freshness;
mod headers;

pub use cache_control::CacheControl;
pub use freshness::{Caching, HEURISTIC_SHARE, Personal, Source, Uncacheable};
pub use headers::Headers;
