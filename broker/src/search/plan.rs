//! Turns a caller's options into the searches that each keystroke makes.
//!
//! A box has one *list* or several, each of one collection. A list searches the records, and may search
//! more: the query log for completions, the records again for each completion that must have hits, and
//! the records once more for each facet that ignores its own filter.

use std::sync::Arc;

use foretype_engine::{RequestError, limits};
use foretype_proto::v1::{OffsetUnit, SearchOptions};
use foretype_shard::{Options, Restrictions};

/// The most lists in one box.
const MAX_LISTS: usize = 16;
/// The most facets of one list that need a search of their own.
pub(super) const MAX_UNFILTERED_FACETS: usize = 16;
/// The most points, without their sign, that a merged list may add.
const MAX_LIST_POINTS: f64 = 1000.0;

/// The searches of one box.
pub(crate) struct Plan {
    /// The options as the caller sent them.
    pub given: SearchOptions,
    pub(super) lists: Vec<ListPlan>,
    pub(super) shape: Shape,
}

/// How the lists make up the answer.
pub(super) enum Shape {
    /// There is one list, which is the answer.
    Single,
    Separate,
    /// The lists' hits are merged, and this page of them is returned.
    Merged {
        offset: usize,
        hits: usize,
    },
}

/// The searches of one list.
pub(super) struct ListPlan {
    pub records: Arc<Options>,
    /// The options for the query log, if completions are wanted.
    pub log: Option<Arc<Options>>,
    /// The options under which a completion must have a hit, if it must.
    pub probes: Option<Arc<Options>>,
    /// The index and the search of each facet that has a condition to ignore.
    pub unfiltered_facets: Vec<(usize, Arc<Options>)>,
}

fn wrong<T>(option: &'static str, problem: &str) -> Result<T, RequestError> {
    Err(RequestError::Option { option, problem: problem.into() })
}

impl Plan {
    /// Checks the options that were `given` by a caller with these `restrictions`.
    pub fn new(given: SearchOptions, restrictions: &Restrictions) -> Result<Self, RequestError> {
        if given.lists.is_empty() {
            if given.merge_lists || given.list_points != 0.0 {
                return wrong("lists", "`merge_lists` and `list_points` need lists to merge");
            }
            let lists = vec![ListPlan::new(given.clone(), restrictions)?];
            return Ok(Self { given, lists, shape: Shape::Single });
        }
        RequestError::limit("lists", given.lists.len(), MAX_LISTS)?;
        let allowed = SearchOptions {
            merge_lists: given.merge_lists,
            hits: given.hits.filter(|_| given.merge_lists),
            offset: if given.merge_lists { given.offset } else { 0 },
            time_budget: given.time_budget,
            fail_if_partial: given.fail_if_partial,
            offset_unit: given.offset_unit,
            ..SearchOptions::default()
        };
        if allowed != (SearchOptions { lists: Vec::new(), ..given.clone() }) {
            return wrong(
                "lists",
                "each list has its own options; beside the lists, set only `merge_lists`, \
                 `time_budget`, `fail_if_partial`, `offset_unit`, and when merging `hits` and `offset`",
            );
        }
        let Options { offset, hits, .. } = Options::new(allowed, Restrictions::default())?;
        let shape =
            if given.merge_lists { Shape::Merged { offset, hits } } else { Shape::Separate };
        let list = |list| ListPlan::new(inheriting(list, &given, &shape)?, restrictions);
        let lists = given.lists.iter().map(list).collect::<Result<_, _>>()?;
        Ok(Self { given, lists, shape })
    }

    /// About how much memory the plan holds.
    pub fn bytes(&self) -> usize {
        let of_list = |list: &ListPlan| {
            let of_facets = list.unfiltered_facets.iter().map(|(_, options)| options);
            let others = list.probes.iter().chain(of_facets).map(|options| options.bytes);
            // The plan has a further copy of the options as they were given.
            list.records.bytes * 3 / 2 + others.sum::<usize>()
        };
        self.lists.iter().map(of_list).sum()
    }

    /// The restrictions of the caller for whom the plan was made.
    pub fn restrictions(&self) -> &Restrictions {
        &self.lists[0].records.restrictions
    }

    /// The collection whose query log has the box's overviews.
    pub fn collection_of_overviews(&self) -> &str {
        let completing = self.lists.iter().find(|list| list.log.is_some());
        &completing.unwrap_or(&self.lists[0]).records.given.collection
    }
}

