//! Writes a recording as text, with zeros for every key and every code of a lock or keypad. What cannot be
//! told to be harmless is left out as well.

use std::fmt::Write;

use super::ezsp::ash::{AshDeframer, AshFrame};
use super::ezsp::commands as ezsp;
use super::ezsp::frame::{EzspFrame, encoding};
use super::recording::{Traffic, TrafficRecording};
use super::wire::{Encoding, WireFormat, WireMessage, hex};
use super::zcl::{ZclFrame, cluster};
use super::znp::commands as znp;
use super::znp::frame::{ZnpDeframer, ZnpFrame};
use super::znp::nv_items::{ADDRESS_TABLE, COUNTERS, Nib, item};

/// The items and tables of Z-Stack's memory that hold no key.
const OPEN_ITEMS: [u16; 9] = [
    item::IEEE,
    item::STARTUP_OPTION,
    item::ADDRESSES,
    item::EXTENDED_PAN_ID,
    item::ON_NETWORK,
    item::PAN_ID,
    item::CHANNELS,
    item::LOGICAL_TYPE,
    item::ZDO_CALLBACKS,
];
const OPEN_TABLES: [u16; 2] = [ADDRESS_TABLE.id, COUNTERS.id];
const EZSP_WITH_KEYS: [u16; 5] = [
    ezsp::SetInitialSecurityState::ID,
    ezsp::ImportLinkKey::ID,
    ezsp::ExportLinkKeyByIndex::ID,
    ezsp::ImportTransientKey::ID,
    ezsp::ExportKey::ID,
];

#[derive(Clone, Copy, Default, PartialEq)]
enum Family {
    /// The dongle has not answered yet.
    #[default]
    Unknown,
    ZStack,
    Ember,
}

/// The frames of one direction.
#[derive(Default)]
struct Deframers {
    znp: ZnpDeframer,
    ash: AshDeframer,
}

/// What is known of one connection.
#[derive(Default)]
struct Redactor {
    family: Family,
    ezsp_version: u8,
    /// The item or table that the host last asked for, if it is safe to show.
    open_read: Option<u16>,
}

impl TrafficRecording {
    /// One line for each frame: the seconds since the start, `>` to the dongle or `<` from it, and the bytes in
    /// hexadecimal. Lines that begin with `#` are notes.
    pub fn redacted(&self) -> String {
        let (mut text, mut redactor, mut deframers) =
            (String::new(), Redactor::default(), <[Deframers; 2]>::default());
        for (time, traffic) in self.entries() {
            let mut line =
                |start: &str, rest: &str| _ = writeln!(text, "{start}{:.3} {rest}", time.as_secs_f64());
            let (is_from_dongle, bytes) = match traffic {
                Traffic::ToDongle(bytes) => (false, bytes),
                Traffic::FromDongle(bytes) => (true, bytes),
                other => {
                    match other {
                        Traffic::Note(note) => line("# ", &note),
                        Traffic::AnswersAsZStack => redactor.family = Family::ZStack,
                        Traffic::AnswersAsEmber => redactor.family = Family::Ember,
                        _ => (redactor, deframers) = Default::default(),
                    }
                    continue;
                }
            };
            let arrow = if is_from_dongle { '<' } else { '>' };
            for frame in redactor.frames(&mut deframers[usize::from(is_from_dongle)], &bytes, is_from_dongle)
            {
                match frame {
                    Ok(bytes) => line("", &format!("{arrow} {}", hex(&bytes))),
                    Err(what) => line("# ", &format!("{arrow} {what}")),
                }
            }
        }
        text
    }
}

impl Redactor {
    /// Each frame that these bytes end, or what was left out in its place.
    fn frames(
        &mut self,
        deframers: &mut Deframers,
        bytes: &[u8],
        is_from_dongle: bool,
    ) -> Vec<Result<Vec<u8>, String>> {
        match self.family {
            Family::Unknown if !is_from_dongle => vec![Ok(bytes.into())],
            Family::Unknown => {
                let pongs =
                    deframers.znp.feed(bytes).into_iter().filter(|it| it.answers() == Some(znp::Ping::ID));
                let resets = deframers
                    .ash
                    .feed(bytes)
                    .into_iter()
                    .flatten()
                    .filter(|it| !matches!(it, AshFrame::Data { .. }));
                let frames: Vec<_> =
                    pongs.map(|it| it.to_bytes()).chain(resets.map(|it| it.to_bytes())).map(Ok).collect();
                if frames.is_empty() {
                    vec![Err(format!("{} bytes that end no answer", bytes.len()))]
                } else {
                    frames
                }
            }
            Family::ZStack => {
                deframers.znp.feed(bytes).into_iter().map(|frame| Ok(self.znp(frame).to_bytes())).collect()
            }
            Family::Ember => {
                let frames = deframers.ash.feed(bytes).into_iter();
                frames
                    .map(|frame| {
                        frame
                            .map(|frame| self.ash(frame).to_bytes())
                            .map_err(|error| format!("a damaged frame: {error}"))
                    })
                    .collect()
            }
        }
    }

