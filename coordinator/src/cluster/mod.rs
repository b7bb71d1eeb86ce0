//! One of a cluster's coordinators, of which one is active and the others stand by.
//!
//! The lease only chooses which coordinator tries. The log is the fence: a coordinator takes over by appending an
//! epoch, and each of its later appends names the sequence number that it expects, so its predecessor's next append
//! is refused.

mod error;
mod follower;
mod leader;
mod lease;
mod log;
mod member;
mod reader;
mod standby;
mod writer;

pub use error::LogError;
pub use member::{ClusterMember, DesiredConfig, program_sources};
pub use reader::history;
use standby::OwnFiles;
use tracing::warn;

impl ClusterMember {
    /// Stands by and leads in turn, until it is stopped.
    pub async fn serve(mut self) -> Result<(), LogError> {
        let mut own_files = OwnFiles::ApplyIfSiteIsDown;
        loop {
            let mut stop = self.stop.clone();
            let takeover = tokio::select! {
                takeover = standby::stand_by(&mut self, own_files) => takeover?,
                _ = stop.wait_for(|stop| *stop) => return Ok(()),
            };
            own_files = OwnFiles::Ignore;
            match leader::lead(&mut self, takeover).await? {
                Some(reason) => warn!("no longer active: {reason}"),
                None => return Ok(()),
            }
        }
    }
}
