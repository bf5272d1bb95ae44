//! Answers one list of a box, by making all the searches of its plan side by side.

use std::time::Instant;

use foretype_engine::Request;
use foretype_proto::v1::{Coverage, ShardFailure};
use foretype_telemetry::Span;
use futures_util::future::{join, try_join, try_join_all};

use super::completions::{Completions, complete};
use super::fan_out::Keystroke;
use super::merge::Page;
use super::plan::ListPlan;
use super::session::{Search, Session};
use crate::BrokerError;
use crate::cluster::layout::Layout;

/// The answer to `text` of the `list` with this index.
pub(super) async fn answer_list(
    session: &Session,
    list: usize,
    plan: &ListPlan,
    text: &str,
    span: &Span,
) -> Result<Page, BrokerError> {
    let attempt = || async {
        Keystroke { session, list, text, span, began: Instant::now() }.answer(plan).await
    };
    session.broker.until_settled(plan.records.given.min_version, attempt).await
}

/// Whether an `error` leaves the other parts of an answer worth having.
pub(super) fn is_outage(error: &BrokerError) -> bool {
    matches!(
        error,
        BrokerError::Unavailable(_) | BrokerError::Damaged(_) | BrokerError::Overloaded(_)
    )
}

/// The coverage of a search in which all of so many `shards` failed with this `error`.
pub(super) fn all_failed(shards: u32, error: &BrokerError) -> Coverage {
    let failed =
        (0..shards).map(|shard| ShardFailure { shard, reason: error.to_string() }).collect();
    Coverage { shards, failed, ..Coverage::default() }
}

impl Keystroke<'_> {
    async fn answer(&self, plan: &ListPlan) -> Result<Page, BrokerError> {
        let Session { broker, grant, .. } = self.session;
        let given = &plan.records.given;
        let topology = broker.topology();
        let (_, collection) = topology.collection(&given.collection, grant)?;
        let records = collection.records.as_ref().filter(|_| plan.needs_records());
        if records.or(collection.query_log.as_ref()).is_some_and(|it| it.is_full(&plan.records)) {
            return Err(BrokerError::Overloaded("a shard is overloaded".into()));
        }
        let of_records = async {
            match records {
                Some(layout) if plan.unfiltered_facets.is_empty() => {
                    self.search(Search::Records, layout, &plan.records).await
                }
                Some(layout) => Box::pin(self.search_with_unfiltered_facets(layout, plan)).await,
                None => Ok(Request::new(self.text, 0).check().map(|()| Page::default())?),
            }
        };
        let log = collection.query_log.as_ref().zip(plan.log.as_ref());
        let mut page;
        if let Some((log, options)) = log.filter(|_| grant.sees_query_log()) {
            let of_log = Box::pin(complete(self, log, options, collection.records.as_ref(), plan));
            let (searched, completed) = join(of_records, of_log).await;
            page = searched?;
            let completions = match completed {
                Err(error) if is_outage(&error) && records.is_some() => {
                    let coverage = all_failed(log.shards.len() as u32, &error);
                    Completions { list: Vec::new(), coverage: Some(coverage) }
                }
                completed => completed?,
            };
            page.results.partial |= completions.coverage.is_some();
            page.results.completions = completions.list;
            page.results.completion_coverage = completions.coverage;
        } else {
            page = of_records.await?;
        }
        if page.results.partial && given.fail_if_partial {
            let coverages =
                page.results.coverage.into_iter().chain(page.results.completion_coverage);
            let failure = coverages.flat_map(|coverage| coverage.failed).next();
            return Err(failure
                .map_or(BrokerError::Late, |failure| BrokerError::Unavailable(failure.reason)));
        }
        Ok(page)
    }

    /// Searches the records. Each facet that ignores its own filter is then what a search without that
    /// filter finds, which may be in another round than the hits are.
    async fn search_with_unfiltered_facets(
        &self,
        layout: &Layout,
        plan: &ListPlan,
    ) -> Result<Page, BrokerError> {
        let numbered = plan.unfiltered_facets.iter().enumerate();
        let counts = numbered
            .map(|(number, (_, options))| self.search(Search::Facet(number), layout, options));
        let counts = try_join_all(Vec::from_iter(counts));
        let (mut page, counted) =
            try_join(self.search(Search::Records, layout, &plan.records), counts).await?;
        for (&(index, _), mut counted) in plan.unfiltered_facets.iter().zip(counted) {
            page.results.facets[index] = counted.results.facets.swap_remove(0);
        }
        Ok(page)
    }
}
