//! The flags that several commands share.

use std::net::SocketAddr;
use std::time::Duration;

use crate::output::Format;

/// The flags of every long-running process.
#[derive(clap::Args)]
pub(super) struct ServerFlags {
    /// Serve the console, probes and metrics here, whatever the site file says; port 0 takes a free one
    #[arg(long, env = "PANTAGRUEL_LISTEN", value_name = "ADDRESS:PORT", value_parser = crate::site::parse_listen)]
    pub listen: Option<SocketAddr>,
    #[arg(long, env = "PANTAGRUEL_LOG_FORMAT", value_enum, default_value = "text")]
    pub log_format: Format,
}

pub(super) fn parse_duration(text: &str) -> Result<Duration, lang::duration::DurationError> {
    lang::duration::parse(text).map(Duration::from_millis)
}
