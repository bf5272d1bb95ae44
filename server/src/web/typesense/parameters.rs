//! Turns Typesense's search parameters into a request. One that cannot be honoured is an error.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use foretype_proto::v1::{Distinct, FacetOptions, SearchOptions, SearchRequest, TypoOptions};
use serde_json::Value;
use tonic::Status;

use super::highlights::Style;
use super::{filter, sort};

const DEFAULT_PER_PAGE: u32 = 10;
const DEFAULT_GROUP_LIMIT: u32 = 3;
/// A page of results counts every match, and a widget does not show that an answer was cut short. So a
/// search has far longer than a keystroke's usual budget.
const DEFAULT_CUTOFF_MS: u64 = 5000;
/// These bound or cache Typesense's work. An exact and fresh answer satisfies any value of them.
const MET_BY_EXACTNESS: [&str; 4] =
    ["cache_ttl", "exhaustive_search", "max_candidates", "use_cache"];
/// Foretype always does what these ask for with the given value.
const FIXED: [(&str, &str); 4] = [
    ("infix", "off"),
    ("pre_segmented_query", "false"),
    ("prefix", "true"),
    ("prioritize_exact_match", "true"),
];

/// Each parameter's name, and its value as it would stand in a URL.
pub type Parameters = BTreeMap<String, String>;

fn wrong(name: &str, problem: impl Display) -> Status {
    Status::invalid_argument(format!("the parameter `{name}` {problem}"))
}

/// A search's `own` parameters, and the `common` ones from the URL. As in Typesense, the common ones win.
pub fn combined(common: &Parameters, own: BTreeMap<String, Value>) -> Result<Parameters, Status> {
    let mut parameters = common.clone();
    for (name, value) in own {
        let as_text = |item: &Value| match item {
            Value::String(text) => Ok(text.clone()),
            Value::Number(_) | Value::Bool(_) => Ok(item.to_string()),
            _ => Err(wrong(&name, "must be text, a number or a boolean")),
        };
        let text = match &value {
            Value::Null => continue,
            Value::Array(items) => {
                items.iter().map(as_text).collect::<Result<Vec<_>, _>>()?.join(",")
            }
            _ => as_text(&value)?,
        };
        parameters.entry(name).or_insert(text);
    }
    Ok(parameters)
}

/// The parameters that nothing has taken yet. An empty one counts as absent.
struct Unread(Parameters);

impl Unread {
    fn text(&mut self, name: &str) -> Option<String> {
        let Self(parameters) = self;
        parameters.remove(name).filter(|value| !value.is_empty())
    }

    fn list(&mut self, name: &str) -> Vec<String> {
        let text = self.text(name).unwrap_or_default();
        text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect()
    }

    /// A list of fields that are named plainly, with no wildcard and no options in brackets.
    fn fields(&mut self, name: &str) -> Result<Vec<String>, Status> {
        let fields = self.list(name);
        match fields.iter().find(|field| field.contains(['*', '(', '$'])) {
            Some(field) => {
                Err(wrong(name, format!("takes only names of fields, and not {field:?}")))
            }
            None => Ok(fields),
        }
    }

    fn top_level_fields(&mut self, name: &str) -> Result<Vec<String>, Status> {
        let fields = self.fields(name)?;
        if fields.iter().any(|field| field.contains('.')) {
            return Err(wrong(name, "takes only top-level fields"));
        }
        Ok(fields)
    }

    /// A value that Typesense takes once, or once for each searched field. They must all be the same.
    fn for_all_fields(&mut self, name: &str) -> Result<Option<String>, Status> {
        let mut values = self.list(name);
        values.dedup();
        if values.len() > 1 {
            return Err(wrong(name, "must be the same for every field"));
        }
        Ok(values.pop())
    }

    fn number<T: FromStr>(&mut self, name: &str) -> Result<Option<T>, Status> {
        let Some(text) = self.for_all_fields(name)? else { return Ok(None) };
        text.parse().map(Some).map_err(|_| wrong(name, "must be a whole number, and not negative"))
    }

    /// Whether a parameter is given. It can be honoured only with this `value`.
    fn only(&mut self, name: &str, value: &str) -> Result<bool, Status> {
        match self.for_all_fields(name)? {
            Some(given) if !given.eq_ignore_ascii_case(value) => {
                Err(wrong(name, format!("is supported only with the value {value}")))
            }
            given => Ok(given.is_some()),
        }
    }

    /// Fails if any parameter is left that asks for something.
    fn finish(mut self) -> Result<(), Status> {
        for (name, value) in FIXED {
            self.only(name, value)?;
        }
        let Self(left) = self;
        let asks = |(name, value): &(String, String)| {
            !value.is_empty() && !MET_BY_EXACTNESS.contains(&name.as_str())
        };
        match left.into_iter().find(asks) {
            Some((name, _)) => Err(wrong(&name, "is not supported by Foretype")),
            None => Ok(()),
        }
    }
}

/// One search, and what shapes its answer.
pub struct Search {
    /// The text as it was given, in which `*` stands for none.
    pub q: String,
    pub options: SearchOptions,
    pub page: u32,
    pub included_fields: Vec<String>,
    pub excluded_fields: Vec<String>,
    /// The name that `sort_by` gives the location, if it sorts by distance.
    pub location_field: Option<String>,
    pub style: Style,
}

