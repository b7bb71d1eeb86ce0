//! Texas Instruments' Z-Stack 3, through its network processor protocol (ZNP).

pub(crate) mod commands;
mod dialogue;
pub(crate) mod frame;
mod keys;
mod memory;
mod network;
pub(crate) mod stored;
mod zstack;

pub(super) use zstack::ZStack;
