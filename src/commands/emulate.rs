//! `pantagruel emulate`

use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use hw::emulator::{Chip, Emulator, MODELS, Model, Pty, VirtualDevice};
use hw::zigbee::Adapter;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::executor::block_on;
use crate::source_text::Lines;

const INPUT_HELP: &str = "\
Orders on standard input, where N is a device's number:
  list                     the devices and their values
  add MODEL                a new device, which joins when the network is open
  N set PROPERTY VALUE     as in `2 set occupancy true`
  N press BUTTON
  N drop COUNT             lose the next frames to it
  N sleep | wake | vanish | reappear | leave | pair
  reset                    restart the chip";

#[derive(clap::Args)]
#[command(after_help = INPUT_HELP, group(clap::ArgGroup::new("line").required(true)))]
pub(crate) struct EmulateCommand {
    /// zstack or ember
    #[arg(long)]
    adapter: Adapter,
    /// Listen here, as in 127.0.0.1:6638. Whoever connects can read the keys
    #[arg(long, value_name = "ADDRESS:PORT", group = "line")]
    listen: Option<SocketAddr>,
    /// Be a pseudo-terminal, with a link to it at PATH if that is given
    #[arg(long, value_name = "PATH", group = "line")]
    pty: Option<Option<PathBuf>>,
    /// Add virtual devices, as in light,motion
    #[arg(long = "device", value_name = "MODEL", value_delimiter = ',')]
    #[arg(value_parser = clap::builder::PossibleValuesParser::new(MODELS.iter().map(|model| model.name)))]
    devices: Vec<String>,
    /// The version of EZSP that an ember dongle speaks [default: 13]
    #[arg(long, value_parser = clap::value_parser!(u8).range(13..=19))]
    ezsp: Option<u8>,
    /// Emulators with different numbers share no IEEE address
    #[arg(long, default_value_t = 0)]
    number: u8,
}

impl EmulateCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        ensure!(self.ezsp.is_none() || self.adapter == Adapter::Ember, "--ezsp goes with --adapter ember");
        let emulator = Emulator::new(self.ezsp.map_or(self.adapter.into(), Chip::Ember), self.number);
        for model in &self.devices {
            emulator.add(Model::named(model).map_err(anyhow::Error::msg)?);
        }
        block_on(async {
            let (mut interrupt, mut terminate) =
                (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
            tokio::select! {
                ended = self.serve(&emulator) => ended,
                _ = interrupt.recv() => Ok(()),
                _ = terminate.recv() => Ok(()),
            }
        })
    }

    async fn serve(&self, emulator: &Emulator) -> anyhow::Result<()> {
        let announce = |port: &dyn std::fmt::Display| {
            write!(io::stdout(), "a blank {} dongle is at {port}\n{}", self.adapter, list(emulator))?;
            let emulator = emulator.clone();
            std::thread::spawn(move || read_commands(&emulator));
            io::Result::Ok(())
        };
        if let Some(address) = self.listen {
            let listener =
                TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
            announce(&format!("tcp://{}", listener.local_addr()?))?;
            return Ok(emulator.serve_tcp(listener).await?);
        }
        let link = self.pty.clone().flatten();
        let at_link = link.as_ref().map(|link| format!(" at {}", link.display())).unwrap_or_default();
        let pty =
            Pty::open(link.as_deref()).with_context(|| format!("cannot make a pseudo-terminal{at_link}"))?;
        announce(&pty.path().display())?;
        Ok(emulator.serve_pty(pty).await?)
    }
}

/// Runs the commands on standard input. The emulator goes on when that ends.
fn read_commands(emulator: &Emulator) -> io::Result<()> {
    let input = io::stdin();
    // A background job that reads its terminal is stopped.
    if input.is_terminal() && rustix::termios::tcgetpgrp(&input) != Ok(rustix::process::getpgrp()) {
        return Ok(());
    }
    let mut lines = Lines::new(input.lock())?;
    while let Some(line) = lines.next()? {
        match run_command(emulator, &line.split_whitespace().collect::<Vec<_>>()) {
            Ok(answer) => write!(io::stdout(), "{answer}")?,
            Err(error) => writeln!(io::stderr(), "error: {error}")?,
        }
    }
    Ok(())
}

fn run_command(emulator: &Emulator, words: &[&str]) -> Result<String, String> {
    let unknown = || format!("{:?} is not an order\n{INPUT_HELP}", words.join(" "));
    match *words {
        [] => Ok(String::new()),
        ["list"] => Ok(list(emulator)),
        ["reset"] => {
            emulator.reset();
            Ok(String::new())
        }
        ["add", model] => {
            let device = emulator.add(Model::named(model)?);
            Ok(describe(emulator.devices().len(), &device))
        }
        [number, ref command @ ..] => {
            let number: usize = number.parse().map_err(|_| unknown())?;
            let device = emulator.devices().into_iter().nth(number.wrapping_sub(1));
            let device = device.ok_or_else(|| format!("there is no device {number}"))?;
            match *command {
                ["set", property, value] => {
                    device.set(property, value.parse().unwrap_or(hw::Json::from(value)))?
                }
                ["press", button] => device.press(button)?,
                ["drop", count] => device.drop_frames(count.parse().map_err(|_| unknown())?),
                [word @ ("sleep" | "wake")] => device.set_asleep(word == "sleep"),
                ["vanish"] => device.vanish(),
                ["reappear"] => device.reappear(),
                ["leave"] => device.leave(),
                ["pair"] => device.pair(),
                _ => return Err(unknown()),
            }
            Ok(describe(number, &device))
        }
    }
}

fn list(emulator: &Emulator) -> String {
    (1..).zip(emulator.devices()).map(|(number, device)| describe(number, &device)).collect()
}

fn describe(number: usize, device: &VirtualDevice) -> String {
    let model = device.model();
    let values =
        model.properties().into_iter().filter_map(|name| Some(format!("{name} {}", device.get(&name).ok()?)));
    let parts: Vec<_> = values.chain(model.buttons().iter().map(|button| format!("[{button}]"))).collect();
    let state = if device.is_joined() { "" } else { " (not joined)" };
    format!("{number} {} {}{state}: {}\n", device.ieee(), model.name, parts.join(", "))
}
