//! Planning: finds the least that an unseen record can cost, and which posting list to scan next.
//!
//! - [`groups`] divides the terms of the lattice into posting lists whose least costs are known
//!   without reading them.
//! - [`bound`] finds the cheapest path through the lists that are still live.
//! - [`planner`] picks the shortest list on that path, and retires it after the scan.
//! - [`progress`] notes how far each list was scanned, for the next keystroke.
//! - [`class_costs`] is the vector arithmetic with which the bound treats all classes at once.

mod bound;
mod class_costs;
mod groups;
mod planner;
mod progress;

pub(super) use bound::field_group_prices;
pub(super) use planner::{Decision, Planner};
pub(super) use progress::ScanProgress;
