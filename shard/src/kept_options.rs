//! The large options of one broker's sessions, so that 10,000 boosted ids are sent and read once for a
//! stream, and not for each keystroke.

use std::sync::Arc;

use foldhash::HashMap;
use foretype_proto::shard::v1::Query;

use crate::error::ShardError;
use crate::options::Options;
use crate::query::ShardQuery;

/// Past this size everything is forgotten, and each session's next keystroke sends its options again.
const MOST_BYTES: usize = 256 << 20;

struct Kept {
    /// The broker's number for the options.
    number: u64,
    options: Arc<Options>,
}

#[derive(Default)]
pub(crate) struct KeptOptions {
    by_session: HashMap<u64, Kept>,
    bytes: usize,
}

impl KeptOptions {
    /// The options of a `session`'s `query`, which it either carries or has sent before.
    pub fn of(&mut self, session: u64, query: &mut Query) -> Result<Arc<Options>, ShardError> {
        let number = query.options_number;
        if number != 0 && query.options.is_none() {
            let kept = self.by_session.get(&session).filter(|kept| kept.number == number);
            return kept.map(|kept| kept.options.clone()).ok_or(ShardError::UnknownOptions);
        }
        let options = Arc::new(ShardQuery::take_options(query)?);
        if number != 0 {
            self.forget(session);
            if self.bytes + options.bytes > MOST_BYTES {
                *self = Self::default();
            }
            self.bytes += options.bytes;
            self.by_session.insert(session, Kept { number, options: options.clone() });
        }
        Ok(options)
    }

    pub fn forget(&mut self, session: u64) {
        self.bytes -= self.by_session.remove(&session).map_or(0, |kept| kept.options.bytes);
    }
}

#[cfg(test)]
mod tests {
    use foretype_proto::v1::SearchOptions;

    use super::*;

    #[test]
    fn options_are_kept_for_one_session_under_one_number_until_it_closes() {
        let mut kept = KeptOptions::default();
        let offset_of = |kept: &mut KeptOptions, session, options_number, offset: Option<u32>| {
            let options = offset.map(|offset| SearchOptions { offset, ..SearchOptions::default() });
            let query = &mut Query { options, options_number, ..Query::default() };
            kept.of(session, query).map(|options| options.offset).ok()
        };
        assert_eq!(offset_of(&mut kept, 1, 7, Some(5)), Some(5));
        assert_eq!(offset_of(&mut kept, 1, 7, None), Some(5));
        assert_eq!(offset_of(&mut kept, 1, 8, None), None);
        assert_eq!(offset_of(&mut kept, 2, 7, None), None);
        kept.forget(1);
        assert_eq!(offset_of(&mut kept, 1, 7, None), None);
    }
}
