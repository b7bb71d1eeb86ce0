//! Questions between the processes of a cluster.

use std::rc::Rc;
use std::time::Duration;

use protocol::Name;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use transport::cluster::{Nats, Topic};

use super::{Answer, Errand, Question, nobody_is_active};
use crate::process_state::ProcessState;

pub(super) async fn ask_active(process: &ProcessState, question: &Question) -> Answer {
    let seconds = if matches!(question, Question::Events { .. }) { 2 } else { 10 };
    ask(process, Topic::CoordinatorQueries, question, seconds)
        .await
        .unwrap_or_else(|| Err(nobody_is_active()))
}

pub(super) async fn ask_node(process: Rc<ProcessState>, node: Name, errand: Errand) -> Option<Json> {
    let seconds = if matches!(errand, Errand::Links) { 2 } else { 7 };
    serde_json::from_str(&ask::<String>(&process, Topic::NodeQueries(&node), &errand, seconds).await?).ok()
}

async fn ask<T: DeserializeOwned>(
    process: &ProcessState,
    topic: Topic<'_>,
    question: &impl Serialize,
    seconds: u64,
) -> Option<T> {
    // A question that waited for a connection could open a network long after it was given up.
    let nats = process.nats.borrow().clone().filter(Nats::is_connected)?;
    let answer = async { Some(nats.ask(topic, question).await.ok()?.next().await) };
    tokio::time::timeout(Duration::from_secs(seconds), answer).await.ok()?
}
