//! The JSON of `recommend` and `report`. Programs rely on every name here: add, but never change.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::Serialize;

use crate::advice::{Action, Budget, Certainty};
use crate::analysis::{Analysis, Note, SiteAnalysis, UrlAnalysis};
use crate::audit::{Ecd, EcdSummary, Finding};
use crate::content::links::Object;
use crate::content::noise::Mask;
use crate::model::{Component, Pattern, Period, PeriodLength};
use crate::observe::Provenance;
use crate::units::{Address, Lifetime, Share};

#[derive(Serialize)]
pub struct Document<'a> {
    at: Timestamp,
    sites: Vec<Site<'a>>,
    urls: Vec<Url<'a>>,
}

#[derive(Serialize)]
struct Site<'a> {
    name: &'a str,
    budget: Budget,
    ecd: &'a EcdSummary,
    change_first: Vec<&'a Address>,
}

#[derive(Serialize)]
struct Url<'a> {
    url: &'a Address,
    site: &'a str,
    budget: Budget,
    action: Action,
    max_age: Option<Lifetime>,
    cache_control: Option<String>,
    reason: &'a str,
    #[serde(flatten)]
    certainty: Certainty,
    expected: Option<Expected>,
    present: Option<Present<'a>>,
    ecd: Option<Ecd>,
    notes: &'a [Note],
    findings: &'a [Finding],
    masked: Vec<&'a Mask>,
    embedded: &'a [Object],
    sources: &'a BTreeSet<Provenance>,
    pattern: &'a Pattern,
    components: &'a [Component],
    period: PeriodLength,
    periods: &'a [Period],
}

#[derive(Serialize)]
struct Expected {
    stale: Share,
    risk: Share,
}

#[derive(Serialize)]
struct Present<'a> {
    cache_control: Option<&'a str>,
    lifetime: Lifetime,
    guessed: bool,
    stale: Option<Share>,
}

impl<'a> Document<'a> {
    pub fn of(analysis: &'a Analysis) -> Self {
        let urls = |site: &'a SiteAnalysis| site.urls.iter().map(move |url| Url::of(url, site));
        let mut urls: Vec<Url> = analysis.sites.iter().flat_map(urls).collect();
        urls.sort_by_key(|url| url.url);
        Self { at: analysis.at, sites: analysis.sites.iter().map(Site::of).collect(), urls }
    }
}

impl<'a> Site<'a> {
    fn of(site: &'a SiteAnalysis) -> Self {
        let change_first = site.change_first().iter().map(|url| &url.record.address).collect();
        Self { name: &site.name, budget: site.policy.budget, ecd: &site.ecd, change_first }
    }
}

impl<'a> Url<'a> {
    fn of(url: &'a UrlAnalysis, site: &'a SiteAnalysis) -> Self {
        let UrlAnalysis { record, model, .. } = url;
        Self {
            url: &record.address,
            site: &site.name,
            budget: url.policy.budget,
            action: url.action,
            max_age: url.grant().map(|grant| grant.lifetime),
            cache_control: url.grant().map(|grant| grant.header()),
            reason: &url.reason,
            certainty: url.certainty(),
            expected: url.grant().map(|grant| Expected { stale: grant.stale, risk: grant.risk }),
            present: url.present.map(|present| Present {
                cache_control: record.header("cache-control"),
                lifetime: present.caching.lifetime(),
                guessed: present.caching.is_guessed(),
                stale: present.stale,
            }),
            ecd: url.ecd,
            notes: &url.notes,
            findings: &url.findings,
            masked: record.masks().collect(),
            embedded: &record.objects,
            sources: &record.sources,
            pattern: &model.pattern,
            components: model.mixture.as_ref().map_or(&[], |mixture| mixture.components()),
            period: model.period_length,
            periods: &model.periods,
        }
    }
}
