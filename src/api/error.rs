//! The errors of the API.

use hyper::StatusCode;
use serde::{Deserialize, Serialize};

/// Why a request is not answered, for a person to read.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Refusal {
    pub status: u16,
    pub message: String,
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status: status.as_u16(), message: message.into() }
    }

    pub(crate) fn bad(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub(crate) fn wants_token(&self) -> bool {
        self.status == StatusCode::UNAUTHORIZED
    }
}
