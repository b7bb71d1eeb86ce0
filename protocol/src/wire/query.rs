//! The queries of the JSON API that one process relays to another, and their answers.
//!
//! An answer holds JSON text. Its objects may gain fields, but never lose or rename one.

use serde::{Deserialize, Serialize};

/// A query to the active coordinator, which answers with a [`CoordinatorAnswer`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum CoordinatorQuery {
    /// Asks for `/api/entities`.
    Entities,
    /// Asks for `/api/rules`.
    Rules {
        /// The text that a rule's name or source must contain.
        search: String,
        /// How many rules to list at most.
        limit: u32,
    },
    /// Asks for `/api/actions`.
    Actions,
    /// Asks for `/api/health`.
    Health,
    /// Asks for `/api/unbound`.
    Unbound,
    /// Passes on a request to `/api/permit-join`.
    PermitJoin(PermitJoinRequest),
    /// Asks for the next events of `/api/events`.
    Events {
        /// The cursor in the previous answer, if there was one.
        cursor: Option<u64>,
    },
    /// Any later query, as JSON. Format 2 added it, and a coordinator of format 1 does not answer it.
    Json(String),
}

/// The answer to a [`CoordinatorQuery`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum CoordinatorAnswer {
    /// The answer as JSON text.
    Json(String),
    /// The query failed.
    Error {
        /// The HTTP status to answer with.
        status: u16,
        /// The reason, for a person to read.
        message: String,
    },
}

/// A query from the active coordinator to a node, which answers with a [`NodeAnswer`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum NodeQuery {
    /// Asks for the state of its links.
    Links,
    /// Asks for its devices that are no entity.
    Unbound,
    /// Passes on a request to `/api/permit-join`.
    PermitJoin(PermitJoinRequest),
    /// Any later query, as JSON. Format 2 added it, and a node of format 1 does not answer it.
    Json(String),
}

/// The answer to a [`NodeQuery`] as JSON text. It is `null` if the node has nothing to add.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeAnswer(pub String);

/// A request to let devices join Zigbee networks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PermitJoinRequest {
    /// How long devices may join. Zero closes the network.
    pub seconds: u64,
    /// The node that is meant, or `None` for every node.
    pub node: Option<String>,
    /// The link that is meant, or `None` for every link that can pair.
    pub link: Option<String>,
}
