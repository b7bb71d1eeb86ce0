//! A serial port's DTR and RTS lines, which some sticks use for reset and others for flow control.

use std::time::Duration;

use tokio::time::sleep;
use tokio_serial::{SerialPort, SerialStream};

const PULSE_TIME: Duration = Duration::from_millis(150);

/// Whether each line is asserted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LineLevels {
    dtr: bool,
    rts: bool,
}

/// The levels of a port that has just been opened. Firmware with RTS/CTS flow control sends only while RTS is asserted.
const OPENED: LineLevels = LineLevels { dtr: true, rts: true };
const RELEASED: LineLevels = LineLevels { dtr: false, rts: false };
const IN_RESET: LineLevels = LineLevels { dtr: false, rts: true };

pub(super) trait ModemLines {
    /// Returns false if there are no such lines, as on a pseudo-terminal.
    fn set_levels(&mut self, levels: LineLevels) -> bool;

    /// Restarts a stick whose reset and boot pins are wired to RTS and DTR. It leaves both released, as
    /// some such sticks run only then.
    async fn pulse_reset(&mut self) {
        for levels in [RELEASED, IN_RESET, RELEASED] {
            if !self.set_levels(levels) {
                return;
            }
            sleep(PULSE_TIME).await;
        }
    }

    /// Undoes what [`Self::pulse_reset`] has left.
    fn restore_levels(&mut self) {
        self.set_levels(OPENED);
    }
}

impl ModemLines for SerialStream {
    fn set_levels(&mut self, LineLevels { dtr, rts }: LineLevels) -> bool {
        self.write_data_terminal_ready(dtr).and_then(|()| self.write_request_to_send(rts)).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl ModemLines for Vec<LineLevels> {
        fn set_levels(&mut self, levels: LineLevels) -> bool {
            self.push(levels);
            true
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_reset_never_asserts_the_boot_pin_and_rts_can_be_asserted_again_after_it() {
        let mut history = Vec::new();
        history.pulse_reset().await;
        assert_eq!(
            history.iter().map(|it| (it.dtr, it.rts)).collect::<Vec<_>>(),
            [(false, false), (false, true), (false, false)]
        );
        history.restore_levels();
        assert!(history.last().is_some_and(|it| it.rts));
    }
}
