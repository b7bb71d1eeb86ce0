//! What the commands that talk to a running site share.

use std::path::Path;

use super::executor::block_on;
use crate::api::{CoordinatorQuery, JsonText, SiteClient};

pub(super) fn ask_site(site_file: &Path, query: CoordinatorQuery) -> anyhow::Result<JsonText> {
    block_on(async { SiteClient::connect(site_file).await?.ask(query).await })
}

/// Gives the name that the journal records for whoever runs this command.
pub(super) fn operator_name() -> String {
    let user = ["SUDO_USER", "USER", "LOGNAME"]
        .into_iter()
        .find_map(|variable| std::env::var(variable).ok().filter(|name| !name.is_empty()));
    format!("{} at the command line", user.as_deref().unwrap_or("someone"))
}
