//! What a caller's key keeps from it.

use foretype_engine::Visibility;
use foretype_proto::shard::v1::FieldLimits;

/// The records and the fields that a caller may see.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Restrictions {
    /// An expression that every record must pass, unless it is empty.
    pub filter: String,
    /// The fields that the key hides.
    pub visibility: Visibility,
}

impl Restrictions {
    /// The hidden fields, as a broker sends them.
    pub fn field_limits(&self) -> FieldLimits {
        let Visibility { hidden, shown } = self.visibility.clone();
        FieldLimits { hidden, has_shown: shown.is_some(), shown: shown.unwrap_or_default() }
    }
}

pub(crate) fn visibility(FieldLimits { hidden, has_shown, shown }: FieldLimits) -> Visibility {
    Visibility { hidden, shown: has_shown.then_some(shown) }
}
