//! Finds out whether, and in which protocol, a dongle answers.

use std::time::Duration;

use tokio::time::Instant;

use crate::zigbee::ezsp::ash;
use crate::zigbee::line::Line;
use crate::zigbee::wire::Message;
use crate::zigbee::znp::commands::Ping;
use crate::zigbee::znp::frame as znp;
use crate::zigbee::{Adapter, Address, Fault, FlowControl, Settings};

const USUAL_BAUD: u32 = 115_200;
const OTHER_BAUDS: [u32; 3] = [460_800, 230_400, 921_600];
const ANSWER_TIME: Duration = Duration::from_millis(2500);
/// Tells TI's bootloader to start the firmware.
const SKIP_BOOTLOADER: [u8; 256] = [0xef; 256];

pub(super) async fn find(settings: &Settings) -> Result<(Line, Adapter), Fault> {
    let first = settings.baud.unwrap_or(USUAL_BAUD);
    let flow = settings.flow_control.unwrap_or(FlowControl::None);
    let mut line = Line::open(&settings.port, first, flow).await?;
    let is_serial = matches!(settings.port, Address::Serial(_));
    let mut bauds = vec![first; 3];
    if is_serial && settings.baud.is_none() && settings.adapter != Some(Adapter::ZStack) {
        bauds.extend(OTHER_BAUDS);
    }
    for (round, &baud) in bauds.iter().enumerate() {
        line.tune(baud, flow)?;
        if round == 1 && settings.adapter != Some(Adapter::Ember) {
            line.pulse_reset().await;
            line.write(&SKIP_BOOTLOADER).await?;
        }
        // The other family is only tried last, to tell the user what is wrong.
        let only = settings.adapter.filter(|_| round != 2);
        let Some(adapter) = greet(&mut line, only).await? else {
            continue;
        };
        if let Some(wanted) = settings.adapter.filter(|wanted| *wanted != adapter) {
            return Err(Fault(format!("`adapter` is \"{wanted}\", but the dongle answers as \"{adapter}\"")));
        }
        match (adapter, settings.flow_control) {
            (Adapter::Ember, None) => line.tune(baud, FlowControl::Software)?,
            (Adapter::ZStack, Some(FlowControl::Software)) => {
                return Err(Fault("a Z-Stack dongle cannot use software flow control".into()));
            }
            _ => {}
        }
        return Ok((line, adapter));
    }
    bauds.dedup();
    let bauds: Vec<_> = bauds.iter().map(u32::to_string).collect();
    let tried = if is_serial { format!("tried {}", bauds.join(", ")) } else { "set on the bridge".into() };
    Err(Fault(format!(
        "the dongle does not answer; check the baud rate ({tried}) and the flow control, and that it \
         runs a Zigbee coordinator firmware and is not waiting in its bootloader"
    )))
}

/// Each family takes the other's greeting for noise, so both can be sent at once.
async fn greet(line: &mut Line, only: Option<Adapter>) -> Result<Option<Adapter>, Fault> {
    if only != Some(Adapter::Ember) {
        line.write(&znp::Frame::of(&Ping {}).to_bytes()).await?;
    }
    if only != Some(Adapter::ZStack) {
        line.write(&ash::Frame::Reset.to_bytes()).await?;
    }
    let (mut znp, mut ash) = (znp::Deframer::default(), ash::Deframer::default());
    let is_pong = |frame: &znp::Frame| frame.answers() == Some(Ping::ID);
    let end = Instant::now() + ANSWER_TIME;
    while let Some(bytes) = line.read_until(end).await? {
        if znp.feed(&bytes).iter().any(is_pong) {
            return Ok(Some(Adapter::ZStack));
        }
        if ash.feed(&bytes).iter().any(|frame| matches!(frame, Ok(ash::Frame::HasReset { .. }))) {
            return Ok(Some(Adapter::Ember));
        }
    }
    Ok(znp.give_up().iter().any(is_pong).then_some(Adapter::ZStack))
}
