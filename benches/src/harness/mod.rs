//! Selecting, timing and reporting cases. It knows no parser and no format.

pub mod allocations;
mod bench;
mod chart;
pub mod hardware;
mod page;
mod report;
mod table;
pub mod throughput;

pub use bench::{Bench, Routine, Sampling, Times, timed};
pub use page::Page;
pub use report::{Goal, Report, Section, ratio};
pub use table::{Table, duration, figure};
