//! Questions between the processes of a cluster.

use std::rc::Rc;
use std::time::Duration;

use protocol::Name;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use transport::cluster::{Nats, Topic};

use super::links::{self, Errand};
use super::{Answer, Question, answer, nobody_is_active};
use crate::vitals::{Role, Vitals};

/// Answers the others' questions, and lets this process ask its own. It never ends while NATS can be used.
pub(crate) async fn serve_on_nats(vitals: Rc<Vitals>, nats: Nats) -> Result<(), String> {
    vitals.nats.replace(Some(nats.clone()));
    if let Role::Node(name) = &vitals.role {
        let mut errands = nats.listen::<Errand>(Topic::NodeQueries(name)).await?;
        loop {
            let (errand, Some(reply)) = errands.next_with_reply().await else { continue };
            let (vitals, nats, name) = (vitals.clone(), nats.clone(), name.clone());
            actix::spawn(async move {
                let answer = links::run(&vitals, name, errand).await.unwrap_or_default();
                nats.send_to(reply, &answer.to_string()).await;
            });
        }
    }
    let mut questions = nats.listen::<Question>(Topic::CoordinatorQueries).await?;
    loop {
        if let (question, Some(reply)) = questions.next_with_reply().await
            && vitals.is_active()
        {
            let (vitals, nats) = (vitals.clone(), nats.clone());
            actix::spawn(async move { nats.send_to(reply, &answer(&vitals, question).await).await });
        }
    }
}

pub(super) async fn ask_active(vitals: &Vitals, question: &Question) -> Answer {
    let seconds = if matches!(question, Question::Events { .. }) { 2 } else { 10 };
    ask(vitals, Topic::CoordinatorQueries, question, seconds).await.unwrap_or_else(|| Err(nobody_is_active()))
}

pub(super) async fn ask_node(vitals: Rc<Vitals>, node: Name, errand: Errand) -> Option<Json> {
    let seconds = if matches!(errand, Errand::Links) { 2 } else { 7 };
    serde_json::from_str(&ask::<String>(&vitals, Topic::NodeQueries(&node), &errand, seconds).await?).ok()
}

async fn ask<T: DeserializeOwned>(
    vitals: &Vitals,
    topic: Topic<'_>,
    question: &impl Serialize,
    seconds: u64,
) -> Option<T> {
    // A question that waited for a connection could open a network long after it was given up.
    let nats = vitals.nats.borrow().clone().filter(Nats::is_connected)?;
    let answer = async { Some(nats.ask(topic, question).await.ok()?.next().await) };
    tokio::time::timeout(Duration::from_secs(seconds), answer).await.ok()?
}
