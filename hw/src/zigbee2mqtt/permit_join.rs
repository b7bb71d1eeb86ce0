//! A request to let devices join, which waits for the bridge's response.

use std::time::Duration;

use serde::Deserialize;
use serde_json::json;

use super::write_queue::BridgeWriteQueue;
use crate::Consent;

#[derive(Deserialize)]
struct RawResponse {
    status: String,
    error: Option<String>,
    transaction: Option<String>,
}

pub(super) struct PendingPermitJoin {
    transaction: String,
    reply_to: Consent,
}

impl PendingPermitJoin {
    pub(super) fn send(time: Duration, reply_to: Consent, commands: &mut BridgeWriteQueue) -> Self {
        let transaction = format!("pantagruel-{:x}", getrandom::u64().unwrap_or_default());
        // 1.x needs `value`, which 2.x ignores.
        let request = json!({ "time": time.as_secs(), "value": !time.is_zero(), "transaction": transaction });
        commands.request("permit_join", &request);
        Self { transaction, reply_to }
    }

    /// Passes the response on. Others' requests are answered on the same topic, so it may return itself and
    /// go on waiting.
    pub(super) fn on_response(self, payload: &[u8]) -> Option<Self> {
        match serde_json::from_slice(payload) {
            Ok(RawResponse { status, error, transaction })
                if transaction.as_ref() == Some(&self.transaction) =>
            {
                self.reply_to.send(if status == "ok" { Ok(()) } else { Err(error.unwrap_or(status)) }).ok();
                None
            }
            _ => Some(self),
        }
    }
}