impl Search {
    pub fn new(parameters: Parameters) -> Result<Self, Status> {
        let q = parameters.get("q").cloned().ok_or_else(|| wrong("q", "is required"))?;
        let mut unread = Unread(parameters);
        unread.text("q");
        let filter_by = unread.text("filter_by").map(|text| filter::parse(&text)).transpose();
        let sort_by = sort::parse(&unread.text("sort_by").unwrap_or_default());
        let sort_by = sort_by.map_err(|problem| wrong("sort_by", problem))?;
        let cutoff = unread.number("search_cutoff_ms")?.unwrap_or(DEFAULT_CUTOFF_MS);
        let cutoff = Duration::from_millis(cutoff).try_into();
        let mut options = SearchOptions {
            collection: unread.text("collection").unwrap_or_default(),
            search_fields: unread.fields("query_by")?,
            structured_filter: filter_by.map_err(|problem| wrong("filter_by", problem))?,
            sort: sort_by.criteria,
            count: true,
            facet_options: facets(&mut unread)?,
            facet_values: unread.number("max_facet_values")?,
            distinct: distinct(&mut unread)?,
            typos: Some(TypoOptions {
                max: unread.number("num_typos")?,
                one_from: unread.number("min_len_1typo")?,
                two_from: unread.number("min_len_2typo")?,
                ..TypoOptions::default()
            }),
            require_all_words: unread.only("drop_tokens_threshold", "0")?,
            keep_spaces: unread.only("split_join_tokens", "off")?,
            time_budget: Some(cutoff.map_err(|_| wrong("search_cutoff_ms", "is too large"))?),
            ..SearchOptions::default()
        };
        let page = paging(&mut unread, &mut options)?;
        let search = Self {
            q,
            options,
            page,
            included_fields: unread.top_level_fields("include_fields")?,
            excluded_fields: unread.top_level_fields("exclude_fields")?,
            location_field: sort_by.location_field,
            style: style(&mut unread)?,
        };
        unread.finish()?;
        Ok(search)
    }

    pub fn request(&self) -> SearchRequest {
        let text = if self.q.trim() == "*" { String::new() } else { self.q.clone() };
        SearchRequest { text, options: Some(self.options.clone()) }
    }
}

/// Sets which hits the `options` ask for, and gives the number of their page.
fn paging(unread: &mut Unread, options: &mut SearchOptions) -> Result<u32, Status> {
    let per_page =
        unread.number("per_page")?.or(unread.number("limit")?).unwrap_or(DEFAULT_PER_PAGE);
    let page: Option<u32> = unread.number("page")?;
    let offset = unread.number("offset")?;
    if page.is_some() && offset.is_some() {
        return Err(wrong("offset", "cannot be given together with `page`"));
    }
    let page = page.unwrap_or(1).max(1);
    options.hits = Some(per_page);
    options.offset = offset.unwrap_or((page - 1).saturating_mul(per_page));
    Ok(page)
}

fn facets(unread: &mut Unread) -> Result<Vec<FacetOptions>, Status> {
    let facet = |field| FacetOptions { field, ..FacetOptions::default() };
    let mut facets: Vec<_> = unread.fields("facet_by")?.into_iter().map(facet).collect();
    if let Some(query) = unread.text("facet_query") {
        let (field, text) = query.split_once(':').unwrap_or_default();
        let searched = facets.iter_mut().find(|facet| facet.field == field.trim());
        let problem = "must be FIELD:TEXT, with one of the fields of `facet_by`";
        searched.ok_or_else(|| wrong("facet_query", problem))?.text = text.trim().into();
    }
    Ok(facets)
}

fn distinct(unread: &mut Unread) -> Result<Option<Distinct>, Status> {
    let per_group = Some(unread.number("group_limit")?.unwrap_or(DEFAULT_GROUP_LIMIT));
    let mut fields = unread.fields("group_by")?;
    if fields.len() > 1 {
        return Err(wrong("group_by", "takes only one field"));
    }
    Ok(fields.pop().map(|field| Distinct { field, per_group, ..Distinct::default() }))
}

fn style(unread: &mut Unread) -> Result<Style, Status> {
    let usual = Style::default();
    let mut tag = |name| match unread.text(name) {
        Some(tag) if tag.len() > Style::TAG_BYTES => {
            Err(wrong(name, format!("may have at most {} bytes", Style::TAG_BYTES)))
        }
        tag => Ok(tag),
    };
    Ok(Style {
        start_tag: tag("highlight_start_tag")?.unwrap_or(usual.start_tag),
        end_tag: tag("highlight_end_tag")?.unwrap_or(usual.end_tag),
        fields: unread.fields("highlight_fields")?,
        full_fields: unread.fields("highlight_full_fields")?,
        affix_words: unread.number("highlight_affix_num_tokens")?.unwrap_or(usual.affix_words),
        whole_words: unread.number("snippet_threshold")?.unwrap_or(usual.whole_words),
    })
}
