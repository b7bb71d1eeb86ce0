//! Answering the other processes of a cluster.

use std::rc::Rc;

use transport::cluster::{Nats, Topic};

use super::{Errand, Question, answer, links};
use crate::process_state::ProcessState;
use crate::role::Role;

/// Answers the others' questions, and lets this process ask its own. It never ends while NATS can be used.
pub(crate) async fn serve_on_nats(process: Rc<ProcessState>, nats: Nats) -> Result<(), String> {
    process.nats.replace(Some(nats.clone()));
    if let Role::Node(name) = &process.role {
        let mut errands = nats.listen::<Errand>(Topic::NodeQueries(name)).await?;
        loop {
            let (errand, Some(reply)) = errands.next_with_reply().await else { continue };
            let (process, nats, name) = (process.clone(), nats.clone(), name.clone());
            actix::spawn(async move {
                let answer = links::run(&process, name, errand).await.unwrap_or_default();
                nats.send_to(reply, &answer.to_string()).await;
            });
        }
    }
    let mut questions = nats.listen::<Question>(Topic::CoordinatorQueries).await?;
    loop {
        if let (question, Some(reply)) = questions.next_with_reply().await
            && process.is_active()
        {
            let (process, nats) = (process.clone(), nats.clone());
            actix::spawn(async move { nats.send_to(reply, &answer(&process, question).await).await });
        }
    }
}
