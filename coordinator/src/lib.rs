//! The coordinator and rule actors.
