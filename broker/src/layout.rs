//! Decides who answers a keystroke: one generation, and one replica of each of its shards.

use std::collections::BTreeSet;
use std::sync::Arc;

use foretype_proto::shard::v1::{Holding, Holdings};
use foretype_store::log::collection_of;

use crate::BrokerError;
use crate::replica::Replica;

pub(crate) struct Layout<'a> {
    pub collection: String,
    pub generation: u64,
    /// For each shard, who answers for it, if anyone is known to hold it.
    pub shards: Vec<Option<&'a dyn Replica>>,
}

/// What each shard server has said it holds, at one moment.
pub(crate) struct Holders<'a> {
    said: Vec<(&'a dyn Replica, Option<Arc<Holdings>>)>,
    any_connected: bool,
}

impl<'a> Holders<'a> {
    pub fn now(replicas: &'a [Box<dyn Replica>]) -> Self {
        let said = replicas.iter().map(|replica| (&**replica, replica.holdings())).collect();
        Self { said, any_connected: replicas.iter().any(|replica| replica.is_connected()) }
    }

    fn all(&self) -> impl Iterator<Item = (&'a dyn Replica, &Holding)> {
        self.said.iter().flat_map(|(replica, said)| {
            said.iter().flat_map(|said| &said.holdings).map(|holding| (*replica, holding))
        })
    }

    /// What a server held when it was last reached counts only if none can be reached now.
    fn current(&self) -> impl Iterator<Item = &Holding> {
        self.all()
            .filter(|(replica, _)| replica.is_connected() || !self.any_connected)
            .map(|(_, holding)| holding)
    }

    /// The collection that a request means by `wanted`, which may be empty. Every shard server
    /// lists every collection, even one of which it holds no shard.
    pub fn collection(&self, wanted: &str) -> Result<String, BrokerError> {
        let names = || self.current().map(|holding| collection_of(&holding.collection));
        let only = || {
            names().next().filter(|&first| wanted.is_empty() && names().all(|name| name == first))
        };
        if let Some(name) = names().find(|&name| name == wanted).or_else(only) {
            return Ok(name.into());
        }
        let known = names().collect::<BTreeSet<_>>().into_iter().map(String::from).collect();
        Err(match wanted {
            _ if self.said.iter().all(|(_, said)| said.is_none()) => {
                let servers: Vec<_> = self.said.iter().map(|(replica, _)| replica.name()).collect();
                BrokerError::Unavailable(format!("cannot reach {}", servers.join(", ")))
            }
            "" => BrokerError::UnnamedCollection(known),
            _ => BrokerError::UnknownCollection { known, name: wanted.chars().take(100).collect() },
        })
    }

    /// For a collection's records or its log, the newest generation of which the greatest share can
    /// be reached. While servers load a new one in turn, that is the old one until all have the new.
    pub fn layout(&self, series: &str, session: u64) -> Option<Layout<'a>> {
        let held = self.current().filter(|holding| holding.collection == series);
        let mut generations: Vec<_> =
            held.map(|holding| (holding.generation, holding.shard_count)).collect();
        generations.sort_unstable();
        generations.dedup();
        let layouts = generations.into_iter().map(|(generation, count)| {
            let holders: Vec<_> = self
                .all()
                .filter(|(_, holding)| {
                    holding.generation == generation && holding.collection == series
                })
                .collect();
            Layout {
                collection: series.into(),
                generation,
                shards: (0..count).map(|shard| pick(&holders, shard, session)).collect(),
            }
        });
        layouts.max_by(|a, b| a.share_reached().total_cmp(&b.share_reached()))
    }
}

impl Layout<'_> {
    fn share_reached(&self) -> f64 {
        self.shards.iter().flatten().filter(|replica| replica.is_connected()).count() as f64
            / self.shards.len().max(1) as f64
    }
}

/// A session stays with one replica of a shard for as long as the same ones are connected.
fn pick<'a>(
    holders: &[(&'a dyn Replica, &Holding)],
    shard: u32,
    session: u64,
) -> Option<&'a dyn Replica> {
    let of_shard = || {
        holders
            .iter()
            .filter(|(_, holding)| holding.shards.contains(&shard))
            .map(|&(replica, _)| replica)
    };
    let connected = || of_shard().filter(|replica| replica.is_connected());
    let place = session.checked_rem(connected().count() as u64);
    place.and_then(|place| connected().nth(place as usize)).or_else(|| of_shard().next())
}
