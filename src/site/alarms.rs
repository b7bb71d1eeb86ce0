//! The `[alarms]` table.

use lang::spelling;
use node::SettingsError;
use protocol::Name;
use serde::Deserialize;

use super::reader::SiteReader;
use super::values::OneOrMore;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct AlarmsTable {
    #[serde(default)]
    notify: OneOrMore,
}

impl AlarmsTable {
    /// Gives the notifiers that alarms are sent to. `known` has the name of each `[[notify.…]]` table.
    pub(super) fn notifiers(&self, known: &[&str], reader: &mut SiteReader<'_>) -> Vec<Name> {
        for name in self.notify.0.iter().filter(|name| !known.contains(&name.as_str())) {
            let hint = spelling::hint(name, known.iter().copied());
            let message = format!(
                "no [[notify.log]], [[notify.webhook]] or [[notify.mqtt]] table has the name `{name}`"
            );
            reader.errors.push(SettingsError::new(&["alarms", "notify"], message, hint));
        }
        self.notify.0.iter().map(Name::from).collect()
    }
}
