//! Why a request is refused, and the response that says so.

use std::sync::Arc;

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::caller::Permission;
use super::limits::{MAX_BODY_BYTES, MAX_EVENT_STREAMS};
use crate::accounts::PasswordError;
use crate::api::{ApiError, MAX_JOIN_SECONDS};

#[derive(Debug, thiserror::Error)]
pub(super) enum HttpError {
    /// The text names the parameter and what is wrong with it.
    #[error("{0}")]
    InvalidParameter(String),
    #[error("the body cannot be used: {0}")]
    InvalidBody(serde_json::Error),
    #[error("`seconds` is at most {MAX_JOIN_SECONDS}")]
    JoinTooLong,
    #[error("this needs the site's token or an API token, as `Authorization: Bearer TOKEN`")]
    SignInRequired,
    #[error("that name and password do not fit")]
    WrongPassword,
    #[error("there have been too many wrong guesses; try again in {seconds} s")]
    TooManyGuesses { seconds: u64 },
    #[error("this needs an account that may {}", if *.0 == Permission::Pair { "administer" } else { .0.word() })]
    Forbidden(Permission),
    #[error("this site uses TLS; write https:// before its address")]
    TlsRequired,
    #[error(transparent)]
    Password(#[from] PasswordError),
    #[error("no random numbers can be had: {0}")]
    Random(getrandom::Error),
    #[error("this site is not known as {0:?}; use its address, or add the name to `hosts` in [http]")]
    UnknownHost(String),
    #[error("a page of another site cannot change anything here")]
    CrossOrigin,
    #[error("there is no such page")]
    NotFound,
    #[error("only GET and POST are used here")]
    MethodNotAllowed,
    #[error("the body did not arrive")]
    BodyIncomplete,
    #[error("a body is at most {MAX_BODY_BYTES} bytes")]
    BodyTooLarge,
    #[error("send JSON, with `Content-Type: application/json`")]
    NotJson,
    #[error("{MAX_EVENT_STREAMS} consoles or other readers are connected already; close one")]
    TooManyStreams,
    #[error("too many requests are waiting; try again later")]
    Overloaded,
    #[error("this process is stopping")]
    Stopping,
    #[error(transparent)]
    Api(#[from] ApiError),
    /// The error of a job that several requests shared.
    #[error(transparent)]
    Shared(Arc<HttpError>),
}

/// The answer to a request that is refused.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct ErrorBody {
    /// The reason, for a person to read.
    pub error: String,
}

impl From<getrandom::Error> for HttpError {
    fn from(error: getrandom::Error) -> Self {
        Self::Random(error)
    }
}

impl HttpError {
    fn status(&self) -> StatusCode {
        match self {
            Self::InvalidParameter(_)
            | Self::InvalidBody(_)
            | Self::JoinTooLong
            | Self::Password(_)
            | Self::TlsRequired => StatusCode::BAD_REQUEST,
            Self::SignInRequired | Self::WrongPassword => StatusCode::UNAUTHORIZED,
            Self::TooManyGuesses { .. } => StatusCode::TOO_MANY_REQUESTS,
            Self::Random(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::UnknownHost(_) | Self::CrossOrigin | Self::Forbidden(_) => StatusCode::FORBIDDEN,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::BodyIncomplete => StatusCode::REQUEST_TIMEOUT,
            Self::BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::NotJson => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::TooManyStreams | Self::Overloaded | Self::Stopping => StatusCode::SERVICE_UNAVAILABLE,
            Self::Api(error) => error.status(),
            Self::Shared(error) => error.status(),
        }
    }
}

impl IntoResponse for HttpError {
    fn into_response(self) -> Response {
        let challenge =
            matches!(self, Self::SignInRequired).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        let wait = if let Self::TooManyGuesses { seconds } = self {
            Some([(header::RETRY_AFTER, seconds)])
        } else {
            None
        };
        (self.status(), challenge, wait, Json(ErrorBody { error: self.to_string() })).into_response()
    }
}
