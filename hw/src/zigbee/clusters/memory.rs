//! What converting has to remember of one device between frames.

use std::collections::BTreeMap;

use tokio::time::Instant;

use crate::Properties;

#[derive(Default)]
pub(crate) struct ConversionMemory {
    /// The known parts of composite properties, which arrive one by one.
    pub(super) composites: Properties,
    /// The last action, on which the word for a release depends.
    pub(super) last_action: Option<String>,
    /// When a button went down, or an arrow was let go.
    pub(super) button_moved_at: Option<Instant>,
    /// Each endpoint's last level above the lowest, which a lamp returns to when it fades in.
    pub(super) levels: BTreeMap<u8, u8>,
    /// The levels from which endpoints were faded out. A lamp itself forgets that level.
    pub(super) faded_from: BTreeMap<u8, u8>,
    /// What a keypad was last told to show.
    pub(crate) panel_status: Option<u8>,
}

impl ConversionMemory {
    /// Whether the next "on" has a level to restore, and so needs a frame of its own.
    pub(crate) fn is_faded_out(&self) -> bool {
        !self.faded_from.is_empty()
    }
}
