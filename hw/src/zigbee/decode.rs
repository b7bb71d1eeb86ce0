//! Decodes captured bytes layer by layer, for people to read.

use super::ezsp::{self, ash};
use super::wire::{DecodeError, DecodedPart, Encoding, FieldValue, TrailingBytes, WireFormat, WireMessage};
use super::{zcl, zdo, znp};

/// The layer at which some bytes begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layer {
    /// Z-Stack's serial frames.
    Znp,
    /// EmberZNet's serial frames.
    Ash {
        /// The version of EZSP inside them.
        ezsp_version: u8,
    },
    /// One EZSP frame, as ASH carries it.
    Ezsp {
        /// The version, as layouts changed at 14.
        version: u8,
    },
    /// One ZDO message, with its sequence number.
    Zdo {
        /// The cluster that it was sent to.
        cluster: u16,
    },
    /// One ZCL frame.
    Zcl {
        /// The cluster that it was sent to.
        cluster: u16,
    },
}

/// One frame, decoded as far as it can be.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DecodedFrame {
    /// Each layer's header and body, outermost first.
    pub parts: Vec<DecodedPart>,
    /// Why the rest of the frame cannot be decoded.
    pub error: Option<DecodeError>,
}

/// Every frame in `bytes`. Only ZNP and ASH can hold several, or none.
pub fn decode(layer: Layer, bytes: &[u8]) -> Vec<DecodedFrame> {
    let one = |decode_part: &dyn Fn(&mut DecodedFrame) -> Result<(), DecodeError>| {
        let mut decoded = DecodedFrame::default();
        decoded.error = decode_part(&mut decoded).err();
        decoded
    };
    match layer {
        Layer::Znp => {
            let mut deframer = znp::frame::ZnpDeframer::default();
            let frames = [deframer.feed(bytes), deframer.discard_partial()].concat();
            frames.iter().map(|frame| one(&|decoded| decoded.znp(frame))).collect()
        }
        Layer::Ash { ezsp_version } => {
            let frames = ash::AshDeframer::default().feed(bytes).into_iter();
            frames.map(|frame| one(&|decoded| decoded.ash(ezsp_version, &frame.clone()?))).collect()
        }
        Layer::Ezsp { version } => vec![one(&|decoded| decoded.ezsp(version, bytes))],
        Layer::Zdo { cluster } => vec![one(&|decoded| decoded.zdo(cluster, bytes))],
        Layer::Zcl { cluster } => vec![one(&|decoded| decoded.zcl(cluster, bytes))],
    }
}

impl DecodedFrame {
    fn header(&mut self, name: &str, fields: FieldValue, encoded: Vec<u8>) {
        self.parts.push(DecodedPart { name: name.into(), fields, encoded });
    }

    fn znp(&mut self, frame: &znp::frame::ZnpFrame) -> Result<(), DecodeError> {
        use znp::commands::{
            AfDataRequest, AfDataRequestExt, AfIncomingMessage, ZdoIncomingMessage, decode_part,
        };
        let data = &frame.data[..];
        self.header(
            "ZNP",
            FieldValue::record(vec![("command", FieldValue::integer(frame.command))]),
            frame.to_bytes(),
        );
        let request = frame.answers();
        self.parts.push(decode_part(
            request.unwrap_or(frame.command),
            request.is_some(),
            Encoding::Packed,
            data,
        )?);
        match frame.command {
            AfDataRequest::ID => {
                AfDataRequest::decode(data).and_then(|it| self.packet(it.endpoint, it.cluster, &it.data.0))
            }
            AfDataRequestExt::ID => {
                AfDataRequestExt::decode(data).and_then(|it| self.packet(it.endpoint, it.cluster, &it.data.0))
            }
            AfIncomingMessage::ID => AfIncomingMessage::decode(data)
                .and_then(|it| self.packet(it.endpoint, it.cluster, &it.data.0)),
            ZdoIncomingMessage::ID => ZdoIncomingMessage::decode(data)
                .and_then(|it| self.zdo(it.cluster, &(it.sequence, it.data).encode())),
            _ => Ok(()),
        }
    }

