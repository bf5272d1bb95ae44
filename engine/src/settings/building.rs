//! Tells the settings that models and segments are built from apart from those that only searches read.

use super::{Costs, SearchField, Settings, Suggesting, Typos};

impl Settings {
    /// These settings, with the default in place of each that only searches read.
    pub fn for_building(&self) -> Self {
        let field = |field: &SearchField| SearchField { cost: None, typos: true, ..field.clone() };
        let usual = Suggesting::default();
        Self {
            search: self.search.iter().map(field).collect(),
            hidden_fields: Vec::new(),
            // A segment stores each record's gain.
            costs: Costs { gain: self.costs.gain, ..Costs::default() },
            typos: Typos::default(),
            suggestions: Suggesting {
                context: usual.context,
                typo: usual.typo,
                ..self.suggestions.clone()
            },
            ..self.without_lists()
        }
    }

    /// Whether the files that were built with these settings serve the `other` settings too.
    ///
    /// ```
    /// use foretype_engine::Settings;
    ///
    /// let old = Settings::searching(["title"]);
    /// let with_synonym = Settings { synonyms: vec!["couch, sofa".parse()?], ..old.clone() };
    /// assert!(old.builds_like(&with_synonym));
    /// assert!(!old.builds_like(&Settings::searching(["title", "text"])));
    /// # Ok::<(), foretype_engine::SynonymError>(())
    /// ```
    pub fn builds_like(&self, other: &Self) -> bool {
        self.for_building() == other.for_building()
    }

    /// Whether there are any synonyms, phrases or rules. These lists may be long.
    pub fn has_lists(&self) -> bool {
        !(self.synonyms.is_empty() && self.phrases.is_empty() && self.rules.is_empty())
    }

    /// These settings without their synonyms, phrases and rules.
    pub fn without_lists(&self) -> Self {
        Self {
            id: self.id.clone(),
            numbered: self.numbered,
            search: self.search.clone(),
            weight: self.weight.clone(),
            filter: self.filter.clone(),
            types: self.types.clone(),
            nested: self.nested.clone(),
            hidden_fields: self.hidden_fields.clone(),
            route: self.route.clone(),
            location: self.location.clone(),
            lenient: self.lenient.clone(),
            languages: self.languages.clone(),
            features: self.features,
            costs: self.costs.clone(),
            typos: self.typos,
            synonyms: Vec::new(),
            phrases: Vec::new(),
            rules: Vec::new(),
            suggestions: self.suggestions.clone(),
        }
    }
}
