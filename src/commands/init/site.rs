//! The text of `site.toml`.

use super::program::PROGRAM_FILE;
use super::quote::quoted;
use super::survey::Survey;

pub(super) const SITE_FILE: &str = "site.toml";

/// `connection` is the lines of the bridge's table.
pub(super) fn text(connection: &str, survey: &Survey) -> String {
    let mut text = format!(
        "# Where the devices are, and which interfaces of the program they join.\n\
         # To see what each device becomes: pantagruel devices site.toml --verbose\n\
         \n\
         program = {}\n\
         \n\
         # The console, for this machine alone. `run` prints its address.\n\
         [http]\n\
         \n\
         [[zigbee2mqtt]]\n\
         {connection}",
        quoted(PROGRAM_FILE)
    );
    if survey.rooms_repeat() {
        text += "attributes = { floor = \"\" }  # for devices whose name gives no floor\n";
    }
    text += "\n\
        # The first pattern that matches a device's name gives its attributes.\n\
        # {room} stands for text with no /, and * for anything.\n\
        [discovery]\n\
        names = [\n";
    if survey.patterns.is_empty() {
        text += "  # No rooms could be told from the names. This fits names like \"kitchen/ceiling\":\n";
        text += "  # \"{room}/*\",\n";
    }
    text.extend(survey.patterns.iter().map(|pattern| format!("  {},\n", quoted(pattern))));
    text += "]\n\
        \n\
        # A device joins each interface below whose events and actions it can supply.\n\
        # A member that is not listed binds to the property of the same name.\n";
    text.extend(survey.starters().map(|starter| format!("\n{}", starter.table())));
    text
}
