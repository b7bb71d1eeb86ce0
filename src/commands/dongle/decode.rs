//! `pantagruel dongle decode`

use std::io::{self, Write};

use anyhow::{Context, ensure};
use hw::zigbee::{Layer, decode, unhex};
use text::counted;

use crate::source_text::Lines;

#[derive(clap::Args)]
pub(crate) struct DecodeCommand {
    /// Bytes in hexadecimal [default: each line of standard input]
    bytes: Vec<String>,
    /// Where the bytes begin [default: znp or ash, whichever they are]
    #[arg(long, value_enum)]
    layer: Option<FirstLayer>,
    /// The cluster of a zdo or zcl frame, such as 0x0402
    #[arg(long, value_parser = cluster, required_if_eq_any([("layer", "zdo"), ("layer", "zcl")]))]
    cluster: Option<u16>,
    /// The version of EZSP, whose layouts changed at 14
    #[arg(long, default_value_t = 13)]
    ezsp: u8,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FirstLayer {
    Znp,
    Ash,
    Ezsp,
    Zdo,
    Zcl,
}

fn cluster(text: &str) -> Result<u16, std::num::ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u16::from_str_radix(digits, 16))
}

impl DecodeCommand {
    pub(super) fn execute(self, out: &mut impl Write) -> anyhow::Result<()> {
        let mut unreadable = 0;
        if self.bytes.is_empty() {
            let (mut lines, mut number) = (Lines::new(io::stdin().lock())?, 0);
            while let Some(line) = lines.next()? {
                number += 1;
                // A line of `diagnose` is a note, or has a time and an arrow before its bytes.
                let bytes = line.rsplit(['<', '>']).next().unwrap_or_default();
                if !bytes.trim().is_empty() && !line.starts_with('#') {
                    unreadable += self.explain(out, bytes).with_context(|| format!("line {number}"))?;
                }
            }
        } else {
            unreadable = self.explain(out, &self.bytes.join(" "))?;
        }
        ensure!(unreadable == 0, "{} could not be read to the end", counted(unreadable, "frame", "frames"));
        Ok(())
    }

    /// Prints the frames in `text`, and returns how many could not be read to the end.
    fn explain(&self, out: &mut impl Write, text: &str) -> anyhow::Result<usize> {
        let bytes = unhex(text).context("this is not bytes in hexadecimal, two digits each")?;
        let (version, cluster) = (self.ezsp, self.cluster.unwrap_or(0));
        let ash = Layer::Ash { ezsp_version: version };
        let is_ash = || {
            decode(ash, &bytes).iter().any(|frame| !frame.parts.is_empty())
                || decode(Layer::Znp, &bytes).is_empty()
        };
        let layer = match self.layer {
            None if is_ash() => ash,
            None | Some(FirstLayer::Znp) => Layer::Znp,
            Some(FirstLayer::Ash) => ash,
            Some(FirstLayer::Ezsp) => Layer::Ezsp { version },
            Some(FirstLayer::Zdo) => Layer::Zdo { cluster },
            Some(FirstLayer::Zcl) => Layer::Zcl { cluster },
        };
        let frames = decode(layer, &bytes);
        if frames.is_empty() {
            writeln!(out, "unreadable: there is no whole frame with a right checksum")?;
            return Ok(1);
        }
        for frame in &frames {
            let parts = frame.parts.iter().map(|part| format!("{} {}", part.name, part.fields));
            let lines: Vec<_> = parts.chain(frame.error.map(|flaw| format!("unreadable: {flaw}"))).collect();
            writeln!(out, "{}", lines.join("\n  "))?;
        }
        Ok(frames.iter().filter(|frame| frame.error.is_some()).count())
    }
}
