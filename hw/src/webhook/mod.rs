//! Notifications as HTTP POST requests.

mod delivery;
mod driver;
mod error;
mod headers;

pub use driver::Webhook;
pub use error::WebhookError;
