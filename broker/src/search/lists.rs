//! Answers all the lists of a box, and puts their answers together.

use std::cmp::Reverse;

use foretype_engine::Score;
use foretype_proto::v1::{Hit, Results, ScorePart, ScoreReason, Total};
use foretype_telemetry::Span;
use futures_util::future::join_all;

use super::list::{all_failed, answer_list, is_outage};
use super::merge::Page;
use super::plan::{ListPlan, Plan, Shape};
use super::session::Session;
use crate::BrokerError;

pub(super) async fn answer_lists(
    session: &Session,
    plan: &Plan,
    text: &str,
    span: &Span,
) -> Result<Results, BrokerError> {
    let answer = |list: usize| answer_list(session, list, &plan.lists[list], text, span);
    if let Shape::Single = plan.shape {
        return Ok(answer(0).await?.results);
    }
    let answers = join_all((0..plan.lists.len()).map(answer)).await;
    let has_any = answers.iter().any(Result::is_ok);
    let mut pages = Vec::new();
    for (list, answer) in plan.lists.iter().zip(answers) {
        pages.push(match answer {
            Err(error) if has_any && is_outage(&error) && !list.records.given.fail_if_partial => {
                failed_page(session, list, &error)
            }
            answer => answer?,
        });
    }
    let mut results =
        Results { partial: pages.iter().any(|page| page.results.partial), ..Results::default() };
    if let Shape::Merged { offset, hits } = plan.shape {
        results.hits = merged_hits(&plan.lists, &mut pages).skip(offset).take(hits).collect();
        results.total = total(&pages);
    }
    results.lists = pages.into_iter().map(|page| page.results).collect();
    Ok(results)
}

/// The answer of a `list` whose collection is out, while others are not.
fn failed_page(session: &Session, list: &ListPlan, error: &BrokerError) -> Page {
    let topology = session.broker.topology();
    let collection = topology.collection(&list.records.given.collection, &session.grant).ok();
    let layout = collection.and_then(|(_, collection)| collection.records.as_ref());
    let coverage = all_failed(layout.map_or(1, |layout| layout.shards.len() as u32), error);
    let results = Results { partial: true, coverage: Some(coverage), ..Results::default() };
    Page { results, scores: Vec::new() }
}

/// Takes the hits out of the `pages` of some `lists`, and gives them best first. Of two that score the
/// same, the one of the earlier list comes first.
fn merged_hits(lists: &[ListPlan], pages: &mut [Page]) -> impl Iterator<Item = Hit> + use<> {
    let mut all = Vec::new();
    for ((number, list), page) in (0..).zip(lists).zip(pages) {
        let given = &list.records.given;
        for (mut hit, &score) in page.results.hits.drain(..).zip(&page.scores) {
            let raised = score.raised_by(given.list_points);
            hit.list_index = Some(number);
            hit.score = raised.points();
            if given.explain && raised != score {
                let points = Score(raised.0 - score.0).points();
                let reason = ScoreReason::Boost.into();
                hit.explanation.push(ScorePart { reason, points, ..ScorePart::default() });
            }
            all.push((raised, hit));
        }
    }
    all.sort_by_key(|&(score, _)| Reverse(score));
    all.into_iter().map(|(_, hit)| hit)
}

/// The matches of all the `pages` together, if every one has counted its own.
fn total(pages: &[Page]) -> Option<Total> {
    pages.iter().try_fold(Total::default(), |sum, page| {
        let Total { count, lower_bound } = page.results.total?;
        Some(Total { count: sum.count + count, lower_bound: sum.lower_bound || lower_bound })
    })
}
