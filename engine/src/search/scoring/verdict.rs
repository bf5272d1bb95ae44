//! Decides about one record with as little solving as it can.
//!
//! Most records that a search reads cost too much to enter the top k. The scorer finds that out
//! quickly, because it drops every partial path that is already too costly.

use super::path::PathCost;
use super::scorer::{Interrupted, Paths, Scorer};
use super::token_filter::Demands;
use crate::Cost;
use crate::forward::Token;

/// Which records a search wants. Each is scored by the cheapest of all its paths.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wanted {
    /// Those that have a complete path.
    Complete,
    /// Those whose cheapest path leaves out a word that is not optional. Others may be found too.
    NearMisses,
    Any,
}

pub(crate) enum Verdict {
    Match(PathCost),
    /// The record is not wanted, whatever it costs.
    NoMatch,
    /// The record is not wanted at the cost that it has, if it matches at all.
    TooCostly,
}

impl Scorer<'_> {
    /// Scores the record with these `tokens`, if it is `wanted` and costs `max_cost` or less.
    pub fn score(
        &mut self,
        tokens: &[Token],
        wanted: Wanted,
        max_cost: Cost,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Verdict, Interrupted> {
        if wanted == Wanted::Complete {
            return self.score_complete(tokens, max_cost, stop);
        }
        if wanted == Wanted::NearMisses {
            let affordable = self.in_fields_within(tokens, max_cost - self.least_lacking_cost());
            if affordable.len() < tokens.len()
                && self.cheapest_path(affordable, Paths::All, max_cost, stop)?.is_none()
            {
                return Ok(Verdict::TooCostly);
            }
        }
        let path_cost = self.cheapest_path(tokens, Paths::All, max_cost, stop)?;
        Ok(path_cost.map_or(Verdict::TooCostly, Verdict::Match))
    }

    fn score_complete(
        &mut self,
        tokens: &[Token],
        max_cost: Cost,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Verdict, Interrupted> {
        let least_lacking_cost = self.least_lacking_cost();
        let has_limit = max_cost != Cost::NEVER;
        // The record may enter by a path that lacks a word, however costly its complete path is. Then
        // the complete path is looked for last, and only if it is needed.
        let allowance = (has_limit && max_cost >= least_lacking_cost).then_some(max_cost);
        let Some(steps) = self.filter(tokens, Demands { is_complete: true, allowance }) else {
            return Ok(Verdict::NoMatch);
        };
        if allowance.is_some() {
            match self.solve_filtered(tokens, steps, Paths::All, max_cost, stop)? {
                None => return Ok(Verdict::TooCostly),
                Some(path) if path.cost < least_lacking_cost => return Ok(Verdict::Match(path)),
                Some(_) => return self.score_complete(tokens, Cost::NEVER, stop),
            }
        }
        Ok(match self.solve_filtered(tokens, steps, Paths::Complete, max_cost, stop)? {
            None if has_limit => Verdict::TooCostly,
            None => Verdict::NoMatch,
            Some(complete) if complete.cost < least_lacking_cost => Verdict::Match(complete),
            // Leaving out a word may be cheaper than so poor a match of it.
            Some(complete) => {
                let cheapest = self.cheapest_path(tokens, Paths::All, complete.cost, stop)?;
                Verdict::Match(cheapest.unwrap_or(complete))
            }
        })
    }
}
