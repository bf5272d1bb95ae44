//! The fault injector: what becomes of one process's requests on their way.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rand::Rng;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, sleep_until};

use super::world::{Shared, World};
use crate::host::Host;

const USUAL_DELAY: Duration = Duration::from_millis(20);
/// Long enough for a lease to lapse.
pub const LONGEST_DELAY: Duration = Duration::from_secs(1500);
/// A process's clock is wrong by up to this many milliseconds.
const CLOCK_ERROR: i64 = 20_000;

/// One process's path to the world.
#[derive(Clone)]
pub struct NetworkPath {
    pub world: Shared,
    /// Until then, every request is held up. They are then delivered in any order.
    blocked_until: Arc<Mutex<Instant>>,
    clock_error: i64,
}

enum Fate {
    Delivered,
    /// The caller is told of a failure, and the request has no effect.
    Refused,
    /// The request takes effect, and the caller is told of a failure.
    Unacknowledged,
    /// The request is held up, most likely until its caller has given up.
    Late,
    /// The answer is held up, and so is old news when it comes.
    AnsweredLate,
    /// The request takes effect once more, later.
    Repeated,
    /// This request is held up, and so are all that follow for a time.
    Blocked,
}

impl Fate {
    fn draw(world: &mut World, risk: f64) -> Self {
        if !world.random.random_bool((risk * world.fault_rate).min(0.6)) {
            return Self::Delivered;
        }
        match world.random.random_range(0..11) {
            0 | 1 => Self::Refused,
            2 | 3 => Self::Unacknowledged,
            4 | 5 => Self::Late,
            6 | 7 => Self::AnsweredLate,
            8 | 9 => Self::Repeated,
            _ => Self::Blocked,
        }
    }
}

impl NetworkPath {
    pub fn new(world: &Shared) -> Self {
        let clock_error = world.lock().random.random_range(-CLOCK_ERROR..CLOCK_ERROR);
        Self { world: world.clone(), blocked_until: Arc::new(Instant::now().into()), clock_error }
    }

    /// Sends a request that has some `effect`. There is no answer if it fails. Dropping the future
    /// does not take the request back.
    pub fn call<T: Send + 'static, E: Fn(&mut World) -> T + Send + 'static>(
        &self,
        effect: E,
    ) -> impl Future<Output = Option<T>> + Send + use<T, E> {
        self.call_at_risk(1.0, effect)
    }

    /// The same for a request that meets a fault so many times as often as others.
    pub fn call_at_risk<T: Send + 'static, E: Fn(&mut World) -> T + Send + 'static>(
        &self,
        risk: f64,
        effect: E,
    ) -> impl Future<Output = Option<T>> + Send + use<T, E> {
        let shared = self.world.clone();
        let world = &mut *self.world.lock();
        let fate = Fate::draw(world, risk);
        let there = world.some_time(USUAL_DELAY);
        let back = world.some_time(USUAL_DELAY);
        let long = world.some_time(LONGEST_DELAY);
        let now = Instant::now();
        let mut blocked_until = self.blocked_until.lock();
        if matches!(fate, Fate::Blocked) && *blocked_until <= now {
            *blocked_until = now + long;
        }
        let arrival = match fate {
            Fate::Late => now + long,
            _ => now.max(*blocked_until) + there,
        };
        let (reply, answer) = oneshot::channel();
        tokio::spawn(async move {
            sleep_until(arrival).await;
            if matches!(fate, Fate::Refused) {
                return;
            }
            let outcome = effect(&mut shared.lock());
            sleep(if matches!(fate, Fate::AnsweredLate) { long } else { back }).await;
            if !matches!(fate, Fate::Unacknowledged) {
                let _ = reply.send(outcome);
            }
            if matches!(fate, Fate::Repeated) {
                sleep(long).await;
                effect(&mut shared.lock());
            }
        });
        async { answer.await.ok() }
    }
}

impl Host for NetworkPath {
    fn unix_millis(&self) -> u64 {
        self.world.lock().unix_millis().saturating_add_signed(self.clock_error)
    }

    fn random(&self) -> u64 {
        self.world.lock().random.random()
    }
}
