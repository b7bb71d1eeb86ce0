//! `pantagruel dongle supports`

use std::io::Write;

use anyhow::ensure;
use hw::zigbee::{Product, Support, products};
use text::{counted, printable};

use crate::output::{Format, write_json};

/// More matches than this are shown one to a line.
const MAX_DESCRIBED: usize = 5;

#[derive(clap::Args)]
pub(crate) struct SupportsCommand {
    /// The model on the box, a name that the device gives such as _TZE200_aoclfnxz, or words of its description
    #[arg(required = true)]
    model: Vec<String>,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

/// Shops and boxes differ on case, hyphens and spaces.
fn folded(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl SupportsCommand {
    pub(super) fn execute(self, out: &mut impl Write) -> anyhow::Result<()> {
        let query = self.model.join(" ");
        let (whole, words): (_, Vec<_>) = (folded(&query), query.split_whitespace().map(folded).collect());
        ensure!(!whole.is_empty(), "name a model, as in `pantagruel dongle supports SNZB-02`");
        let mut found = products(|name| folded(name) == whole);
        let is_exact = !found.is_empty();
        if !is_exact {
            found = products(|name| {
                let name = folded(name);
                words.iter().all(|word| name.contains(word))
            });
        }
        ensure!(
            !found.is_empty(),
            "the catalog has no `{}`; such a device gets what its standard clusters show, and a Tuya one can be described in the site file",
            printable(&query)
        );
        if !is_exact && self.format == Format::Text {
            writeln!(
                out,
                "no model is called just that; {} in part",
                counted(found.len(), "matches", "match")
            )?;
        }
        for product in &found {
            match self.format {
                Format::Json => write_json(out, product)?,
                Format::Text => describe(out, product, found.len() <= MAX_DESCRIBED)?,
            }
        }
        Ok(())
    }
}

fn describe(out: &mut impl Write, product: &Product, is_detailed: bool) -> std::io::Result<()> {
    let verdict = match product.support {
        Support::Full => "supported",
        Support::Partial => "partly supported",
        Support::None => "not supported; use zigbee2mqtt for it",
        Support::Unknown => "not known; it gets what its standard clusters show",
    };
    writeln!(out, "{} {} ({}): {verdict}", product.vendor, product.model, product.description)?;
    let lists = [
        ("has", product.properties.join(", ")),
        ("lacks", product.missing.join(", ")),
        ("names", product.identifiers.join(", ")),
    ];
    for (heading, list) in lists.iter().filter(|(_, list)| is_detailed && !list.is_empty()) {
        writeln!(out, "  {heading:<6} {list}")?;
    }
    Ok(())
}
