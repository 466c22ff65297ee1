//! What probes and polls have shown.

use super::{Found, Kind};
use crate::caching::{Cache, Exchange};
use crate::observe::{Sign, Validator};
use crate::units::Lifetime;

pub(super) fn check(exchange: &Exchange, signs: &[Sign], found: &mut Found) {
    let shared = [Cache::Shared, Cache::Cdn]
        .map(|cache| exchange.verdict(cache).lifetime)
        .into_iter()
        .max()
        .unwrap_or(Lifetime::ZERO);
    let blames_the_date = signs.contains(&Sign::LastModifiedNow) && exchange.headers.get("etag").is_none();
    for sign in signs {
        let (kind, evidence) = match sign {
            Sign::Masked(mask) if mask.kind.is_secret() && shared > Lifetime::ZERO => (
                Kind::SecretInCachedPage,
                format!("It holds a {mask}, and shared caches may keep it for {shared}."),
            ),
            Sign::Masked(mask) if mask.kind.is_secret() => {
                (Kind::SecretInPage, format!("It holds a {mask}."))
            }
            Sign::Masked(_) => continue,
            Sign::VisibleNoise(rule) => {
                (Kind::VisibleNoise, format!("This would cover what differs: ignore = [{rule}]"))
            }
            Sign::SelectionFailed => {
                (Kind::SelectMatchesNothing, "No `select` rule matches its body.".into())
            }
            Sign::ServersDisagree => {
                (Kind::ServersDisagree, "An earlier body came back, moments after another.".into())
            }
            Sign::Placeholder => {
                (Kind::PlaceholderWith200, "Within the last week, it briefly lost its content.".into())
            }
            Sign::ValidatorLies(Validator::Etag) => {
                (Kind::ValidatorLies, "The content changed, but its ETag did not.".into())
            }
            Sign::ValidatorLies(Validator::LastModified) => {
                (Kind::ValidatorLies, "The content changed, but its Last-Modified did not.".into())
            }
            Sign::RevalidationFails { .. } if blames_the_date => continue,
            Sign::RevalidationFails { validator_varies: true } => {
                (Kind::ValidatorVaries, "The same body came again under a new validator.".into())
            }
            Sign::RevalidationFails { validator_varies: false } => {
                (Kind::ValidatorIgnored, "Its own validator got a 200, and not a 304.".into())
            }
            Sign::LastModifiedNow => {
                (Kind::LastModifiedNow, "Last-Modified moved with the clock while the content stood.".into())
            }
            Sign::Omits { status, fields } => {
                // The site may have stopped sending one of them altogether.
                let fields: Vec<&str> = fields
                    .iter()
                    .map(String::as_str)
                    .filter(|name| exchange.headers.get(name).is_some())
                    .collect();
                let drops_lifetime =
                    *status == 304 && fields.iter().any(|name| matches!(*name, "cache-control" | "expires"));
                let kind = if drops_lifetime { Kind::NotModifiedDropsLifetime } else { Kind::PartialHeaders };
                if fields.is_empty() {
                    continue;
                }
                (kind, format!("Its {status} lacks {}.", fields.join(", ")))
            }
            Sign::EtagSharedByEncodings => {
                (Kind::EtagSharedByEncodings, "The plain body came with the compressed one's ETag.".into())
            }
            Sign::EncodingsDisagree(what) => {
                (Kind::EncodingsDisagree, format!("Without compression, it has another {what}."))
            }
            Sign::CompressionInflates => {
                (Kind::CompressionUnhelpful, "It is larger compressed than plain.".into())
            }
            Sign::Exported => continue,
            Sign::CompressionForced => (
                Kind::CompressionUnhelpful,
                "It came compressed although only a plain body was asked for.".into(),
            ),
        };
        found.add(kind, evidence);
    }
}
