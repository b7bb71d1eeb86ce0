//! ASH's numbering, acknowledgements and retransmissions. It is the same at either end, and has one
//! unacknowledged frame at a time.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::ash::AshFrame;
use crate::zigbee::DongleError;
use crate::zigbee::wire::DecodeError;

const INITIAL_ACK_TIMEOUT: Duration = Duration::from_millis(1600);
const MIN_ACK_TIMEOUT: Duration = Duration::from_millis(400);
const MAX_ACK_TIMEOUT: Duration = Duration::from_millis(3200);
const MAX_TIMEOUTS: u8 = 5;

pub(crate) struct AshLink {
    /// The payloads to send. The first has been sent if `sent_at` is set.
    waiting: VecDeque<Vec<u8>>,
    sent_at: Option<Instant>,
    ack_timeout: Duration,
    timeouts: u8,
    number: u8,
    ack_number: u8,
    /// One NAK is sent for a run of bad frames.
    has_sent_nak: bool,
}

impl Default for AshLink {
    fn default() -> Self {
        Self {
            waiting: VecDeque::new(),
            sent_at: None,
            ack_timeout: INITIAL_ACK_TIMEOUT,
            timeouts: 0,
            number: 0,
            ack_number: 0,
            has_sent_nak: false,
        }
    }
}

impl AshLink {
    pub(crate) fn backlog(&self) -> usize {
        self.waiting.len()
    }

    pub(crate) fn send(&mut self, payload: Vec<u8>, output: &mut Vec<u8>) {
        self.waiting.push_back(payload);
        if self.sent_at.is_none() {
            self.transmit(false, output);
        }
    }

    /// Takes a frame from the other end, and returns its payload if that is new.
    pub(crate) fn receive(
        &mut self,
        frame: Result<AshFrame, DecodeError>,
        output: &mut Vec<u8>,
    ) -> Option<Vec<u8>> {
        match frame {
            Ok(AshFrame::Data { number, is_retransmission, ack_number, payload }) => {
                let is_new = number == self.ack_number;
                if is_new {
                    self.ack_number = (number + 1) & 7;
                    self.has_sent_nak = false;
                }
                if is_new || is_retransmission {
                    output.extend(AshFrame::Ack { ack_number: self.ack_number }.to_bytes());
                } else {
                    self.send_nak(output);
                }
                self.on_ack(ack_number, output);
                return is_new.then_some(payload);
            }
            Ok(AshFrame::Ack { ack_number }) => self.on_ack(ack_number, output),
            Ok(AshFrame::Nak { ack_number }) if ack_number == self.number => self.transmit(true, output),
            Ok(AshFrame::Nak { ack_number }) => self.on_ack(ack_number, output),
            Ok(AshFrame::Reset | AshFrame::HasReset { .. } | AshFrame::Error { .. }) => {}
            Err(_) => self.send_nak(output),
        }
        None
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.sent_at.map(|sent_at| sent_at + self.ack_timeout)
    }

    pub(crate) fn expire(&mut self, output: &mut Vec<u8>) -> Result<(), DongleError> {
        self.timeouts += 1;
        if self.timeouts >= MAX_TIMEOUTS {
            return Err(DongleError("the dongle has stopped acknowledging frames".into()));
        }
        self.ack_timeout = (self.ack_timeout * 2).min(MAX_ACK_TIMEOUT);
        self.transmit(true, output);
        Ok(())
    }

    fn send_nak(&mut self, output: &mut Vec<u8>) {
        if !std::mem::replace(&mut self.has_sent_nak, true) {
            output.extend(AshFrame::Nak { ack_number: self.ack_number }.to_bytes());
        }
    }

    fn on_ack(&mut self, ack_number: u8, output: &mut Vec<u8>) {
        if let Some(sent_at) = self.sent_at
            && ack_number == (self.number + 1) & 7
        {
            self.ack_timeout =
                (self.ack_timeout * 7 / 8 + sent_at.elapsed() / 2).clamp(MIN_ACK_TIMEOUT, MAX_ACK_TIMEOUT);
            self.waiting.pop_front();
            self.number = ack_number;
            self.timeouts = 0;
            self.transmit(false, output);
        }
    }

    fn transmit(&mut self, is_retransmission: bool, output: &mut Vec<u8>) {
        self.sent_at = self.waiting.front().map(|payload| {
            let (number, ack_number, payload) = (self.number, self.ack_number, payload.clone());
            output.extend(AshFrame::Data { number, is_retransmission, ack_number, payload }.to_bytes());
            Instant::now()
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::zigbee::ezsp::ash::AshDeframer;

    #[test]
    fn every_payload_arrives_once_and_in_order_over_a_bad_line() {
        for seed in 0..50 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut ends: [(AshLink, AshDeframer, Vec<u8>, Vec<u8>); 2] = Default::default();
            for (link, _, output, _) in &mut ends {
                (0..40).for_each(|number| link.send(vec![number], output));
            }
            for output in 0..4000 {
                let mut bytes = std::mem::take(&mut ends[output % 2].2);
                match rng.u8(..12) {
                    // A line that stays bad is rightly given up.
                    _ if ends.iter().any(|end| end.0.timeouts >= 2) => {}
                    0 => bytes.clear(),
                    1 if !bytes.is_empty() => bytes[0] ^= 0x04,
                    _ => {}
                }
                let (link, deframer, output, arrived) = &mut ends[1 - output % 2];
                if bytes.is_empty() && link.deadline().is_some() {
                    link.expire(output).unwrap();
                }
                arrived.extend(
                    deframer
                        .feed(&bytes)
                        .into_iter()
                        .filter_map(|frame| link.receive(frame, output))
                        .flatten(),
                );
            }
            assert!(ends.iter().all(|end| end.3.iter().copied().eq(0..40)), "seed {seed}");
        }
    }
}
