//! State, standing rules, holds and put-off calls in a running site.

mod actors;
mod live;
