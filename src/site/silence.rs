//! The `[[silence]]` table.

use node::{SettingsError, SilenceLimit};
use serde::Deserialize;

use super::link::SiteLink;
use super::reader::SiteReader;
use super::values::{Duration, OneOrMore};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[silence]]")]
pub(super) struct SilenceTable {
    limit: Duration,
    #[serde(default)]
    devices: OneOrMore,
    #[serde(default)]
    link: OneOrMore,
}

pub(super) fn limits(
    tables: &[SilenceTable],
    links: &[SiteLink],
    reader: &mut SiteReader<'_>,
) -> Vec<SilenceLimit> {
    let limits = tables.iter().enumerate().filter_map(|(position, table)| {
        let path = ["silence", &position.to_string(), "link"];
        let limit = SilenceLimit::new(table.limit.into(), &table.devices.0, &table.link.0);
        let limit = reader.check(&path[..2], "devices", limit)?;
        let names = || links.iter().map(|link| link.setup.name.as_str());
        if !table.link.0.is_empty() && !names().any(|name| limit.covers_link(name)) {
            let hint = format!(
                "`*` stands for any text in {}",
                lang::spelling::alternatives(&names().collect::<Vec<_>>())
            );
            reader.errors.push(SettingsError::new(
                &path,
                "no link has such a name".into(),
                names().next().map(|_| hint),
            ));
        }
        Some(limit)
    });
    limits.collect()
}
