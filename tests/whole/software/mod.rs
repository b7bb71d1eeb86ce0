//! Clocks, calendars, variables, the start-up event, notifiers, plain MQTT devices and silence limits.

mod calendar;
mod local;
mod mqtt;
mod settings;
mod simulated;
mod touched;
mod variables;
mod webhook;

use crate::support::Folder;

/// Gives every program a `startup` and a notifier called `log`.
const COMMON: &str = "
    interface Startup { momentary event started : Boolean }  startup : Startup {}
    interface Notifier { cumulative action notify(String) }  log : Notifier {}\n";

/// `tables` goes on from the `[[startup]]` table.
fn site(program: &str, tables: &str) -> Folder {
    let folder = Folder::new();
    folder.write("building.pg", [COMMON, program].concat());
    let common = "program = \"building.pg\"\n[[notify.log]]\nname = \"log\"\n[[startup]]";
    folder.write("site.toml", format!("{common}\n{tables}\n"));
    folder
}
