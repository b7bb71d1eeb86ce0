//! Conversions between the queries and answers of this module and the frozen ones that are sent.

use axum::http::StatusCode;
use protocol::wire;

use super::error::ApiError;
use super::query::{CoordinatorQuery, JsonText, NodeQuery, PermitJoinRequest};

impl From<CoordinatorQuery> for wire::CoordinatorQuery {
    fn from(query: CoordinatorQuery) -> Self {
        match query {
            CoordinatorQuery::Entities => Self::Entities,
            CoordinatorQuery::Rules { search, limit } => Self::Rules { search, limit },
            CoordinatorQuery::Actions => Self::Actions,
            CoordinatorQuery::Health => Self::Health,
            CoordinatorQuery::Unbound => Self::Unbound,
            CoordinatorQuery::PermitJoin(request) => Self::PermitJoin(request.into()),
            CoordinatorQuery::Events { cursor } => Self::Events { cursor },
            later => Self::Json(serde_json::to_string(&later).unwrap_or_default()),
        }
    }
}

impl TryFrom<wire::CoordinatorQuery> for CoordinatorQuery {
    type Error = serde_json::Error;

    fn try_from(query: wire::CoordinatorQuery) -> serde_json::Result<Self> {
        Ok(match query {
            wire::CoordinatorQuery::Entities => Self::Entities,
            wire::CoordinatorQuery::Rules { search, limit } => Self::Rules { search, limit },
            wire::CoordinatorQuery::Actions => Self::Actions,
            wire::CoordinatorQuery::Health => Self::Health,
            wire::CoordinatorQuery::Unbound => Self::Unbound,
            wire::CoordinatorQuery::PermitJoin(request) => Self::PermitJoin(request.into()),
            wire::CoordinatorQuery::Events { cursor } => Self::Events { cursor },
            wire::CoordinatorQuery::Json(text) => serde_json::from_str(&text)?,
        })
    }
}

impl From<NodeQuery> for wire::NodeQuery {
    fn from(query: NodeQuery) -> Self {
        match query {
            NodeQuery::Links => Self::Links,
            NodeQuery::Unbound => Self::Unbound,
            NodeQuery::PermitJoin(request) => Self::PermitJoin(request.into()),
            later => Self::Json(serde_json::to_string(&later).unwrap_or_default()),
        }
    }
}

impl TryFrom<wire::NodeQuery> for NodeQuery {
    type Error = serde_json::Error;

    fn try_from(query: wire::NodeQuery) -> serde_json::Result<Self> {
        Ok(match query {
            wire::NodeQuery::Links => Self::Links,
            wire::NodeQuery::Unbound => Self::Unbound,
            wire::NodeQuery::PermitJoin(request) => Self::PermitJoin(request.into()),
            wire::NodeQuery::Json(text) => serde_json::from_str(&text)?,
        })
    }
}

impl From<PermitJoinRequest> for wire::PermitJoinRequest {
    fn from(PermitJoinRequest { seconds, node, link }: PermitJoinRequest) -> Self {
        Self { seconds, node, link }
    }
}

impl From<wire::PermitJoinRequest> for PermitJoinRequest {
    fn from(wire::PermitJoinRequest { seconds, node, link }: wire::PermitJoinRequest) -> Self {
        Self { seconds, node, link }
    }
}

pub(super) fn freeze_answer(answer: Result<JsonText, ApiError>) -> wire::CoordinatorAnswer {
    match answer {
        Ok(JsonText(text)) => wire::CoordinatorAnswer::Json(text),
        Err(error) => {
            wire::CoordinatorAnswer::Error { status: error.status().as_u16(), message: error.to_string() }
        }
    }
}

pub(super) fn read_answer(answer: wire::CoordinatorAnswer) -> Result<JsonText, ApiError> {
    match answer {
        wire::CoordinatorAnswer::Json(text) => Ok(JsonText(text)),
        wire::CoordinatorAnswer::Error { status, message } => Err(ApiError::Relayed {
            status: StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_GATEWAY),
            message,
        }),
    }
}
