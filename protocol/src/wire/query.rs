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

#[cfg(test)]
mod tests {
    use std::fmt::Debug;

    use serde::de::DeserializeOwned;

    use super::*;
    use crate::codec;
    use crate::wire::{OLDEST_VERSION, VERSION};

    #[track_caller]
    fn check<T: Debug + PartialEq + Serialize + DeserializeOwned>(message: T, golden: &[u8]) {
        let mut bytes = Vec::new();
        codec::encode(OLDEST_VERSION, &message, &mut bytes).unwrap();
        assert_eq!(bytes, golden);
        assert_eq!(codec::decode(VERSION, golden), Ok(message));
    }

    /// Fails when an enum gains a variant, which then needs golden bytes too.
    #[track_caller]
    fn check_variant_count<T: Debug + DeserializeOwned>(count: u8) {
        let error = codec::decode::<T>(VERSION, &[OLDEST_VERSION, count]).unwrap_err().to_string();
        assert!(error.contains(&format!("variant index 0 <= i < {count}")), "{error}");
    }

    #[test]
    fn queries_to_the_coordinator_keep_their_bytes() {
        let request = PermitJoinRequest { seconds: 254, node: Some("n".into()), link: None };
        check(CoordinatorQuery::Entities, &[1, 0]);
        check(CoordinatorQuery::Rules { search: "a".into(), limit: 300 }, &[1, 1, 1, b'a', 251, 44, 1]);
        check(CoordinatorQuery::Actions, &[1, 2]);
        check(CoordinatorQuery::Health, &[1, 3]);
        check(CoordinatorQuery::Unbound, &[1, 4]);
        check(CoordinatorQuery::PermitJoin(request), &[1, 5, 251, 254, 0, 1, 1, b'n', 0]);
        check(CoordinatorQuery::Events { cursor: None }, &[1, 6, 0]);
        check(CoordinatorQuery::Events { cursor: Some(1 << 32) }, &[1, 6, 1, 253, 0, 0, 0, 0, 1, 0, 0, 0]);
        check_variant_count::<CoordinatorQuery>(7);
    }

    #[test]
    fn queries_to_a_node_keep_their_bytes() {
        let request = PermitJoinRequest { seconds: 60, node: None, link: Some("l".into()) };
        check(NodeQuery::Links, &[1, 0]);
        check(NodeQuery::Unbound, &[1, 1]);
        check(NodeQuery::PermitJoin(request), &[1, 2, 60, 0, 1, 1, b'l']);
        check_variant_count::<NodeQuery>(3);
    }

    #[test]
    fn answers_keep_their_bytes() {
        check(CoordinatorAnswer::Json("{}".into()), &[1, 0, 2, b'{', b'}']);
        check(
            CoordinatorAnswer::Error { status: 503, message: "no".into() },
            &[1, 1, 251, 247, 1, 2, b'n', b'o'],
        );
        check_variant_count::<CoordinatorAnswer>(2);
        check(NodeAnswer("null".into()), &[1, 4, b'n', b'u', b'l', b'l']);
    }
}
