//! One machine keeps running, and forgets nothing, under the faults that buildings meet.

mod absence;
mod backup;
mod disk;
mod faults;
mod timing;
