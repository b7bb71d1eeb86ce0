//! Requests to the bridge itself, and what it tells of its network.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use serde::Deserialize;
use serde_json::json;
use tokio::sync::watch;
use tokio::time::Instant;

use super::write_queue::BridgeWriteQueue;
use crate::management::IDENTIFY_SECONDS;
use crate::{Consent, Definition, Json, LoggedError, NetworkStatus, Shape};

const MAX_PENDING: usize = 64;
const MAX_ERRORS: usize = 5;
const MAX_ERROR_BYTES: usize = 400;
const MAX_JOIN_TIME: Duration = Duration::from_secs(254);

#[derive(Default)]
pub(super) struct BridgeNetwork {
    pub(super) status: watch::Sender<NetworkStatus>,
    /// Our requests that have no response yet, oldest first.
    pending: VecDeque<PendingRequest>,
}

struct PendingRequest {
    transaction: String,
    reply_to: Consent,
}

#[derive(Deserialize)]
struct RawResponse {
    status: String,
    error: Option<String>,
    transaction: Option<Json>,
    #[serde(default)]
    data: Json,
}

#[derive(Deserialize)]
struct RawJoining {
    permit_join: bool,
    /// 2.x gives Unix time in milliseconds.
    permit_join_end: Option<u64>,
    /// 1.x gives the seconds that are left.
    permit_join_timeout: Option<u64>,
}

#[derive(Deserialize)]
struct RawLogLine {
    level: String,
    message: String,
}

impl BridgeNetwork {
    pub(super) fn permit_join(&mut self, time: Duration, reply_to: Consent, commands: &mut BridgeWriteQueue) {
        // 1.x needs `value`, which 2.x ignores.
        let body = json!({ "time": time.as_secs(), "value": !time.is_zero() });
        self.request("permit_join", body, reply_to, commands);
    }

    pub(super) fn remove(
        &mut self,
        device: &str,
        force: bool,
        reply_to: Consent,
        commands: &mut BridgeWriteQueue,
    ) {
        self.request("device/remove", json!({ "id": device, "force": force }), reply_to, commands);
    }

    fn request(&mut self, what: &str, mut body: Json, reply_to: Consent, commands: &mut BridgeWriteQueue) {
        let transaction = format!("pantagruel-{:x}", getrandom::u64().unwrap_or_default());
        body["transaction"] = transaction.as_str().into();
        commands.request(what, &body);
        if self.pending.len() == MAX_PENDING {
            self.pending.pop_front();
        }
        self.pending.push_back(PendingRequest { transaction, reply_to });
    }

    /// Takes a message on `bridge/response/…`, where others' requests are answered too.
    pub(super) fn on_response(&mut self, payload: &[u8], now: Instant) {
        let Ok(RawResponse { status, error, transaction, data }) = serde_json::from_slice(payload) else {
            return;
        };
        if let Some(seconds) = data["time"].as_u64().filter(|_| status == "ok") {
            self.open_for(Duration::from_secs(seconds), now);
        }
        let is_ours =
            |pending: &PendingRequest| transaction.as_ref().is_some_and(|id| *id == pending.transaction);
        if let Some(pending) = self.pending.iter().position(is_ours).and_then(|at| self.pending.remove(at)) {
            pending.reply_to.send(if status == "ok" { Ok(()) } else { Err(error.unwrap_or(status)) }).ok();
        }
    }

    pub(super) fn on_info(&mut self, payload: &[u8], now: Instant) {
        let Ok(RawJoining { permit_join, permit_join_end, permit_join_timeout }) =
            serde_json::from_slice(payload)
        else {
            return;
        };
        if !permit_join {
            return self.close();
        }
        // A response tells the time better, as the bridge's clock may differ from ours.
        if self.status.borrow().open_until.is_none_or(|until| until <= now) {
            let unix_now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            let by_end = permit_join_end.map(|end| Duration::from_millis(end).saturating_sub(unix_now));
            self.open_for(
                by_end.or(permit_join_timeout.map(Duration::from_secs)).unwrap_or(MAX_JOIN_TIME),
                now,
            );
        }
    }

    pub(super) fn on_log_line(&mut self, payload: &[u8]) {
        let line = serde_json::from_slice::<RawLogLine>(payload).ok().filter(|line| line.level == "error");
        let Some(RawLogLine { message, .. }) = line else { return };
        let message = message[..message.floor_char_boundary(MAX_ERROR_BYTES)].to_owned();
        self.status.send_modify(|status| {
            status.errors.retain(|error| error.message != message);
            if status.errors.len() == MAX_ERRORS {
                status.errors.remove(0);
            }
            status.errors.push(LoggedError { time: SystemTime::now(), message });
        });
    }

    pub(super) fn close(&mut self) {
        self.status.send_modify(|status| status.open_until = None);
    }

    fn open_for(&mut self, time: Duration, now: Instant) {
        self.status.send_modify(|status| status.open_until = Some(now + time.min(MAX_JOIN_TIME)));
    }
}

/// Gives the payload for `DEVICE/set` that makes a device of this model show itself.
pub(super) fn identify_payload(definition: &Definition) -> Json {
    let offers = |key: &str, word: &str| {
        let mut properties = definition.properties.iter().filter(|property| property.key == key);
        properties
            .any(|property| matches!(&property.shape, Shape::Enum(words) if words.contains(&word.into())))
    };
    match [("identify", "identify"), ("effect", "blink")].into_iter().find(|(key, word)| offers(key, word)) {
        Some((key, word)) => json!({ key: word }),
        None => json!({ "command": {
            "cluster": "genIdentify", "command": "identify", "payload": { "identifytime": IDENTIFY_SECONDS },
        } }),
    }
}
