//! Bodies: decoding, identity and differences.

mod body;
mod coding;
mod diff;
mod media;

pub use body::{Body, Digest};
pub use coding::{ACCEPT_ENCODING, DecodeError, decode};
pub use diff::{altered_share, diff};
pub use media::Media;
