//! Answering the other processes of a cluster.

use std::rc::Rc;

use protocol::{Name, wire};
use transport::cluster::{Nats, NatsError, SiteSubject};

use super::query::JsonText;
use super::wire_conversions::freeze_answer;
use super::{dispatch, local_node};
use crate::process_state::ProcessState;
use crate::role::ProcessRole;

/// Answers the other processes' queries, and lets this one relay its own. It ends only if it cannot subscribe.
pub(crate) async fn serve_on_nats(process: Rc<ProcessState>, nats: Nats) -> Result<(), NatsError> {
    process.nats.replace(Some(nats.clone()));
    match &process.role {
        ProcessRole::Node(name) => answer_as_node(&process, name, &nats).await,
        ProcessRole::Run | ProcessRole::Coordinator => answer_as_coordinator(&process, &nats).await,
    }
}

async fn answer_as_node(process: &Rc<ProcessState>, name: &Name, nats: &Nats) -> Result<(), NatsError> {
    let mut queries = nats.listen::<wire::NodeQuery>(SiteSubject::NodeQueries(name)).await?;
    loop {
        let (query, Some(reply)) = queries.next_with_reply().await else { continue };
        let (process, nats, name) = (process.clone(), nats.clone(), name.clone());
        actix::spawn(async move {
            let answer = async { local_node::answer(&process, &name, query.try_into().ok()?).await }.await;
            let text = answer.map_or_else(|| "null".into(), |JsonText(text)| text);
            nats.send_to(reply, &wire::NodeAnswer(text)).await;
        });
    }
}

async fn answer_as_coordinator(process: &Rc<ProcessState>, nats: &Nats) -> Result<(), NatsError> {
    let mut queries = nats.listen::<wire::CoordinatorQuery>(SiteSubject::CoordinatorQueries).await?;
    loop {
        let (query, Some(reply)) = queries.next_with_reply().await else { continue };
        // Every coordinator gets the query, and the standbys leave it to the active one.
        if process.is_active() {
            let (process, nats) = (process.clone(), nats.clone());
            actix::spawn(async move {
                let answer = async { dispatch::answer(&process, query.try_into()?).await }.await;
                nats.send_to(reply, &freeze_answer(answer)).await;
            });
        }
    }
}
