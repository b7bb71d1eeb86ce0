//! The routes for a value's history.

use std::ops::RangeInclusive;

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use coordinator::series::Series;
use jiff::Timestamp;
use serde::{Deserialize, Deserializer};
use utoipa::{IntoParams, ToSchema};

use crate::api::{self, CoordinatorQuery, FoundMember, SearchKind, ValueHistory};
use crate::server::error::{ErrorBody, HttpError};
use crate::server::extract::{Parameters, parse_parameter};
use crate::server::state::ServerState;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::server) struct HistoryParameters {
    /// The entity's name or id.
    entity: String,
    /// One of its events or attributes.
    member: String,
    /// How far to look back from `to`. By default, a day.
    #[param(inline)]
    period: Option<HistoryPeriod>,
    /// The start, in place of `period`.
    #[serde(default, deserialize_with = "parse_time")]
    #[param(value_type = Option<String>, format = DateTime)]
    from: Option<i64>,
    /// The end. By default, now.
    #[serde(default, deserialize_with = "parse_time")]
    #[param(value_type = Option<String>, format = DateTime)]
    to: Option<i64>,
}

/// A month is 30 days.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum HistoryPeriod {
    Hour = 1,
    Day = 24,
    Week = 7 * 24,
    Month = 30 * 24,
}

impl HistoryPeriod {
    fn milliseconds(self) -> i64 {
        self as i64 * 3_600_000
    }
}

fn parse_time<'de, D: Deserializer<'de>>(parameter: D) -> Result<Option<i64>, D::Error> {
    let time = parse_parameter(parameter, "`from` and `to` must be times such as 2026-12-20T07:30:00Z")?;
    Ok(time.map(Timestamp::as_millisecond))
}

/// The values that a member has had, with its entity's commands.
#[utoipa::path(get, path = "/api/history", params(HistoryParameters), responses(
    (status = 200, description = "What the journal has of that time.", body = ValueHistory),
    (status = 400, description = "A parameter is missing or invalid.", body = ErrorBody),
    (status = 404, description = "There is no such entity or member.", body = ErrorBody),
    (status = 503, description = "No coordinator answers, or the journal cannot be read.", body = ErrorBody),
))]
pub(in crate::server) async fn history(
    State(state): State<ServerState>,
    Parameters(parameters): Parameters<HistoryParameters>,
) -> Result<Json<ValueHistory>, HttpError> {
    read(&state, parameters, |found, period, series| Ok(Json(ValueHistory::new(found, period, series)))).await
}

/// Every value that a member has had, for a spreadsheet.
///
/// Text that a spreadsheet would take for a formula, a number or a date gets an apostrophe before it.
#[utoipa::path(get, path = "/api/history.csv", params(HistoryParameters), responses(
    (status = 200, description = "A row for each change.", content_type = "text/csv", body = str),
    (status = 400, description = "A parameter is missing or invalid.", body = ErrorBody),
    (status = 404, description = "There is no such entity or member.", body = ErrorBody),
    (status = 503, description = "No coordinator answers, or the journal cannot be read.", body = ErrorBody),
))]
pub(in crate::server) async fn history_csv(
    State(state): State<ServerState>,
    Parameters(parameters): Parameters<HistoryParameters>,
) -> Result<impl IntoResponse, HttpError> {
    let table = read(&state, parameters, |found, _, series| api::history_as_csv(found, &series)).await?;
    Ok((
        [(header::CONTENT_TYPE, "text/csv; charset=utf-8"), (header::CONTENT_DISPOSITION, "attachment")],
        table,
    ))
}

async fn read<T: Send + 'static>(
    state: &ServerState,
    HistoryParameters { entity, member, period, from, to }: HistoryParameters,
    present: fn(&FoundMember, &RangeInclusive<i64>, Series) -> anyhow::Result<T>,
) -> Result<T, HttpError> {
    let found: FoundMember = state.ask(CoordinatorQuery::FindMember { entity, member }).await?.parse()?;
    let to = to.unwrap_or_else(|| Timestamp::now().as_millisecond());
    let period = from.unwrap_or(to - period.unwrap_or(HistoryPeriod::Day).milliseconds())..=to;
    if period.is_empty() {
        return Err(HttpError::InvalidParameter("`from` is after `to`".into()));
    }
    let is_long = period.end() - period.start() > HistoryPeriod::Day.milliseconds();
    let kind = if is_long { SearchKind::LongChart } else { SearchKind::Chart };
    let search = state.search_journal(kind, move |journal, is_wanted| {
        let series = journal.series(&found.entity, &found.member, found.source, period.clone(), is_wanted)?;
        present(&found, &period, series)
    });
    search.await
}
