//! Finds out whether, and in which protocol, a dongle answers.

use std::time::Duration;

use tokio::time::Instant;

use crate::zigbee::byte_stream::ByteStream;
use crate::zigbee::ezsp::ash;
use crate::zigbee::recording::Traffic;
use crate::zigbee::wire::WireMessage;
use crate::zigbee::znp::commands::Ping;
use crate::zigbee::znp::frame as znp;
use crate::zigbee::{Adapter, DongleError, DongleSettings, FlowControl, PortAddress};

const USUAL_BAUD: u32 = 115_200;
const OTHER_BAUDS: [u32; 3] = [460_800, 230_400, 921_600];
const HANDSHAKE_TIMEOUT: Duration = Duration::from_millis(2500);
/// Tells TI's bootloader to start the firmware.
const SKIP_BOOTLOADER: [u8; 256] = [0xef; 256];

pub(super) async fn open_and_probe(settings: &DongleSettings) -> Result<(ByteStream, Adapter), DongleError> {
    let first = settings.baud.unwrap_or(USUAL_BAUD);
    let flow = settings.flow_control.unwrap_or(FlowControl::None);
    let mut stream = ByteStream::open(&settings.port, first, flow, settings.recording.clone()).await?;
    let is_serial = matches!(settings.port, PortAddress::Serial(_));
    let mut bauds = vec![first; 3];
    if is_serial && settings.baud.is_none() && settings.adapter != Some(Adapter::ZStack) {
        bauds.extend(OTHER_BAUDS);
    }
    for (attempt, &baud) in bauds.iter().enumerate() {
        stream.configure(baud, flow)?;
        let pulses_reset = attempt == 1 && settings.adapter != Some(Adapter::Ember);
        if pulses_reset {
            stream.pulse_reset().await;
            stream.write(&SKIP_BOOTLOADER).await?;
        }
        // The other family is only tried last, to tell the user what is wrong.
        let only = settings.adapter.filter(|_| attempt != 2);
        let answer = handshake(&mut stream, only).await?;
        if pulses_reset && answer != Some(Adapter::ZStack) {
            stream.restore_lines();
        }
        let Some(adapter) = answer else {
            continue;
        };
        if let Some(wanted) = settings.adapter.filter(|wanted| *wanted != adapter) {
            return Err(DongleError(format!(
                "`adapter` is \"{wanted}\", but the dongle answers as \"{adapter}\""
            )));
        }
        match (adapter, settings.flow_control) {
            (Adapter::Ember, None) => stream.configure(baud, FlowControl::Software)?,
            (Adapter::ZStack, Some(FlowControl::Software)) => {
                return Err(DongleError("a Z-Stack dongle cannot use software flow control".into()));
            }
            _ => {}
        }
        stream.record(|| {
            if adapter == Adapter::ZStack { Traffic::AnswersAsZStack } else { Traffic::AnswersAsEmber }
        });
        return Ok((stream, adapter));
    }
    bauds.dedup();
    let bauds: Vec<_> = bauds.iter().map(u32::to_string).collect();
    let tried = if is_serial { format!("tried {}", bauds.join(", ")) } else { "set on the bridge".into() };
    Err(DongleError(format!(
        "the dongle does not answer; check the baud rate ({tried}) and the flow control, and that it \
         runs a Zigbee coordinator firmware and is not waiting in its bootloader"
    )))
}

/// Asks in both protocols at once, as each family takes the other's frame for noise.
async fn handshake(stream: &mut ByteStream, only: Option<Adapter>) -> Result<Option<Adapter>, DongleError> {
    if only != Some(Adapter::Ember) {
        stream.write(&znp::ZnpFrame::of(&Ping {}).to_bytes()).await?;
    }
    if only != Some(Adapter::ZStack) {
        stream.write(&ash::AshFrame::Reset.to_bytes()).await?;
    }
    let (mut znp, mut ash) = (znp::ZnpDeframer::default(), ash::AshDeframer::default());
    let is_pong = |frame: &znp::ZnpFrame| frame.answers() == Some(Ping::ID);
    let end = Instant::now() + HANDSHAKE_TIMEOUT;
    while let Some(bytes) = stream.read_until(end).await? {
        if znp.feed(&bytes).iter().any(is_pong) {
            return Ok(Some(Adapter::ZStack));
        }
        // A chip that is in its failed state answers the first reset with an error, which shows its family as well.
        let is_answer = |frame: &ash::AshFrame| {
            matches!(frame, ash::AshFrame::HasReset { .. } | ash::AshFrame::Error { .. })
        };
        if ash.feed(&bytes).iter().flatten().any(is_answer) {
            return Ok(Some(Adapter::Ember));
        }
    }
    Ok(znp.discard_partial().iter().any(is_pong).then_some(Adapter::ZStack))
}
