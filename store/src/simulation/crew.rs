//! The simulated compactors, which take the tasks of others' builds and may die or stall at any of them.

use std::time::Duration;

use async_trait::async_trait;
use rand::Rng;
use rand::seq::IndexedRandom;
use tokio::time::timeout;

use super::network::{LONGEST_DELAY, NetworkPath};
use super::world::World;
use crate::crew::{Crew, Handover, Worker};

/// How long a coordinator waits for a task, and for a roll call.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct SimulatedCrew {
    pub network: NetworkPath,
}

#[async_trait]
impl Crew for SimulatedCrew {
    async fn roll_call(&self, _: u64) -> Vec<u64> {
        let numbers =
            |world: &mut World| world.compactors.iter().map(|(number, _)| *number).collect();
        timeout(PATIENCE, self.network.call(numbers)).await.ok().flatten().unwrap_or_default()
    }

    async fn hand_over(&self, _: u64, path: &str) -> Handover {
        let path = path.to_owned();
        // The task runs on whether or not its coordinator still waits, and again if the request is repeated.
        let start = move |world: &mut World| {
            let (_, worker) = world.compactors.choose(&mut world.random)?.clone();
            let is_killed = world.random.random_bool(0.1);
            let lifetime = if is_killed { world.some_time(PATIENCE) } else { LONGEST_DELAY };
            Some(tokio::spawn(timeout(lifetime, worker(path.clone()))))
        };
        let handover = async {
            let Some(started) = self.network.call(start).await else { return Handover::Lost };
            let Some(task) = started else { return Handover::NoCrew };
            match task.await.unwrap() {
                Ok(Ok(())) => Handover::Finished,
                Ok(Err(error)) => Handover::Failed(error.to_string()),
                Err(_) => Handover::Lost,
            }
        };
        timeout(PATIENCE, handover).await.unwrap_or(Handover::Lost)
    }

    async fn join(&self, _: u64, number: u64, worker: Worker) {
        self.network.world.lock().compactors.push((number, worker));
        std::future::pending().await
    }
}
