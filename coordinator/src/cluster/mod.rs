//! One of a cluster's coordinators, of which one is active and the others stand by.
//!
//! The lease only chooses which coordinator tries. The log is the fence: a coordinator takes over by appending an
//! epoch, and each of its later appends names the sequence number that it expects, so its predecessor's next append
//! is refused.
//!
//! Nodes rely on epochs and command numbers only rising within one log. So a log that is found to have gone back, as
//! a restored copy has, gets a new and higher id.

mod active;
mod election;
mod error;
mod follower;
mod import;
mod keepalive;
mod lease;
mod log;
mod log_watch;
mod loss;
mod nats_thread;
mod process;
mod reader;
mod standby;
mod trim;
mod writer;

pub use error::LogError;
use follower::Follower;
pub use import::{LogState, log_state, replace_log};
pub use nats_thread::NatsThread;
pub use process::{CoordinatorProcess, DesiredConfig, program_sources};
pub use reader::history;
use standby::ProgramOnTakeover;
use tracing::warn;

impl CoordinatorProcess {
    /// Stands by and is active in turn, until it is stopped.
    pub async fn serve(mut self) -> Result<(), LogError> {
        let mut on_takeover = ProgramOnTakeover::OwnIfSiteIsDown;
        let mut follower = Follower::new(self.desired.borrow().program.clone());
        loop {
            let mut stop = self.stop.clone();
            let takeover = tokio::select! {
                takeover = standby::stand_by(&mut self, &mut follower, on_takeover) => takeover?,
                _ = stop.wait_for(|stop| *stop) => return Ok(()),
            };
            on_takeover = ProgramOnTakeover::InForce;
            match active::run(&mut self, &mut follower, takeover).await? {
                Some(reason) => warn!("no longer active: {reason}"),
                None => return Ok(()),
            }
        }
    }
}
