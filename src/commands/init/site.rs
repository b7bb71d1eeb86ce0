//! The text of `site.toml`.

use super::extras::{EXTRAS_FILE, Extra};
use super::program::PROGRAM_FILE;
use super::quote::quoted;
use super::survey::Survey;

pub(super) const SITE_FILE: &str = "site.toml";

/// `link` is the tables of the bridge or the dongle.
pub(super) fn text(link: &str, survey: &Survey) -> String {
    let program = match survey.extras.is_empty() {
        true => quoted(PROGRAM_FILE),
        false => format!("[{}, {}]", quoted(PROGRAM_FILE), quoted(EXTRAS_FILE)),
    };
    let mut text = format!(
        "# Where the devices are, and what they are.\n\
         # To see what each device becomes: pantagruel devices site.toml --verbose\n\
         \n\
         program = {program}\n\
         \n\
         # The console, for this machine alone. `run` prints its address.\n\
         [http]\n\
         \n\
         {link}\n\
         # The first pattern that matches a device's name gives its attributes.\n\
         # {{room}} stands for text with no /, and * for anything.\n\
         [discovery]\n\
         names = [\n"
    );
    if survey.patterns.is_empty() {
        text += "  # No rooms could be told from the names. These fit \"1/kitchen/ceiling\" and \"kitchen/ceiling\".\n";
        text += "  \"{floor}/{room}/*\",\n  \"{room}/*\",\n";
    }
    text.extend(survey.patterns.iter().map(|pattern| format!("  {},\n", quoted(pattern))));
    text += "]\n\
        \n\
        # What a device cannot tell by itself.\n\
        [devices]\n\
        # \"*window*\" = { interface = \"Window\" }\n\
        # \"porch relay\" = { kind = \"light\", attributes = { room = \"porch\" } }\n";
    if !survey.extras.is_empty() {
        text += &format!(
            "\n# The interfaces of {EXTRAS_FILE}. A device joins each one whose property it has.\n[bind]\n"
        );
        text.extend(survey.extras.iter().map(Extra::binding));
    }
    text
}
