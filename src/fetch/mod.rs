//! HTTP: one request, within its host's limits, to one response or one failure.

mod client;
mod failure;
mod gate;
mod origin;

use std::time::Duration;

pub use client::{Client, ClientError};
pub use failure::Failure;
pub use gate::{Gates, Limits};
pub use origin::Origin;

/// How to reach one site.
#[derive(Debug, Clone)]
pub struct FetchSettings {
    /// Connect here, past a CDN.
    pub origin: Option<Origin>,
    pub limits: Limits,
    /// For the whole response.
    pub timeout: Duration,
    /// Trusted beside the system's.
    pub authorities: Vec<reqwest::Certificate>,
}

impl Default for FetchSettings {
    fn default() -> Self {
        Self {
            origin: None,
            limits: Limits { connections: 4, rate: Some(20.0) },
            timeout: Duration::from_secs(30),
            authorities: Vec::new(),
        }
    }
}
