//! Asking the process for a handler's answer.

use axum::body::Bytes;
use axum::http::header;
use axum::response::{IntoResponse, Response};

use super::error::HttpError;
use super::process_handle::ProcessHandle;
use super::state::{ServerState, SharedQuery};
use crate::api::{self, ApiError, CoordinatorQuery, JsonText, SearchKind};
use crate::history::JournalSource;

/// A JSON answer, of which many responses can share one copy.
pub(super) struct JsonBytes(pub Bytes);

impl IntoResponse for JsonBytes {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, "application/json")], self.0).into_response()
    }
}

impl JsonBytes {
    pub(super) fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T, HttpError> {
        Ok(serde_json::from_slice(&self.0).map_err(ApiError::from)?)
    }
}

impl ServerState {
    pub(super) async fn ask(&self, query: CoordinatorQuery) -> Result<JsonBytes, HttpError> {
        ask(self.process.clone(), query).await.map(JsonBytes)
    }

    /// Shares the answer with those who ask the same at the same time.
    pub(super) async fn ask_shared(
        &self,
        job: &SharedQuery,
        query: CoordinatorQuery,
    ) -> Result<JsonBytes, HttpError> {
        let key = serde_json::to_string(&query).map_err(ApiError::from)?;
        job.run(key, ask(self.process.clone(), query)).await.map(JsonBytes)
    }

    pub(super) async fn search_journal<T: Send + 'static>(
        &self,
        kind: SearchKind,
        search: impl FnOnce(&JournalSource, &dyn Fn() -> bool) -> anyhow::Result<T> + Send + 'static,
    ) -> Result<T, HttpError> {
        let journal = self.process.call(async |process| process.journal.get().cloned()).await?;
        Ok(api::search_journal(journal, kind, search).await?)
    }
}

async fn ask(process: ProcessHandle, query: CoordinatorQuery) -> Result<Bytes, HttpError> {
    let JsonText(text) = process.call(async |process| api::ask(process, query).await).await??;
    Ok(text.into())
}