    fn ash(&mut self, version: u8, frame: &ash::AshFrame) -> Result<(), DecodeError> {
        let number = |name, number: &u8| (name, FieldValue::integer(*number));
        let (name, fields) = match frame {
            ash::AshFrame::Data { number: own, is_retransmission, ack_number, payload } => (
                "ASH Data",
                vec![
                    number("number", own),
                    ("repeat", FieldValue::integer(*is_retransmission)),
                    number("expects", ack_number),
                    ("payload", FieldValue::Bytes(payload.clone())),
                ],
            ),
            ash::AshFrame::Ack { ack_number } => ("ASH Ack", vec![number("expects", ack_number)]),
            ash::AshFrame::Nak { ack_number } => ("ASH Nak", vec![number("expects", ack_number)]),
            ash::AshFrame::Reset => ("ASH Reset", vec![]),
            ash::AshFrame::HasReset { code } => ("ASH HasReset", vec![number("code", code)]),
            ash::AshFrame::Error { code } => ("ASH Error", vec![number("code", code)]),
        };
        self.header(name, FieldValue::record(fields), frame.to_bytes());
        match frame {
            ash::AshFrame::Data { payload, .. } => self.ezsp(version, payload),
            _ => Ok(()),
        }
    }

    fn ezsp(&mut self, version: u8, bytes: &[u8]) -> Result<(), DecodeError> {
        use ezsp::commands::{
            CALLBACKS, IncomingMessageHandler, SendBroadcast, SendMulticast, SendUnicast, decode_part,
        };
        let frame = ezsp::frame::EzspFrame::decode(bytes)?;
        let (encoding, data) = (ezsp::frame::encoding(version), &frame.data[..]);
        self.header("EZSP", frame.to_field_value(encoding), frame.encode());
        let is_reply = frame.is_from_dongle() && !CALLBACKS.contains(&frame.id);
        self.parts.push(decode_part(frame.id, is_reply, encoding, data)?);
        let (aps, payload) = match frame.id {
            _ if is_reply => return Ok(()),
            IncomingMessageHandler::ID => {
                IncomingMessageHandler::decode_in(encoding, data).map(|it| (it.aps, it.data))?
            }
            SendUnicast::ID => SendUnicast::decode_in(encoding, data).map(|it| (it.aps, it.data))?,
            SendBroadcast::ID => SendBroadcast::decode_in(encoding, data).map(|it| (it.aps, it.data))?,
            SendMulticast::ID => SendMulticast::decode_in(encoding, data).map(|it| (it.aps, it.data))?,
            _ => return Ok(()),
        };
        self.packet(aps.source_endpoint, aps.cluster, &payload.0)
    }

    fn packet(&mut self, endpoint: u8, cluster: u16, bytes: &[u8]) -> Result<(), DecodeError> {
        if endpoint == 0 { self.zdo(cluster, bytes) } else { self.zcl(cluster, bytes) }
    }

    fn zdo(&mut self, cluster: u16, bytes: &[u8]) -> Result<(), DecodeError> {
        let (sequence, TrailingBytes(body)): (u8, _) = WireFormat::decode(bytes)?;
        self.header(
            "ZDO",
            FieldValue::record(vec![("sequence", FieldValue::integer(sequence))]),
            bytes.to_vec(),
        );
        self.parts.push(zdo::decode_part(
            cluster & !zdo::RESPONSE,
            cluster & zdo::RESPONSE != 0,
            Encoding::Packed,
            &body,
        )?);
        Ok(())
    }

    fn zcl(&mut self, cluster: u16, bytes: &[u8]) -> Result<(), DecodeError> {
        let frame = zcl::ZclFrame::decode(bytes)?;
        self.header("ZCL", frame.to_field_value(Encoding::Packed), frame.encode());
        self.parts.push(zcl::decode_payload(cluster, &frame)?);
        Ok(())
    }
}
