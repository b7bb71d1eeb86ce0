//! `pantagruel check`

use std::io::Write;
use std::path::PathBuf;

use super::counted;
use crate::files::{self, Files};
use crate::site::{Purpose, Site};

#[derive(clap::Args)]
pub(crate) struct Check {
    /// The files of one program, or one site file (.toml)
    #[arg(required = true, value_name = "PROGRAM")]
    paths: Vec<PathBuf>,
}

impl Check {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let program = match &self.paths[..] {
            [site] if site.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) => {
                let site = Site::load(site, Purpose::Check, &mut Files::default())?;
                site.warnings.print();
                site.bindings.program().clone()
            }
            paths => files::program(paths)?,
        };
        let interfaces = counted(program.interfaces().count(), "interface", "interfaces");
        let entities = counted(program.entities().len(), "declared entity", "declared entities");
        Ok(writeln!(
            std::io::stdout(),
            "ok: {interfaces}, {entities}, {}",
            counted(program.rule_names().len(), "rule", "rules")
        )?)
    }
}
