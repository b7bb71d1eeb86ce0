//! `pantagruel completions`

use std::io::{self, Write};

use clap_complete::Shell;

#[derive(clap::Args)]
pub(crate) struct CompletionsCommand {
    shell: Shell,
}

impl CompletionsCommand {
    pub(super) fn execute(self, mut command_line: clap::Command) -> anyhow::Result<()> {
        // The generator panics if it cannot write, as with `| head`.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command_line, "pantagruel", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
