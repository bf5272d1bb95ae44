//! A caller's options for one list of one collection, checked and put in the engine's terms.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use foretype_engine::{
    Boost, Distinct, Facet, Filter, Matching, Near, Order, Presentation, Request, RequestError,
    Sort, SortBy, TypoChanges, ValueRange, limits,
};
use foretype_proto::v1::{self, SearchOptions, TypoOptions};

use crate::convert::values::{literal, point};
use crate::convert::{answers, filters};
use crate::restrictions::Restrictions;

const DEFAULT_HITS: u32 = 10;
const DEFAULT_FACET_VALUES: u32 = 10;
const MAX_FACET_VALUES: usize = 1000;
const MAX_RETURN_FIELDS: usize = 1000;
const DEFAULT_SNIPPET_LENGTH: u32 = 160;
const DEFAULT_BUDGET: Duration = Duration::from_millis(50);
const MAX_BUDGET: Duration = Duration::from_secs(60);
const DEFAULT_RADIUS_KM: f64 = 50.0;
const DEFAULT_NEAR_STRENGTH: f64 = 1.0;

/// Options that are known to be valid, with their defaults filled in.
#[derive(Debug)]
pub struct Options {
    /// The options as the caller sent them.
    pub given: SearchOptions,
    /// A number that no other options in this process have.
    pub number: u64,
    /// About how much memory the options hold.
    pub bytes: usize,
    /// How many hits or groups to skip.
    pub offset: usize,
    /// How many to return.
    pub hits: usize,
    /// How many hits to return for each group.
    pub per_group: usize,
    /// How many values to return for each facet of the request.
    pub facet_values: Vec<usize>,
    /// How long a keystroke may take.
    pub budget: Duration,
    /// What the caller's key keeps from it.
    pub restrictions: Restrictions,
    /// The caller's conditions on this field do not apply.
    pub(crate) unfiltered_field: Option<String>,
    /// A request with no text, for one record of each group.
    pub request: Request,
    pub(crate) presentation: Presentation,
}

fn wrong(option: &'static str, problem: &str) -> RequestError {
    RequestError::Option { option, problem: problem.into() }
}

impl Options {
    /// Checks the options that were `given` by a caller with these `restrictions`.
    pub fn new(given: SearchOptions, restrictions: Restrictions) -> Result<Self, RequestError> {
        Self::unfiltered_by(None, given, restrictions)
    }

    /// The same, without the caller's conditions on `unfiltered_field`.
    pub fn unfiltered_by(
        unfiltered_field: Option<String>,
        given: SearchOptions,
        restrictions: Restrictions,
    ) -> Result<Self, RequestError> {
        static NUMBERS: AtomicU64 = AtomicU64::new(1);
        // This pattern has no `..`, so that a new option does not compile until it is handled here
        // and in the broker's plan.
        let SearchOptions {
            hits,
            offset,
            suggestions,
            ref context,
            filter: ref expression,
            ref structured_filter,
            keep_spaces,
            require_all_words,
            prefix_last_only,
            typos,
            fewest_typos,
            ref search_fields,
            ref return_fields,
            ref snippet_fields,
            snippet_length,
            offset_unit,
            near,
            ref boosts,
            ref sort,
            ref distinct,
            count,
            ref facets,
            ref facet_options,
            facet_values,
            explain,
            time_budget,
            // The broker and the shard server read these from `given`. They do not reach the engine.
            collection: _,
            completions: _,
            completions_with_hits: _,
            min_version: _,
            fail_if_partial: _,
            timings: _,
            lists: _,
            merge_lists: _,
            list_points: _,
        } = given;
        let offset = offset as usize;
        let hits = hits.unwrap_or(DEFAULT_HITS) as usize;
        let per_group = distinct.as_ref().and_then(|it| it.per_group).unwrap_or(1) as usize;
        RequestError::limit("hits", hits, limits::HITS)?;
        RequestError::limit("hits to skip (offset)", offset, limits::OFFSET)?;
        RequestError::limit("hits for each group", per_group, limits::PER_GROUP)?;
        RequestError::limit("hits in all the groups", hits * per_group, limits::HITS)?;
        RequestError::limit("fields to return", return_fields.len(), MAX_RETURN_FIELDS)?;
        if per_group == 0 {
            return Err(wrong("distinct.per_group", "must be 1 or more"));
        }
        if snippet_length == Some(0) {
            return Err(wrong("snippet_length", "must be 1 or more"));
        }

        let usual_values = facet_values.unwrap_or(DEFAULT_FACET_VALUES) as usize;
        let own_values =
            facet_options.iter().map(|it| it.values.map_or(usual_values, |own| own as usize));
        let facet_values: Vec<_> = facets.iter().map(|_| usual_values).chain(own_values).collect();
        let most_values = facet_values.iter().fold(usual_values, |most, &values| most.max(values));
        RequestError::limit("facet values", most_values, MAX_FACET_VALUES)?;
        let plain_facets = facets.iter().map(|field| Ok(Facet::from(&**field)));
        let facets =
            plain_facets.chain(facet_options.iter().map(facet)).collect::<Result<Vec<_>, _>>()?;

        let mut own_filter = filters::of_both(expression, structured_filter.as_ref())?;
        if let Some(field) = &unfiltered_field {
            own_filter = own_filter.and_then(|filter| filter.without(field));
        }
        let key_filter = filters::parsed(&restrictions.filter)?.map(Box::new).map(Filter::OfKey);
        let TypoOptions { max, one_from, two_from, three_from } = typos.unwrap_or_default();
        let request = Request {
            text: String::new(),
            // For a count alone, the best record still says how many words the matches lack.
            limit: if hits > 0 { offset + hits } else { (count || !facets.is_empty()).into() },
            suggestions: suggestions as usize,
            context: context.clone(),
            matching: Matching {
                keep_spaces,
                prefix_last_only,
                require_all_words,
                allow_missing_words: false,
                found_nothing: false,
                typos: TypoChanges { max, one_from, two_from, three_from },
                fewest_typos,
                fields: search_fields.clone(),
                filter: filters::joined([key_filter, own_filter]),
                visibility: restrictions.visibility.clone(),
            },
            near: near.map(|v1::Near { latitude, longitude, radius_km, strength }| Near {
                latitude,
                longitude,
                radius_km: radius_km.unwrap_or(DEFAULT_RADIUS_KM),
                strength: strength.unwrap_or(DEFAULT_NEAR_STRENGTH),
            }),
            order: Order {
                boosts: boosts.iter().map(boost).collect::<Result<_, _>>()?,
                sort: sort.iter().map(criterion).collect::<Result<_, _>>()?,
                distinct: distinct.as_ref().map(|distinct| Distinct {
                    facets_count_records: distinct.facets_count_records,
                    ..Distinct::by(&distinct.field)
                }),
            },
            count,
            facets,
            near_miss_floor: None,
        };
        request.check()?;
        let presentation = Presentation {
            fields: Some(return_fields.clone()).filter(|fields| !fields.is_empty()),
            explain,
            snippet_fields: snippet_fields.clone(),
            snippet_length: snippet_length.unwrap_or(DEFAULT_SNIPPET_LENGTH) as usize,
            offset_unit: answers::offset_unit(offset_unit)?,
        };
        presentation.check()?;
        Ok(Self {
            number: NUMBERS.fetch_add(1, Ordering::Relaxed),
            bytes: bytes(&request, &given),
            offset,
            hits,
            per_group,
            facet_values,
            budget: budget(time_budget)?,
            restrictions,
            unfiltered_field,
            request,
            presentation,
            given,
        })
    }

