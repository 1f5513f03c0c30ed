//! Whole jobs that the command line and the viewer share.

pub mod benchmark;
pub mod capture;
pub mod export;
pub mod report;
