//! The parts of a segment that a search reads.

use std::sync::Arc;

use super::bigrams::Bigrams;
use super::clustered::Clustered;
use super::columns::{Column, Columns};
use super::form_index::FormIndex;
use super::gradual::Gradual;
use super::least_keys::LeastKeys;
use super::nested::Nested;
use super::postings::Postings;
use super::records::Records;
use super::regions::Regions;
use super::shared_bitmaps::SharedBitmaps;
use super::shared_filters::SharedFilters;
use super::stored::Stored;
use crate::dictionary::Trie;
use crate::format::{Damage, Sections};
use crate::forms::FormRules;
use crate::forward::ForwardIndex;
use crate::lexicon::Lexicon;
use crate::model::Model;
use crate::settings::Settings;

/// The parts of a segment, each read in place from the mapped file.
pub(crate) struct Index<'a> {
    pub(super) checksum: u64,
    pub settings: Arc<Settings>,
    pub lexicon: Arc<Lexicon>,
    pub form_rules: Arc<FormRules>,
    pub records: Records<'a>,
    pub forward: ForwardIndex<'a>,
    /// For each field group, 1 if some record has several values in it, and otherwise 0.
    multi_valued_groups: &'a [u8],
    pub trie: Trie<'a>,
    pub clustered: Clustered<'a>,
    pub postings: Postings<'a>,
    pub bigrams: Bigrams<'a>,
    pub stored: Stored<'a>,
    pub columns: Columns<'a>,
    pub forms: FormIndex<'a>,
    pub nested: Option<Nested<'a>>,
    // Searches work out the rest as they need it, and share it.
    /// One entry for each filter field.
    least_keys: Box<[Gradual<LeastKeys>]>,
    regions: Gradual<Regions>,
    pub(super) shared_bitmaps: SharedBitmaps,
    pub shared_filters: SharedFilters,
}

impl<'a> Index<'a> {
    /// Reads the sections in the order in which `write_segment` wrote them.
    pub(super) fn read(bytes: &'a [u8], model: &Model) -> Result<Self, Damage> {
        let sections = &mut Sections::of(bytes)?;
        let checksum = sections.checksum();
        if sections.next::<u64>()? != [model.checksum()] {
            return Err(Damage::OtherModel);
        }
        Ok(Self {
            checksum,
            settings: model.view().settings.clone(),
            lexicon: model.view().lexicon.clone(),
            form_rules: model.view().form_rules.clone(),
            // What only suggestions and filters read lies apart, since pages are mapped in large
            // runs.
            records: Records::read(sections)?,
            forward: ForwardIndex::read(sections)?,
            multi_valued_groups: sections.next()?,
            trie: Trie::read(sections)?,
            postings: Postings::read(sections)?,
            bigrams: Bigrams::read(sections)?,
            stored: Stored::read(sections)?,
            clustered: Clustered::read(sections)?,
            columns: Columns::read(sections)?,
            forms: FormIndex::read(sections)?,
            nested: Nested::read(sections, model.settings())?,
            least_keys: model.settings().filter.iter().map(|_| Gradual::default()).collect(),
            regions: Gradual::default(),
            shared_bitmaps: SharedBitmaps::default(),
            shared_filters: SharedFilters::default(),
        })
    }

    /// Lays out the filter field with this `number`, unless `stop` ends that first.
    pub fn lay_out(&self, number: usize, stop: &mut dyn FnMut() -> bool) -> Option<&LeastKeys> {
        let begin = || LeastKeys::begin(self.columns.of_field(number), self.records.len());
        self.least_keys[number].get(begin, |keys| keys.advance(&self.columns), stop)
    }

    /// The filter field with this `number`. This takes long if nothing has [laid it out](Self::lay_out).
    pub fn column(&self, number: usize) -> Column<'_> {
        let least_keys = self.lay_out(number, &mut || false).expect("nothing stops the work");
        Column { columns: &self.columns, least_keys, keys: least_keys.keys.clone() }
    }

    /// The regions of the records, unless `stop` ends the work on them first.
    pub fn regions(&self, stop: &mut dyn FnMut() -> bool) -> Option<&Regions> {
        let records = &self.records;
        self.regions.get(|| Regions::begin(records), |regions| regions.advance(records), stop)
    }

    /// Whether no record has more than one value in the fields of `group`.
    pub fn has_one_value(&self, group: usize) -> bool {
        self.multi_valued_groups.get(group) == Some(&0)
    }
}
