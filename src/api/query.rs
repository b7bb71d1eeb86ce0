//! What the active coordinator and the nodes can be asked. Between processes these travel as [`protocol::wire`] types.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The longest time that one Zigbee request can permit joining for.
pub(crate) const MAX_JOIN_SECONDS: u64 = 254;

/// A query that only the process that runs the rules can answer.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum CoordinatorQuery {
    Entities,
    Rules { search: String, limit: u32 },
    Actions,
    Health,
    Unbound,
    PermitJoin(PermitJoinRequest),
    Events { cursor: Option<u64> },
}

/// The part of a [`CoordinatorQuery`] that the active coordinator passes on to every node.
#[derive(Clone)]
pub(super) enum NodeQuery {
    Links,
    Unbound,
    PermitJoin(PermitJoinRequest),
}

/// A request to let devices join Zigbee networks.
#[derive(Clone, PartialEq, Eq, Hash, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `seconds`")]
pub(crate) struct PermitJoinRequest {
    /// How long devices may join. Zero closes the network.
    #[schema(maximum = 254)]
    pub seconds: u64,
    /// Only the links of this node. By default, those of every node.
    pub node: Option<String>,
    /// Only this link. By default, every link that can pair.
    pub link: Option<String>,
}

/// An answer that is already serialized.
///
/// A process relays it without parsing it, so it can serve the fields that a newer release has added.
#[derive(Debug)]
pub(crate) struct JsonText(pub String);

impl JsonText {
    pub(super) fn of(answer: &impl Serialize) -> serde_json::Result<Self> {
        serde_json::to_string(answer).map(Self)
    }
}
