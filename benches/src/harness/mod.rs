//! Selecting, timing and reporting cases. It knows no parser and no format.

pub mod allocations;
mod chart;
mod filter;
pub mod hardware;
mod page;
mod race;
mod report;
mod table;
pub mod throughput;

pub use filter::Filter;
pub use page::Page;
pub use race::{Bench, Mode, Routine, Times, timed};
pub use report::{Goal, Report, Section, ratio};
pub use table::{Table, duration, figure};
