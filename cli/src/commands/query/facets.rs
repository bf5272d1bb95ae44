//! The flags that ask for counts and facets.

use clap::Args;
use foretype_engine::{FieldType, Literal};
use foretype_proto::v1::{FacetOptions, SearchOptions, ValueRange};

#[derive(Args)]
#[command(next_help_heading = "Counts")]
pub struct FacetFlags {
    /// Count the matches
    #[arg(long)]
    count: bool,
    /// Count the values of these filter fields among the matches
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    facets: Vec<String>,
    /// Count each facet as if --filter had no condition on its field
    #[arg(long)]
    ignore_own_filter: bool,
    /// List only the values of a facet that some text matches, as in brand=adi. This flag may be repeated
    #[arg(long, value_name = "F=TEXT", value_parser = field_and_text)]
    facet_text: Vec<(String, String)>,
    /// Count a facet's matches below, between and from some values, as in price=20,50. This flag may be repeated
    #[arg(long, value_name = "F=VALUE,…", value_parser = field_and_text)]
    facet_ranges: Vec<(String, String)>,
}

fn field_and_text(given: &str) -> Result<(String, String), &'static str> {
    let (field, text) = given.split_once('=').ok_or("put `=` after the field's name")?;
    Ok((field.trim().into(), text.into()))
}

/// The ranges into which some `limits`, with commas between them, divide all values.
fn ranges_between(limits: &str) -> Vec<ValueRange> {
    let value = |text: &str| {
        let number = Literal::read(text, FieldType::Number);
        Some(foretype_shard::value(number.unwrap_or_else(|| Literal::Text(text.trim().into()))))
    };
    let ends: Vec<_> =
        [None].into_iter().chain(limits.split(',').map(value)).chain([None]).collect();
    ends.array_windows()
        .map(|[from, to]| ValueRange { from: from.clone(), to: to.clone() })
        .collect()
}

impl FacetFlags {
    pub fn apply_to(self, options: &mut SearchOptions) {
        options.count = self.count;
        // A server of the first release knows only plain facets.
        if !self.ignore_own_filter && self.facet_text.is_empty() && self.facet_ranges.is_empty() {
            options.facets = self.facets;
            return;
        }
        let mut fields = self.facets;
        for (field, _) in self.facet_text.iter().chain(&self.facet_ranges) {
            if !fields.contains(field) {
                fields.push(field.clone());
            }
        }
        for field in fields {
            let given_in = |flag: &[(String, String)]| {
                flag.iter().rfind(|(name, _)| *name == field).map(|(_, text)| text.clone())
            };
            options.facet_options.push(FacetOptions {
                ignore_own_filter: self.ignore_own_filter,
                text: given_in(&self.facet_text).unwrap_or_default(),
                ranges: given_in(&self.facet_ranges).map_or(Vec::new(), |it| ranges_between(&it)),
                values: None,
                field,
            });
        }
    }
}
