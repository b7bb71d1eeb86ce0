//! Extractors that hold to the server's limits, and that refuse with an [`HttpError`].

use std::str::FromStr;

use axum::body::{Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};

use super::error::HttpError;
use super::limits::{CLIENT_TIMEOUT, MAX_BODY_BYTES};

/// The parameters in a URL's query.
pub(super) struct Parameters<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Parameters<T> {
    type Rejection = HttpError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, HttpError> {
        // Going through a map lets the last of a repeated parameter win, where a struct would refuse it.
        let Query(map) = Query::try_from_uri(&parts.uri).map_err(invalid_parameter)?;
        T::deserialize(serde_json::Value::Object(map)).map(Self).map_err(invalid_parameter)
    }
}

/// Reads a parameter that is no text, for serde's `deserialize_with`.
pub(super) fn parse_parameter<'de, D: Deserializer<'de>, T: FromStr>(
    parameter: D,
    error: &str,
) -> Result<Option<T>, D::Error> {
    String::deserialize(parameter)?.parse().map(Some).map_err(|_| Error::custom(error))
}

fn invalid_parameter(error: impl ToString) -> HttpError {
    let message = error.to_string();
    let missing = message.strip_prefix("missing field ").map(|parameter| format!("{parameter} is missing"));
    HttpError::InvalidParameter(missing.unwrap_or(message))
}

/// A body that arrived in time, and within the router's `DefaultBodyLimit`.
pub(super) struct LimitedBody(pub Bytes);

impl<S: Send + Sync> FromRequest<S> for LimitedBody {
    type Rejection = HttpError;

    async fn from_request(request: Request, state: &S) -> Result<Self, HttpError> {
        // A body that announces too large a size is refused without waiting for it.
        if request.body().size_hint().lower() > MAX_BODY_BYTES as u64 {
            return Err(HttpError::BodyTooLarge);
        }
        match tokio::time::timeout(CLIENT_TIMEOUT, Bytes::from_request(request, state)).await {
            Ok(Ok(bytes)) => Ok(Self(bytes)),
            Ok(Err(rejection)) if rejection.status() == StatusCode::PAYLOAD_TOO_LARGE => {
                Err(HttpError::BodyTooLarge)
            }
            _ => Err(HttpError::BodyIncomplete),
        }
    }
}

/// A [`LimitedBody`] of the type `application/json`.
///
/// No HTML form can send that type, so another site cannot get in through an old browser that names no origin.
pub(super) struct JsonBody<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for JsonBody<T> {
    type Rejection = HttpError;

    async fn from_request(request: Request, state: &S) -> Result<Self, HttpError> {
        let content_type = request.headers().get(header::CONTENT_TYPE);
        let media_type = content_type.and_then(|value| value.to_str().ok()?.split(';').next());
        if !media_type.is_some_and(|media_type| media_type.trim().eq_ignore_ascii_case("application/json")) {
            return Err(HttpError::NotJson);
        }
        let LimitedBody(bytes) = LimitedBody::from_request(request, state).await?;
        serde_json::from_slice(&bytes).map(Self).map_err(HttpError::InvalidBody)
    }
}
