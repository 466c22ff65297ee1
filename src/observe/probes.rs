//! What further requests for one URL show, when each is compared with the first.

use super::{Response, Sign, Validators};
use crate::caching::Headers;

/// What a 304 and a 206 must repeat (RFC 9110 §15.4.5, §15.3.7).
const REPEATED: [&str; 5] = ["cache-control", "date", "etag", "expires", "vary"];

/// Each is absent if it did not apply, or failed.
#[derive(Debug, Default)]
pub struct Probes {
    /// One for each validator, with what was sent.
    pub conditional: Vec<(Validators, Response)>,
    /// Without compression.
    pub plain: Option<Response>,
    pub range: Option<Response>,
    /// A second later, if `Last-Modified` was the time of the first request.
    pub later: Option<Response>,
}

impl Probes {
    pub fn signs(&self, first: &Response) -> Vec<Sign> {
        let is_same = |other: &Response| other.bytes() == first.bytes();
        let mut signs = Vec::new();
        for (sent, answer) in &self.conditional {
            let kept = sent.kept_by(&Validators::of(&answer.headers));
            signs.extend(match answer.status {
                304 => omissions(&first.headers, answer),
                200 if is_same(answer) => Some(Sign::RevalidationFails { validator_varies: kept.is_none() }),
                // A weak ETag and a date may stand over small differences.
                200 if first.headers.strong_etag().is_some() && sent.etag.is_some() => {
                    kept.map(Sign::ValidatorLies)
                }
                _ => None,
            });
        }
        signs.extend(
            self.range
                .iter()
                .filter(|answer| answer.status == 206)
                .filter_map(|answer| omissions(&first.headers, answer)),
        );
        let moved = |later: &&Response| {
            later.headers.is_stamped_now()
                && later.headers.get("last-modified") != first.headers.get("last-modified")
        };
        signs.extend(self.later.iter().find(moved).map(|_| Sign::LastModifiedNow));
        signs.extend(self.plain.iter().flat_map(|plain| encodings(first, plain)));
        signs
    }

    pub fn validation_time(&self) -> Option<f64> {
        self.conditional
            .iter()
            .find(|(_, answer)| answer.status == 304)
            .map(|(_, answer)| answer.elapsed.as_secs_f64())
    }
}

pub(super) fn omissions(full: &Headers, answer: &Response) -> Option<Sign> {
    let lacking =
        REPEATED.iter().filter(|name| full.get(name).is_some() && answer.headers.get(name).is_none());
    let fields: Vec<String> = lacking.map(|name| name.to_string()).collect();
    (!fields.is_empty()).then_some(Sign::Omits { status: answer.status, fields })
}

fn encodings(compressed: &Response, plain: &Response) -> Vec<Sign> {
    if plain.status != compressed.status {
        return vec![Sign::EncodingsDisagree("status".into())];
    }
    if plain.headers.get("content-encoding") == compressed.headers.get("content-encoding") {
        return vec![Sign::CompressionForced];
    }
    let etag = compressed.headers.strong_etag();
    let differing = ["content-type", "vary"]
        .into_iter()
        .find(|name| plain.headers.get(name) != compressed.headers.get(name));
    let signs = [
        (etag.is_some() && etag == plain.headers.strong_etag()).then_some(Sign::EtagSharedByEncodings),
        differing.map(|name| Sign::EncodingsDisagree(name.into())),
        (compressed.wire_size > compressed.bytes().len() as u64).then_some(Sign::CompressionInflates),
    ];
    signs.into_iter().flatten().collect()
}