    fn znp(&mut self, mut frame: ZnpFrame) -> ZnpFrame {
        let (request, data) = (frame.answers(), &mut frame.data);
        let number_at = |offset: usize| u16::decode(data.get(offset..).unwrap_or_default()).unwrap_or(0);
        let (item, table) = (
            Some(number_at(0)).filter(|id| OPEN_ITEMS.contains(id)),
            Some(number_at(1)).filter(|id| OPEN_TABLES.contains(id)),
        );
        let kept = match (frame.command, request) {
            (znp::OsalNvRead::ID, _) => {
                self.open_read = item.or((number_at(0) == item::NIB).then_some(item::NIB));
                data.len()
            }
            (znp::NvRead::ID, _) => {
                self.open_read = table;
                data.len()
            }
            // The status and the length come before the value.
            (_, Some(znp::OsalNvRead::ID | znp::NvRead::ID)) => match self.open_read.take() {
                Some(item::NIB) => without_spare_keys(data),
                Some(_) => data.len(),
                None => 2,
            },
            (znp::OsalNvWrite::ID, _) if item.is_none() => 6,
            (znp::OsalNvItemInit::ID, _) => 5,
            (znp::NvWrite::ID, _) if table.is_none() => 8,
            (znp::AfDataRequest::ID, _) => {
                znp::AfDataRequest::decode(data).map_or(0, |it| zero_codes(data, it.cluster, &it.data.0))
            }
            (znp::AfIncomingMessage::ID, _) => {
                znp::AfIncomingMessage::decode(data).map_or(0, |it| zero_codes(data, it.cluster, &it.data.0))
            }
            (command, _) if znp::is_declared(request.unwrap_or(command)) => data.len(),
            _ => 0,
        };
        data.iter_mut().skip(kept).for_each(|byte| *byte = 0);
        frame
    }

    fn ash(&mut self, mut frame: AshFrame) -> AshFrame {
        let AshFrame::Data { payload, .. } = &mut frame else { return frame };
        let Ok(mut inner) = EzspFrame::decode(payload) else {
            payload.fill(0);
            return frame;
        };
        let (layout, is_from_dongle, data) =
            (encoding(self.ezsp_version), inner.is_from_dongle(), &mut inner.data);
        let kept = match inner.id {
            ezsp::EzspVersion::ID if is_from_dongle => {
                self.ezsp_version = data.first().copied().unwrap_or(0);
                data.len()
            }
            // A short reply is only a status.
            id if EZSP_WITH_KEYS.contains(&id) && data.len() > 4 => 0,
            ezsp::SendUnicast::ID if !is_from_dongle => ezsp::SendUnicast::decode_in(layout, data)
                .map_or(0, |it| zero_codes(data, it.aps.cluster, &it.data.0)),
            ezsp::MessageSentHandler::ID => ezsp::MessageSentHandler::decode_in(layout, data)
                .map_or(0, |it| zero_codes(data, it.aps.cluster, &it.data.0)),
            ezsp::IncomingMessageHandler::ID => ezsp::IncomingMessageHandler::decode_in(layout, data)
                .map_or(0, |it| zero_codes(data, it.aps.cluster, &it.data.0)),
            id if ezsp::is_declared(id) => data.len(),
            _ => 0,
        };
        data.iter_mut().skip(kept).for_each(|byte| *byte = 0);
        let header = payload.len() - data.len();
        payload[header..].copy_from_slice(data);
        frame
    }
}

/// Zeroes the room for keys in a reply that holds the network information base. Returns how many bytes can be shown.
fn without_spare_keys(reply: &mut Vec<u8>) -> usize {
    let stored = reply.get(2..).unwrap_or_default();
    let layout = [Encoding::Packed, Encoding::Aligned]
        .into_iter()
        .find(|it| Nib::default().encode_in(*it).len() == stored.len());
    let Some((layout, Ok(nib))) = layout.map(|layout| (layout, Nib::decode_in(layout, stored))) else {
        return 2;
    };
    reply.splice(2.., Nib { spare: Default::default(), ..nib }.encode_in(layout));
    reply.len()
}

/// Zeroes the payload of a lock's or a keypad's command within a message. Returns how many bytes can be shown.
fn zero_codes(message: &mut [u8], cluster: u16, packet: &[u8]) -> usize {
    if [cluster::DOOR_LOCK, cluster::IAS_ACE].contains(&cluster) && !packet.is_empty() {
        let secret = ZclFrame::decode(packet)
            .map_or(packet.len(), |frame| if frame.cluster_specific { frame.payload.len() } else { 0 });
        let Some(start) = message.windows(packet.len()).rposition(|window| window == packet) else {
            return 0;
        };
        message[start..][packet.len() - secret..packet.len()].fill(0);
    }
    message.len()
}
