//! The faults that a process runs on in spite of, as the API lists them.

use serde::{Deserialize, Serialize};
use text::{Degradation, DegradationNotice};
use utoipa::ToSchema;

/// A standing fault that a process runs on in spite of, such as a full disk.
#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct DegradationEntry {
    /// A few fixed words, which `/readyz` gives too.
    summary: String,
    /// What is wrong, and what to do about it.
    detail: String,
}

/// Lists those of this process.
pub(super) fn current() -> Vec<DegradationEntry> {
    let entry = |DegradationNotice { summary, detail }| DegradationEntry { summary: summary.into(), detail };
    Degradation::all().into_iter().map(entry).collect()
}
