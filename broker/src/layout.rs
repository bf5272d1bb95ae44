//! Decides who answers a keystroke: one generation, and one replica of each of its shards.

use std::collections::BTreeSet;

use foretype_proto::shard::v1::Holding;

use crate::BrokerError;
use crate::replica::Replica;

pub(crate) struct Layout<'a> {
    pub collection: String,
    pub generation: u64,
    /// For each shard, who answers for it, if anyone is known to hold it.
    pub shards: Vec<Option<&'a dyn Replica>>,
}

impl<'a> Layout<'a> {
    /// Takes the newest generation of which the greatest share can be reached. While shard servers
    /// load a new generation one by one, that is the old one until all have the new.
    pub fn choose(
        replicas: &'a [Box<dyn Replica>],
        wanted: &str,
        session: u64,
    ) -> Result<Self, BrokerError> {
        let said: Vec<_> =
            replicas.iter().map(|replica| (&**replica, replica.holdings())).collect();
        let all = || {
            said.iter().flat_map(|(replica, said)| {
                said.iter().flat_map(|said| &said.holdings).map(|holding| (*replica, holding))
            })
        };
        // What a server held when it was last reached counts only if none can be reached now.
        let any_connected = replicas.iter().any(|replica| replica.is_connected());
        let current = || all().filter(|(replica, _)| replica.is_connected() || !any_connected);
        let known = || {
            current()
                .map(|(_, holding)| holding.collection.clone())
                .collect::<BTreeSet<_>>()
                .into_iter()
                .collect::<Vec<_>>()
        };
        let collection = match wanted {
            "" => <[String; 1]>::try_from(known()).map_or_else(|_| String::new(), |[only]| only),
            name => name.chars().take(100).collect(),
        };
        let of_collection = || all().filter(|(_, holding)| holding.collection == collection);
        let mut generations: Vec<_> = current()
            .filter(|(_, holding)| holding.collection == collection)
            .map(|(_, holding)| (holding.generation, holding.shard_count))
            .collect();
        generations.sort_unstable();
        generations.dedup();
        let layouts = generations.into_iter().map(|(generation, count)| {
            let holders: Vec<_> =
                of_collection().filter(|(_, holding)| holding.generation == generation).collect();
            let shards = (0..count).map(|shard| pick(&holders, shard, session)).collect();
            Self { collection: collection.clone(), generation, shards }
        });
        if let Some(layout) = layouts.max_by(|a, b| a.share_reached().total_cmp(&b.share_reached()))
        {
            return Ok(layout);
        }
        let silent: Vec<_> = said
            .iter()
            .filter(|(_, said)| said.is_none())
            .map(|(replica, _)| replica.name())
            .collect();
        Err(match wanted {
            // Every shard server lists every collection, even one of which it holds no shard.
            _ if silent.len() == said.len() => {
                BrokerError::Unavailable(format!("cannot reach {}", silent.join(", ")))
            }
            "" => BrokerError::UnnamedCollection(known()),
            _ => BrokerError::UnknownCollection { known: known(), name: collection },
        })
    }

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
