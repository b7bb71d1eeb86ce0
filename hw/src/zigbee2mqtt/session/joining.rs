//! Asking the bridge to let devices join.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;

use super::Session;
use crate::Consent;
use crate::zigbee2mqtt::held::Message;

#[derive(Deserialize)]
struct Response {
    status: String,
    error: Option<String>,
    transaction: Option<String>,
}

impl Session {
    pub(super) fn permit_join(&mut self, time: Duration, consent: Consent) {
        if !self.link.is_up() || !self.outbox.has_room() {
            return drop(consent.send(Err("the bridge cannot be reached just now".into())));
        }
        let transaction = format!("pantagruel-{:x}", getrandom::u64().unwrap_or_default());
        // 1.x needs `value`, which 2.x ignores.
        let request = json!({ "time": time.as_secs(), "value": !time.is_zero(), "transaction": transaction });
        self.outbox.request("permit_join", &request);
        self.joining = Some((transaction, consent));
    }

    /// Others' requests are answered on the same topic.
    pub(super) fn join_response(&mut self, message: Message) {
        if let Ok(Response { status, error, transaction }) = serde_json::from_slice(message.payload)
            && let Some((_, consent)) = self.joining.take_if(|(ours, _)| transaction.as_ref() == Some(ours))
        {
            let _ = consent.send(if status == "ok" { Ok(()) } else { Err(error.unwrap_or(status)) });
        }
    }
}
