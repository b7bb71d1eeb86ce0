//! Explains captured bytes, layer by layer.

use super::ezsp::{self, ash};
use super::wire::{Dialect, Explained, Malformed, Message, Rest, Shown, Wire};
use super::{zcl, zdo, znp};

/// The layer at which some bytes begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layer {
    Znp,
    Ash { ezsp_version: u8 },
    Ezsp { version: u8 },
    Zdo { cluster: u16 },
    Zcl { cluster: u16 },
}

/// One frame: each layer's header and body, outermost first, as far as they can be read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Decoded {
    pub parts: Vec<Explained>,
    pub flaw: Option<Malformed>,
}

/// Every frame in `bytes`. Only ZNP and ASH can hold several, or none.
pub fn decode(layer: Layer, bytes: &[u8]) -> Vec<Decoded> {
    let one = |explain: &dyn Fn(&mut Decoded) -> Result<(), Malformed>| {
        let mut decoded = Decoded::default();
        decoded.flaw = explain(&mut decoded).err();
        decoded
    };
    match layer {
        Layer::Znp => {
            let mut deframer = znp::frame::Deframer::default();
            let frames = [deframer.feed(bytes), deframer.give_up()].concat();
            frames.iter().map(|frame| one(&|decoded| decoded.znp(frame))).collect()
        }
        Layer::Ash { ezsp_version } => {
            let frames = ash::Deframer::default().feed(bytes).into_iter();
            frames.map(|frame| one(&|decoded| decoded.ash(ezsp_version, &frame.clone()?))).collect()
        }
        Layer::Ezsp { version } => vec![one(&|decoded| decoded.ezsp(version, bytes))],
        Layer::Zdo { cluster } => vec![one(&|decoded| decoded.zdo(cluster, bytes))],
        Layer::Zcl { cluster } => vec![one(&|decoded| decoded.zcl(cluster, bytes))],
    }
}

impl Decoded {
    fn header(&mut self, name: &str, fields: Shown, encoded: Vec<u8>) {
        self.parts.push(Explained { name: name.into(), fields, encoded });
    }

    fn znp(&mut self, frame: &znp::frame::Frame) -> Result<(), Malformed> {
        use znp::commands::{Incoming, Send, SendExtended, ZdoMessage, explain};
        let data = &frame.data[..];
        self.header("ZNP", Shown::record(vec![("command", Shown::integer(frame.command))]), frame.to_bytes());
        let request = frame.answers();
        self.parts.push(explain(request.unwrap_or(frame.command), request.is_some(), Dialect::Plain, data)?);
        match frame.command {
            Send::ID => Send::decode(data).and_then(|it| self.packet(it.endpoint, it.cluster, &it.data.0)),
            SendExtended::ID => {
                SendExtended::decode(data).and_then(|it| self.packet(it.endpoint, it.cluster, &it.data.0))
            }
            Incoming::ID => {
                Incoming::decode(data).and_then(|it| self.packet(it.endpoint, it.cluster, &it.data.0))
            }
            ZdoMessage::ID => {
                ZdoMessage::decode(data).and_then(|it| self.zdo(it.cluster, &(it.sequence, it.data).encode()))
            }
            _ => Ok(()),
        }
    }

    fn ash(&mut self, version: u8, frame: &ash::Frame) -> Result<(), Malformed> {
        let number = |name, number: &u8| (name, Shown::integer(*number));
        let (name, fields) = match frame {
            ash::Frame::Data { number: own, is_repeat, expects, payload } => (
                "ASH Data",
                vec![
                    number("number", own),
                    ("repeat", Shown::integer(*is_repeat)),
                    number("expects", expects),
                    ("payload", Shown::Bytes(payload.clone())),
                ],
            ),
            ash::Frame::Ack { expects } => ("ASH Ack", vec![number("expects", expects)]),
            ash::Frame::Nak { expects } => ("ASH Nak", vec![number("expects", expects)]),
            ash::Frame::Reset => ("ASH Reset", vec![]),
            ash::Frame::HasReset { code } => ("ASH HasReset", vec![number("code", code)]),
            ash::Frame::Error { code } => ("ASH Error", vec![number("code", code)]),
        };
        self.header(name, Shown::record(fields), frame.to_bytes());
        match frame {
            ash::Frame::Data { payload, .. } => self.ezsp(version, payload),
            _ => Ok(()),
        }
    }

    fn ezsp(&mut self, version: u8, bytes: &[u8]) -> Result<(), Malformed> {
        use ezsp::commands::{CALLBACKS, Incoming, SendBroadcast, SendMulticast, SendUnicast, explain};
        let frame = ezsp::frame::Frame::decode(bytes)?;
        let (dialect, data) = (ezsp::frame::dialect(version), &frame.data[..]);
        self.header("EZSP", frame.show(dialect), frame.encode());
        let is_reply = frame.is_from_dongle() && !CALLBACKS.contains(&frame.id);
        self.parts.push(explain(frame.id, is_reply, dialect, data)?);
        let (aps, payload) = match frame.id {
            _ if is_reply => return Ok(()),
            Incoming::ID => Incoming::decode_in(dialect, data).map(|it| (it.aps, it.data))?,
            SendUnicast::ID => SendUnicast::decode_in(dialect, data).map(|it| (it.aps, it.data))?,
            SendBroadcast::ID => SendBroadcast::decode_in(dialect, data).map(|it| (it.aps, it.data))?,
            SendMulticast::ID => SendMulticast::decode_in(dialect, data).map(|it| (it.aps, it.data))?,
            _ => return Ok(()),
        };
        self.packet(aps.source_endpoint, aps.cluster, &payload.0)
    }

    fn packet(&mut self, endpoint: u8, cluster: u16, bytes: &[u8]) -> Result<(), Malformed> {
        if endpoint == 0 { self.zdo(cluster, bytes) } else { self.zcl(cluster, bytes) }
    }

    fn zdo(&mut self, cluster: u16, bytes: &[u8]) -> Result<(), Malformed> {
        let (sequence, Rest(body)): (u8, _) = Wire::decode(bytes)?;
        self.header("ZDO", Shown::record(vec![("sequence", Shown::integer(sequence))]), bytes.to_vec());
        self.parts.push(zdo::explain(
            cluster & !zdo::REPLY,
            cluster & zdo::REPLY != 0,
            Dialect::Plain,
            &body,
        )?);
        Ok(())
    }

    fn zcl(&mut self, cluster: u16, bytes: &[u8]) -> Result<(), Malformed> {
        let frame = zcl::Frame::decode(bytes)?;
        self.header("ZCL", frame.show(Dialect::Plain), frame.encode());
        self.parts.push(zcl::commands::explain_payload(cluster, &frame)?);
        Ok(())
    }
}
