//! ASH's numbering, acknowledgements and repeats, the same at either end, with
//! one frame unacknowledged at a time.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::ash::Frame;
use crate::zigbee::Fault;
use crate::zigbee::wire::Malformed;

const FIRST_WAIT: Duration = Duration::from_millis(1600);
const MIN_WAIT: Duration = Duration::from_millis(400);
const MAX_WAIT: Duration = Duration::from_millis(3200);
const MAX_TIMEOUTS: u8 = 5;

pub(crate) struct Link {
    /// The first is on the line when `sent_at` is set.
    waiting: VecDeque<Vec<u8>>,
    sent_at: Option<Instant>,
    wait: Duration,
    timeouts: u8,
    number: u8,
    expects: u8,
    /// One NAK is sent for a run of bad frames.
    has_complained: bool,
}

impl Default for Link {
    fn default() -> Self {
        Self {
            waiting: VecDeque::new(),
            sent_at: None,
            wait: FIRST_WAIT,
            timeouts: 0,
            number: 0,
            expects: 0,
            has_complained: false,
        }
    }
}

impl Link {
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
        frame: Result<Frame, Malformed>,
        output: &mut Vec<u8>,
    ) -> Option<Vec<u8>> {
        match frame {
            Ok(Frame::Data { number, is_repeat, expects, payload }) => {
                let is_new = number == self.expects;
                if is_new {
                    self.expects = (number + 1) & 7;
                    self.has_complained = false;
                }
                if is_new || is_repeat {
                    output.extend(Frame::Ack { expects: self.expects }.to_bytes());
                } else {
                    self.complain(output);
                }
                self.acknowledged(expects, output);
                return is_new.then_some(payload);
            }
            Ok(Frame::Ack { expects }) => self.acknowledged(expects, output),
            Ok(Frame::Nak { expects }) if expects == self.number => self.transmit(true, output),
            Ok(Frame::Nak { expects }) => self.acknowledged(expects, output),
            Ok(Frame::Reset | Frame::HasReset { .. } | Frame::Error { .. }) => {}
            Err(_) => self.complain(output),
        }
        None
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.sent_at.map(|sent_at| sent_at + self.wait)
    }

    pub(crate) fn expire(&mut self, output: &mut Vec<u8>) -> Result<(), Fault> {
        self.timeouts += 1;
        if self.timeouts >= MAX_TIMEOUTS {
            return Err(Fault("the dongle has stopped acknowledging frames".into()));
        }
        self.wait = (self.wait * 2).min(MAX_WAIT);
        self.transmit(true, output);
        Ok(())
    }

    fn complain(&mut self, output: &mut Vec<u8>) {
        if !std::mem::replace(&mut self.has_complained, true) {
            output.extend(Frame::Nak { expects: self.expects }.to_bytes());
        }
    }

    fn acknowledged(&mut self, expects: u8, output: &mut Vec<u8>) {
        if let Some(sent_at) = self.sent_at
            && expects == (self.number + 1) & 7
        {
            self.wait = (self.wait * 7 / 8 + sent_at.elapsed() / 2).clamp(MIN_WAIT, MAX_WAIT);
            self.waiting.pop_front();
            self.number = expects;
            self.timeouts = 0;
            self.transmit(false, output);
        }
    }

    fn transmit(&mut self, is_repeat: bool, output: &mut Vec<u8>) {
        self.sent_at = self.waiting.front().map(|payload| {
            let (number, expects, payload) = (self.number, self.expects, payload.clone());
            output.extend(Frame::Data { number, is_repeat, expects, payload }.to_bytes());
            Instant::now()
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::zigbee::ezsp::ash::Deframer;

    #[test]
    fn every_payload_arrives_once_and_in_order_over_a_bad_line() {
        for seed in 0..50 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut ends: [(Link, Deframer, Vec<u8>, Vec<u8>); 2] = Default::default();
            for (link, _, output, _) in &mut ends {
                (0..40).for_each(|number| link.send(vec![number], output));
            }
            for turn in 0..4000 {
                let mut bytes = std::mem::take(&mut ends[turn % 2].2);
                match rng.u8(..12) {
                    // A line that stays bad is rightly given up.
                    _ if ends.iter().any(|end| end.0.timeouts >= 2) => {}
                    0 => bytes.clear(),
                    1 if !bytes.is_empty() => bytes[0] ^= 0x04,
                    _ => {}
                }
                let (link, deframer, output, arrived) = &mut ends[1 - turn % 2];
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
