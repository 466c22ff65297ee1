//! The file's shape. Each value is checked as it is read, so that a mistake keeps its position.

use std::fmt;
use std::marker::PhantomData;
use std::path::PathBuf;
use std::str::FromStr;

use serde::Deserialize;
use serde::de::{self, Deserializer, Visitor};
use toml::Spanned;

use super::resolve::{Every, Timeout};
use super::schedule::Schedule;
use crate::fetch::Origin;
use crate::model::PeriodLength;
use crate::units::time::Zone;
use crate::units::{Address, BadValue, Lifetime, Share};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub database: Option<PathBuf>,
    pub timezone: Option<Text<Zone>>,
    #[serde(default)]
    pub site: Vec<Spanned<Site>>,
    #[serde(default)]
    pub report: Report,
    #[serde(rename = "smtp")]
    _smtp: Option<Smtp>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[site]] table")]
pub struct Site {
    pub name: Option<Spanned<String>>,
    #[serde(default)]
    pub urls: Vec<Spanned<Text<Address>>>,
    pub every: Option<Text<Every>>,

    pub stale: Option<Text<Share>>,
    pub risk: Option<Spanned<Text<Share>>>,
    pub max_ttl: Option<Text<Lifetime>>,
    pub period: Option<Text<PeriodLength>>,
    pub relearn_below: Option<Spanned<f64>>,

    pub origin: Option<Text<Origin>>,
    pub connections: Option<Spanned<i64>>,
    pub rate: Option<Spanned<f64>>,
    pub timeout: Option<Text<Timeout>>,
    pub ca_file: Option<Spanned<PathBuf>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [report] table")]
pub struct Report {
    pub schedule: Option<Text<Schedule>>,
    pub directory: Option<PathBuf>,
    #[serde(rename = "from")]
    _from: Option<String>,
    #[serde(default)]
    pub to: Vec<String>,
}

/// Checked, so that a file written for mail loads, but not yet acted on.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [smtp] table")]
struct Smtp {
    #[serde(rename = "host")]
    _host: Option<String>,
    #[serde(rename = "port")]
    _port: Option<u16>,
    #[serde(rename = "tls")]
    _tls: Option<Tls>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Tls {
    None,
    Starttls,
    Implicit,
}

/// A value that is read by its `FromStr`, just as on the command line.
pub struct Text<T>(pub T);

impl<'de, T: FromStr<Err = BadValue>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextVisitor(PhantomData))
    }
}

struct TextVisitor<T>(PhantomData<T>);

impl<T: FromStr<Err = BadValue>> Visitor<'_> for TextVisitor<T> {
    type Value = Text<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one value in quotes")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        text.parse().map(Text).map_err(E::custom)
    }

    // A bare number gets the type's own advice, such as to add a unit.
    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self::Value, E> {
        self.visit_str(&number.to_string())
    }
}
