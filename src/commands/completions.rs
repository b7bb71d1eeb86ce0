//! `pantagruel completions`

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
pub(crate) struct Completions {
    shell: Shell,
}

impl Completions {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        // The generator panics if it cannot write, as with `| head`.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Command::command(), "pantagruel", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