    /// Whether some of the records or of their fields are kept from the caller.
    pub fn is_filtered(&self) -> bool {
        self.request.matching.filter.is_some() || !self.restrictions.visibility.is_full()
    }
}

/// About how much memory some options hold, both as a `request` and as they were `given`.
fn bytes(request: &Request, given: &SearchOptions) -> usize {
    let names = [&given.return_fields, &given.search_fields, &given.snippet_fields];
    let names = names.into_iter().flatten().map(|name| size_of::<String>() + name.len());
    let one_form = request.matching.filter.as_ref().map_or(0, Filter::bytes)
        + request.order.bytes()
        + request.facets.iter().map(Facet::bytes).sum::<usize>()
        + request.context.len()
        + names.sum::<usize>();
    2 * one_form + given.filter.len()
}

fn boost(given: &v1::Boost) -> Result<Boost, RequestError> {
    let v1::Boost { filter, structured_filter, ids, points } = given;
    let filter = filters::of_both(filter, structured_filter.as_ref())
        .map_err(|error| wrong("boosts", &error.to_string()))?;
    Ok(Boost { filter, ids: Arc::new(ids.clone()), points: *points })
}

fn criterion(
    v1::Sort { field, descending, distance_from }: &v1::Sort,
) -> Result<Sort, RequestError> {
    let by = match distance_from {
        None if !field.is_empty() => SortBy::Field(field.clone()),
        Some(from) if field.is_empty() => SortBy::Distance(point(*from)),
        _ => return Err(wrong("sort", "give either `field` or `distance_from`")),
    };
    Ok(Sort { by, descending: *descending })
}

fn facet(given: &v1::FacetOptions) -> Result<Facet, RequestError> {
    let end = |given: &Option<v1::Value>| {
        let not_set = || wrong("ranges", "a value is not set, or is not a finite number");
        given.as_ref().map(|value| literal(value).ok_or_else(not_set)).transpose()
    };
    let range =
        |given: &v1::ValueRange| Ok(ValueRange { from: end(&given.from)?, to: end(&given.to)? });
    let ranges = given.ranges.iter().map(range).collect::<Result<_, _>>()?;
    Ok(Facet { field: given.field.clone(), text: given.text.clone(), ranges })
}

fn budget(given: Option<foretype_proto::Duration>) -> Result<Duration, RequestError> {
    let Some(budget) = given else { return Ok(DEFAULT_BUDGET) };
    let nanos = i128::from(budget.seconds) * 1_000_000_000 + i128::from(budget.nanos);
    if !(1..=MAX_BUDGET.as_nanos() as i128).contains(&nanos) {
        let problem = format!(
            "must be more than 0 and at most the limit of {MAX_BUDGET:?}, not {}s",
            nanos as f64 / 1e9
        );
        return Err(wrong("time_budget", &problem));
    }
    Ok(Duration::from_nanos(nanos as u64))
}
