use axum::extract::Query;
use axum::response::{Html, Response};
use serde::Deserialize;

use super::{Refusal, State};
use crate::report::dashboard::{self, Selection};
use crate::store::ChangeFilter;
use crate::units::Address;

const CHANGES_LISTED: u32 = 200;
const DIFFS_SHOWN: u32 = 8;

#[derive(Deserialize)]
pub struct Subject {
    url: String,
}

pub async fn overview(shared: State) -> Result<Response, Refusal> {
    let snapshot = shared.snapshot().await?;
    let page = shared.0.answer(move |shared| {
        let mail =
            shared.view()?.store.mail_trouble()?.pop().map(|cause| format!("Mail is waiting: {cause}."));
        let polls = shared
            .health
            .as_ref()
            .and_then(|health| health.trouble())
            .map(|cause| format!("Polls are not being recorded: {cause}."));
        Ok(Html(dashboard::overview(
            &snapshot.analysis,
            snapshot.review(shared),
            polls.into_iter().chain(mail).collect(),
        )))
    });
    Ok(page.await)
}

pub async fn urls(shared: State, Query(selection): Query<Selection>) -> Result<Response, Refusal> {
    let snapshot = shared.snapshot().await?;
    Ok(shared.0.answer(move |_| Ok(Html(dashboard::table(&snapshot.analysis, &selection)))).await)
}

pub async fn url(shared: State, Query(subject): Query<Subject>) -> Result<Response, Refusal> {
    let (address, snapshot): (Address, _) = (subject.url.parse()?, shared.snapshot().await?);
    let page = shared.0.answer(move |shared| {
        let url = snapshot.url(&address)?;
        let filter = ChangeFilter { address: Some(address), since: None, latest: Some(DIFFS_SHOWN) };
        let changes = shared.view()?.changes(&filter, crate::view::Diffs::Masked)?;
        Ok(Html(dashboard::detail(&snapshot.analysis, url, &changes)))
    });
    Ok(page.await)
}

pub async fn changes(shared: State) -> Response {
    let page = shared.0.answer(|shared| {
        let filter = ChangeFilter { latest: Some(CHANGES_LISTED), ..ChangeFilter::default() };
        Ok(Html(dashboard::log(&shared.view()?.store.changes(&filter)?, &shared.config.zone)))
    });
    page.await
}
