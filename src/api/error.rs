//! Why a well-formed request to the API has no answer.

use axum::http::StatusCode;
use coordinator::explain::ExplainError;

use crate::accounts::AccountError;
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
    #[error("no dongle or bridge that can be reached has the device {0:?}")]
    NoSuchDevice(protocol::Name),
    /// The text is the link's.
    #[error("{0}")]
    DeviceFailed(String),
    #[error("no alarm with the id {0} stands")]
    NoSuchAlarm(u64),
    /// The text names the entity or member, and any that is spelt alike.
    #[error("{0}")]
    NotFound(String),
    /// The text says which value does not fit the site, and why.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Account(#[from] AccountError),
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
            Self::Account(AccountError::Unknown(..)) => StatusCode::NOT_FOUND,
            Self::Demo(_) | Self::Refused(_) | Self::Account(_) => StatusCode::BAD_REQUEST,
            Self::NoSuchLink
            | Self::NoSuchDevice(_)
            | Self::NoSuchAlarm(_)
            | Self::NotFound(_)
            | Self::NothingToExplain(_) => StatusCode::NOT_FOUND,
            Self::Json(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::PermitJoinFailed(_) | Self::DeviceFailed(_) => StatusCode::BAD_GATEWAY,
            Self::NoCoordinator | Self::JournalUnreadable(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Relayed { status, .. } => *status,
        }
    }
}