/// The options of a `list`, with what it takes over from the `outer` options.
fn inheriting(
    list: &SearchOptions,
    outer: &SearchOptions,
    shape: &Shape,
) -> Result<SearchOptions, RequestError> {
    if !list.lists.is_empty() || list.merge_lists {
        return wrong("lists", "a list cannot have lists of its own");
    }
    // The raw number is compared, so that an unknown unit stays and is refused with the list's options.
    let has_own_unit = list.offset_unit != OffsetUnit::Unspecified as i32;
    let mut options = SearchOptions {
        time_budget: list.time_budget.or(outer.time_budget),
        fail_if_partial: list.fail_if_partial || outer.fail_if_partial,
        offset_unit: if has_own_unit { list.offset_unit } else { outer.offset_unit },
        ..list.clone()
    };
    let &Shape::Merged { offset, hits } = shape else {
        let has_points = list.list_points != 0.0;
        return if has_points { wrong("list_points", "needs `merge_lists`") } else { Ok(options) };
    };
    let has_groups = list.distinct.as_ref().is_some_and(|distinct| distinct.per_group > Some(1));
    if list.hits.is_some() || list.offset > 0 || !list.sort.is_empty() || has_groups {
        let problem = "a merged list cannot set `hits`, `offset`, `sort` or `distinct.per_group`";
        return wrong("merge_lists", problem);
    }
    if !(..=MAX_LIST_POINTS).contains(&list.list_points.abs()) {
        return wrong(
            "list_points",
            &format!("must be from -{MAX_LIST_POINTS} to {MAX_LIST_POINTS}"),
        );
    }
    RequestError::limit("hits and hits to skip in merged lists", offset + hits, limits::HITS)?;
    options.hits = Some((offset + hits) as u32);
    Ok(options)
}

impl ListPlan {
    fn new(given: SearchOptions, restrictions: &Restrictions) -> Result<Self, RequestError> {
        RequestError::limit("completions", given.completions as usize, limits::COMPLETIONS)?;
        let records = Arc::new(Options::new(given, restrictions.clone())?);
        let given = &records.given;
        let mut log = None;
        let mut probes = None;
        if given.completions > 0 {
            let options = SearchOptions {
                hits: Some(given.completions),
                offset_unit: given.offset_unit,
                ..for_the_text(given)
            };
            log = Some(Arc::new(Options::new(options, Restrictions::default())?));
            if given.completions_with_hits {
                probes =
                    Some(Arc::new(Options::new(for_the_matches(given), restrictions.clone())?));
            }
        }

        let filter = records.request.matching.filter.as_ref();
        let mut unfiltered_facets = Vec::new();
        for (index, facet) in (given.facets.len()..).zip(&given.facet_options) {
            let has_condition =
                || filter.and_then(|it| it.without(&facet.field)).as_ref() != filter;
            if !facet.ignore_own_filter || !has_condition() {
                continue;
            }
            let count = unfiltered_facets.len() + 1;
            RequestError::limit(
                "facets that ignore their own filter",
                count,
                MAX_UNFILTERED_FACETS,
            )?;
            let options = SearchOptions {
                hits: Some(0),
                fewest_typos: given.fewest_typos,
                distinct: given.distinct.clone(),
                facet_options: vec![facet.clone()],
                facet_values: given.facet_values,
                ..for_the_matches(given)
            };
            let field = Some(facet.field.clone());
            let options = Options::unfiltered_by(field, options, restrictions.clone())?;
            unfiltered_facets.push((index, Arc::new(options)));
        }
        Ok(Self { records, log, probes, unfiltered_facets })
    }

    /// Whether a search of the records has any part in the answer.
    pub fn needs_records(&self) -> bool {
        let request = &self.records.request;
        request.limit > 0 || request.suggestions > 0 || self.log.is_none()
    }
}

/// Those of the `given` options that say how a text is matched and for how long, whatever it is matched
/// against.
fn for_the_text(given: &SearchOptions) -> SearchOptions {
    // This pattern has no `..`, so that whoever adds an option must decide which searches it applies to.
    let SearchOptions {
        keep_spaces,
        require_all_words,
        prefix_last_only,
        typos,
        time_budget,
        // These say which records match, and `for_the_matches` adds them. A logged query has no such
        // fields, and the query log counts its own versions.
        filter: _,
        structured_filter: _,
        search_fields: _,
        min_version: _,
        // These choose among the matches, and order and count them.
        fewest_typos: _,
        near: _,
        boosts: _,
        sort: _,
        distinct: _,
        count: _,
        facets: _,
        facet_options: _,
        facet_values: _,
        // These shape the parts of the answer.
        hits: _,
        offset: _,
        return_fields: _,
        snippet_fields: _,
        snippet_length: _,
        offset_unit: _,
        explain: _,
        suggestions: _,
        context: _,
        completions: _,
        completions_with_hits: _,
        timings: _,
        // The broker applies these to a list or to the box as a whole.
        collection: _,
        fail_if_partial: _,
        lists: _,
        merge_lists: _,
        list_points: _,
    } = *given;
    SearchOptions {
        keep_spaces,
        require_all_words,
        prefix_last_only,
        typos,
        time_budget,
        ..SearchOptions::default()
    }
}

/// Those of the `given` options that say which records match.
fn for_the_matches(given: &SearchOptions) -> SearchOptions {
    SearchOptions {
        filter: given.filter.clone(),
        structured_filter: given.structured_filter.clone(),
        search_fields: given.search_fields.clone(),
        min_version: given.min_version,
        ..for_the_text(given)
    }
}
