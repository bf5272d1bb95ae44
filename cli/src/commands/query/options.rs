//! The flags that make up a search's options.

use std::time::Duration;

use anyhow::Context;
use clap::{Args, ValueEnum};
use foretype_proto::v1::{DESCRIPTORS, OffsetUnit, SearchOptions, TypoOptions};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage};

use super::facets::FacetFlags;
use super::order::OrderFlags;

#[derive(Clone, Copy, ValueEnum)]
enum Offsets {
    Bytes,
    Utf16,
    CodePoints,
}

#[derive(Args)]
pub struct OptionFlags {
    /// The collection's name. Several get a list each [default: the only one]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    collection: Vec<String>,
    /// Merge the hits of several collections into one list
    #[arg(long)]
    merge_lists: bool,
    /// How many records to show [default: 10]
    #[arg(long, value_name = "N")]
    hits: Option<u32>,
    /// How many queries to suggest
    #[arg(long, value_name = "N", default_value_t = 5)]
    suggestions: u32,
    /// Words that tilt the suggestions towards their own topics
    #[arg(long, value_name = "TEXT")]
    context: Option<String>,
    /// How many logged queries to complete to
    #[arg(long, value_name = "N", default_value_t = 5)]
    completions: u32,
    /// Complete only to logged queries that have a hit
    #[arg(long)]
    completions_with_hits: bool,
    /// How many of the best records to skip
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: u32,
    /// Only records that pass this, such as 'country = "FR" AND population >= 1000'
    #[arg(long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Look only in these of the searched fields
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    search_fields: Vec<String>,
    /// Show only these fields
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    return_fields: Vec<String>,
    /// Show the stretch around the best match in each of these searched fields
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    snippet_fields: Vec<String>,
    /// The most characters in a snippet [default: 160]
    #[arg(long, value_name = "N")]
    snippet_length: Option<u32>,
    /// What the offsets of highlights count
    #[arg(long, value_name = "UNIT", requires = "json")]
    offset_unit: Option<Offsets>,
    /// The most edits in a word, from 0 to 3
    #[arg(long, value_name = "N")]
    typos: Option<u32>,
    /// Keep only the matches with the fewest typos
    #[arg(long)]
    fewest_typos: bool,
    /// Do not split or join the typed words
    #[arg(long)]
    keep_spaces: bool,
    /// Never fall back to records that lack a word
    #[arg(long)]
    require_all_words: bool,
    /// Show each score in its parts
    #[arg(long)]
    explain: bool,
    /// How long to search before answering with the best so far
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, default_value = "5s")]
    time_budget: Duration,
    /// Wait for the write with this version
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_version: u64,
    /// Any further options, as /v1/search takes them, such as '{"boosts": [{"ids": ["7"], "points": 5}]}'
    #[arg(long, value_name = "JSON")]
    options: Option<String>,
    #[command(flatten)]
    order: OrderFlags,
    #[command(flatten)]
    facets: FacetFlags,
}

/// The options that some `json` gives, by the standard mapping of Protocol Buffers.
fn from_json(json: &str) -> anyhow::Result<SearchOptions> {
    let api = DescriptorPool::decode(DESCRIPTORS)?;
    let kind = api.get_message_by_name("foretype.v1.SearchOptions").context("no such message")?;
    let mut reader = serde_json::Deserializer::from_str(json);
    let message = DynamicMessage::deserialize(kind, &mut reader)?;
    reader.end()?;
    Ok(message.transcode_to()?)
}

/// The `base` options with `more` on top of them. A list in both has the items of both.
fn overlaid(mut base: SearchOptions, more: &SearchOptions) -> anyhow::Result<SearchOptions> {
    // Merging two durations could keep the seconds of one beside the nanoseconds of the other.
    if more.time_budget.is_some() {
        base.time_budget = None;
    }
    base.merge(&more.encode_to_vec()[..])?;
    Ok(base)
}

impl OptionFlags {
    /// The options of the search. Where it has several lists, the flags apply to each.
    pub fn resolve(self) -> anyhow::Result<SearchOptions> {
        let mut outer = self
            .options
            .as_deref()
            .map_or(Ok(Default::default()), from_json)
            .context("--options")?;
        let time_budget = Some(self.time_budget.try_into().context("--time-budget is too long")?);
        let mut of_flags = SearchOptions {
            hits: self.hits,
            suggestions: self.suggestions,
            context: self.context.unwrap_or_default(),
            completions: self.completions,
            completions_with_hits: self.completions_with_hits,
            offset: self.offset,
            filter: self.filter.unwrap_or_default(),
            search_fields: self.search_fields,
            return_fields: self.return_fields,
            snippet_fields: self.snippet_fields,
            snippet_length: self.snippet_length,
            offset_unit: match self.offset_unit {
                None | Some(Offsets::Bytes) => OffsetUnit::Unspecified.into(),
                Some(Offsets::Utf16) => OffsetUnit::Utf16.into(),
                Some(Offsets::CodePoints) => OffsetUnit::CodePoint.into(),
            },
            typos: Some(TypoOptions { max: self.typos, ..TypoOptions::default() }),
            fewest_typos: self.fewest_typos,
            keep_spaces: self.keep_spaces,
            require_all_words: self.require_all_words,
            explain: self.explain,
            min_version: self.min_version,
            time_budget,
            ..SearchOptions::default()
        };
        self.order.apply_to(&mut of_flags);
        self.facets.apply_to(&mut of_flags);
        outer.merge_lists |= self.merge_lists;
        let mut names = self.collection;
        if names.len() <= 1 && outer.lists.is_empty() {
            of_flags.collection = names.pop().unwrap_or_default();
            return overlaid(of_flags, &outer);
        }

        outer.time_budget = outer.time_budget.or(of_flags.time_budget.take());
        if outer.merge_lists {
            outer.hits = outer.hits.or(of_flags.hits.take());
            outer.offset = outer.offset.max(std::mem::take(&mut of_flags.offset));
        }
        let named =
            names.into_iter().map(|collection| SearchOptions { collection, ..Default::default() });
        let lists = named.chain(outer.lists).map(|list| overlaid(of_flags.clone(), &list));
        outer.lists = lists.collect::<Result<_, _>>()?;
        Ok(outer)
    }
}
