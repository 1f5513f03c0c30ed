//! Whole jobs that the command line and the viewer share.

pub mod benchmark;
pub mod capture;
pub mod doctor;
pub mod export;
pub mod live;
pub mod report;
