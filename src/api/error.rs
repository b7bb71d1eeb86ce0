//! Why a well-formed request to the API has no answer.

use axum::http::StatusCode;
use coordinator::explain::ExplainError;

use crate::process_state::DemoError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ApiError {
    #[error("no coordinator answers, so the rules may not be running")]
    NoCoordinator,
    #[error("no such bridge or dongle can be reached")]
    NoSuchLink,
    /// Every link failed. Each text names a link and its reason.
    #[error("{}", .0.join("; "))]
    PermitJoinFailed(Vec<String>),
    #[error(transparent)]
    NothingToExplain(ExplainError),
    #[error("{0:#}")]
    JournalUnreadable(anyhow::Error),
    #[error(transparent)]
    Demo(#[from] DemoError),
    #[error("the answer cannot be converted to or from JSON: {0}")]
    Json(#[from] serde_json::Error),
    /// The error of the active coordinator, to which the query was relayed.
    #[error("{message}")]
    Relayed { status: StatusCode, message: String },
}

impl ApiError {
    pub(crate) fn status(&self) -> StatusCode {
        match self {
            Self::Demo(_) => StatusCode::BAD_REQUEST,
            Self::NoSuchLink | Self::NothingToExplain(_) => StatusCode::NOT_FOUND,
            Self::Json(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::PermitJoinFailed(_) => StatusCode::BAD_GATEWAY,
            Self::NoCoordinator | Self::JournalUnreadable(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Relayed { status, .. } => *status,
        }
    }
}
