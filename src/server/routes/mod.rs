//! The handlers. The doc comment of one with `#[utoipa::path]` is its description in the OpenAPI document.

pub(super) mod accounts;
pub(super) mod alarms;
pub(super) mod api;
pub(super) mod console;
pub(super) mod control;
pub(super) mod devices;
pub(super) mod events;
pub(super) mod history;
pub(super) mod probes;
pub(super) mod sign_in;
