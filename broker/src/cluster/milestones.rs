//! How far every shard server should have got by now.
//!
//! A server on a stale mount, or with a stuck follower, believes that it is up to date. Only the
//! others can show that it is not. So whatever version or generation the broker has known of for a
//! few seconds is *due*, and a server that lacks it is behind.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

/// How long a number is known before it is due. Servers report once a second and look for new
/// generations as often, so a sound server needs only half of this.
const GRACE: Duration = Duration::from_secs(4);

/// For each of some names, a number that only rises.
#[derive(Default)]
pub(crate) struct Milestones {
    by_name: HashMap<String, Milestone>,
    is_waiting: bool,
}

struct Milestone {
    due: u64,
    /// What will be due next, and since when that has been known.
    next: u64,
    known_since: Instant,
}

impl Milestones {
    /// Notes the `highest` number that is known `now` for each name, and forgets all other names.
    pub fn observe(&mut self, highest: &BTreeMap<&str, u64>, now: Instant) {
        self.by_name.retain(|name, _| highest.contains_key(&**name));
        for (&name, &number) in highest {
            let first = Milestone { due: 0, next: number, known_since: now };
            let milestone = self.by_name.entry(name.into()).or_insert(first);
            if now.saturating_duration_since(milestone.known_since) >= GRACE {
                milestone.due = milestone.next;
            }
            if milestone.next == milestone.due && number > milestone.due {
                milestone.next = number;
                milestone.known_since = now;
            }
        }
        self.is_waiting = self.by_name.values().any(|milestone| milestone.next > milestone.due);
    }

    pub fn due(&self, name: &str) -> u64 {
        self.by_name.get(name).map_or(0, |milestone| milestone.due)
    }

    /// Whether something is yet to become due.
    pub fn is_waiting(&self) -> bool {
        self.is_waiting
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_due_once_it_has_been_known_for_the_grace_even_while_it_keeps_rising() {
        let start = Instant::now();
        let mut milestones = Milestones::default();
        let mut due_at = |second: u64| {
            let highest = BTreeMap::from([("log", 100 + second)]);
            milestones.observe(&highest, start + Duration::from_secs(second));
            milestones.due("log")
        };
        assert_eq!(
            Vec::from_iter((0..10).map(&mut due_at)),
            [0, 0, 0, 0, 100, 100, 100, 100, 104, 104]
        );
    }
}
