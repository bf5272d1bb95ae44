//! Lets a command go on to the other collections when one is damaged, and fail at its end.

use foretype_store::StoreError;

use crate::printable::note;

/// The damage that a command has met so far.
#[derive(Default)]
pub struct Damage {
    /// The latest damage. Any earlier damage has been printed already.
    latest: Option<anyhow::Error>,
}

impl Damage {
    /// Gives `None` for an `outcome` that failed through damage. Any other failure stays a failure.
    pub fn pass_over<T>(&mut self, outcome: anyhow::Result<T>) -> anyhow::Result<Option<T>> {
        match outcome {
            Err(error) if error.downcast_ref().is_some_and(StoreError::is_damage) => {
                if let Some(earlier) = self.latest.replace(error) {
                    note(&format!("error: {earlier:#}"));
                }
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Fails with the latest damage, if there was any.
    pub fn check(self) -> anyhow::Result<()> {
        match self.latest {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }
}
