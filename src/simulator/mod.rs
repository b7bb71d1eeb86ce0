//! A program in virtual time, a line of a trace at a time.

mod observer;
mod rounds;
pub(crate) mod scenario;
mod software;
mod text_report;
pub(crate) mod trace_file;

pub(crate) use observer::Observer;
pub(crate) use rounds::Simulator;
pub(crate) use software::{SoftwareEntities, StartTime};
pub(crate) use text_report::TextReport;
