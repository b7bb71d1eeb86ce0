//! Changing the documents in the journal.

use std::cell::RefCell;
use std::rc::Rc;

use coordinator::{DocumentEdit, Documents};
use jiff::Timestamp;
use lang::engine::World;

use super::error::ApiError;
use crate::process_state::ProcessState;

/// Gives the documents, if this process runs the rules.
pub(super) fn documents(process: &ProcessState) -> Result<Documents, ApiError> {
    Ok(process.monitor.read().active.as_ref().ok_or(ApiError::NoCoordinator)?.documents.clone())
}

/// Gives the store, if this process runs the rules.
pub(super) fn world_of(process: &ProcessState) -> Result<Rc<RefCell<World>>, ApiError> {
    Ok(process.monitor.read().active.as_ref().ok_or(ApiError::NoCoordinator)?.world.clone())
}

/// Stores the edits that `plan` makes from the documents and the Unix time. No other edit comes in between.
pub(super) async fn edit_documents(
    process: &ProcessState,
    plan: impl FnOnce(&Documents, i64) -> Result<Vec<DocumentEdit>, ApiError>,
) -> Result<(), ApiError> {
    let _turn = process.document_turn.lock().await;
    let edits = process.pacer.run(|| plan(&documents(process)?, Timestamp::now().as_millisecond())).await?;
    if edits.is_empty() {
        return Ok(());
    }
    let coordinator = process.coordinator().ok_or(ApiError::NoCoordinator)?;
    coordinator.edit_documents(edits).await.ok_or(ApiError::NoCoordinator)
}
