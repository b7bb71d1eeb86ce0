//! The handlers. The doc comment of one with `#[utoipa::path]` is its description in the OpenAPI document.

pub(super) mod api;
pub(super) mod console;
pub(super) mod events;
pub(super) mod probes;
