//! The request and the answer of `/api/demo`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::error::ApiError;
use crate::process_state::DemoControls;

/// What a visitor can do in the demo.
#[derive(Serialize, ToSchema)]
pub(crate) struct DemoState {
    /// Whether the demo's people move about by themselves.
    story: bool,
    /// The labels of each entity's controls, by the entity's id.
    controls: BTreeMap<String, Vec<String>>,
}

/// Something that a visitor does in the demo.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DemoRequest {
    /// Resumes or pauses the story.
    Story(bool),
    /// Operates an emulated device, and pauses the story.
    Control { entity: String, label: String },
}

impl DemoState {
    pub(crate) fn new(demo: &dyn DemoControls) -> Self {
        Self { story: demo.is_story_running(), controls: demo.labels() }
    }
}

impl DemoRequest {
    pub(crate) fn apply(self, demo: &dyn DemoControls) -> Result<DemoState, ApiError> {
        match self {
            Self::Story(is_running) => demo.set_story_running(is_running),
            Self::Control { entity, label } => {
                demo.operate(&entity, &label)?;
                // The story's people would undo what the visitor does.
                demo.set_story_running(false);
            }
        }
        Ok(DemoState::new(demo))
    }
}
