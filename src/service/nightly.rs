//! The jobs that run now and then: the report at `[report] schedule`, and pruning.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::shared_store::blocking;
use crate::config::Config;
use crate::report;
use crate::store::Store;
use crate::view::View;

/// The wall clock may be set, or the machine suspended, during one long sleep.
const LONGEST_SLEEP: Duration = Duration::from_secs(30);

pub async fn every_night(config: Arc<Config>) {
    while let Some(due) = config.report.schedule.next_after(Timestamp::now(), &config.zone) {
        while let Ok(left) = Duration::try_from(due.duration_since(Timestamp::now())) {
            tokio::time::sleep(left.min(LONGEST_SLEEP)).await;
        }
        let config = config.clone();
        match blocking(move || write_report(&config, Timestamp::now())).await {
            Ok(page) => tracing::info!("wrote {}", page.display()),
            Err(error) => tracing::error!("the nightly report was not written: {error:#}"),
        }
    }
}

fn write_report(config: &Config, now: Timestamp) -> anyhow::Result<PathBuf> {
    // A connection of its own, so that polls are recorded meanwhile.
    let view = View::new(Store::open(&config.database)?, config, now);
    let analysis = view.analysis()?;
    let folder = config.report.directory.join(config.zone.to_datetime(now).date().to_string());
    Ok(report::write(&analysis, view.review(&analysis)?.as_ref(), &folder)?)
}

/// Hourly, since one day of a restless site can outgrow the limit.
pub async fn keep_pruning(config: Arc<Config>) {
    loop {
        let config = config.clone();
        match blocking(move || Store::open(&config.database)?.prune(config.retention, Timestamp::now())).await
        {
            Ok(deleted) => tracing::debug!("pruned {deleted} old bodies"),
            Err(error) => tracing::error!("old bodies were not pruned: {error}"),
        }
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}
