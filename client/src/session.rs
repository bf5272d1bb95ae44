//! One search box.

use tokio::sync::watch;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::WatchStream;
use tonic::{Status, Streaming};

use crate::v1::typeahead_response::Outcome;
use crate::v1::{Results, SearchOptions, TypeaheadRequest, TypeaheadResponse};
use crate::{Attempts, Client};

/// One search box, on one stream. When that breaks, it goes on at the next broker. Dropping it frees
/// what the cluster keeps for it.
pub struct Session {
    client: Client,
    /// A keystroke that could not be sent yet is replaced by the next, so nothing queues.
    latest: watch::Sender<TypeaheadRequest>,
    options: SearchOptions,
    responses: Option<Streaming<TypeaheadResponse>>,
    attempts: Attempts,
    answered: u64,
}

impl Session {
    pub(crate) fn new(client: Client, options: SearchOptions) -> Self {
        let attempts = Attempts::at(client.next_turn());
        Self {
            client,
            latest: watch::Sender::default(),
            options,
            responses: None,
            attempts,
            answered: 0,
        }
    }

    /// The options of the keystrokes from the next on.
    pub fn options_mut(&mut self) -> &mut SearchOptions {
        &mut self.options
    }

    /// Sends the whole text of the box. An answer to an earlier text is never given after this.
    pub fn send(&mut self, text: impl Into<String>) {
        self.latest.send_modify(|latest| {
            (latest.sequence, latest.text) = (latest.sequence + 1, text.into());
            latest.options = Some(self.options.clone());
        });
    }

    /// The answer to the latest text. If that has been given, this waits for ever, so that it can
    /// stand in a `select!` beside the keyboard; cancelling it loses nothing. After an error, the
    /// session can be used as before.
    pub async fn answer(&mut self) -> Result<Results, Status> {
        let wanted = self.latest.borrow().sequence;
        if wanted == self.answered {
            return std::future::pending().await;
        }
        let outcome = loop {
            match self.receive().await {
                Ok(TypeaheadResponse { sequence, .. }) if sequence != wanted => {}
                Ok(TypeaheadResponse { outcome: Some(Outcome::Results(results)), .. }) => {
                    break Ok(results);
                }
                Ok(TypeaheadResponse { outcome: Some(Outcome::Error(error)), .. }) => {
                    break Err(error.into());
                }
                Ok(_) => break Err(Status::internal("the response has no results")),
                Err(status) => {
                    self.responses = None;
                    // A new channel ends the old stream's requests.
                    let latest = self.latest.borrow().clone();
                    self.latest = watch::Sender::new(latest);
                    if let Err(status) = self.attempts.fail(status, &self.client).await {
                        break Err(status);
                    }
                }
            }
        };
        (self.answered, self.attempts) = (wanted, Attempts::at(self.attempts.broker));
        outcome
    }

    /// Sends a text, and waits for its answer.
    pub async fn search(&mut self, text: impl Into<String>) -> Result<Results, Status> {
        self.send(text);
        self.answer().await
    }

    async fn receive(&mut self) -> Result<TypeaheadResponse, Status> {
        let responses = match &mut self.responses {
            Some(open) => open,
            closed => {
                let mut known = None;
                let requests = WatchStream::new(self.latest.subscribe()).map(move |mut request| {
                    // The broker keeps the options that it was last sent.
                    let options = request.options.take();
                    if options != known {
                        (request.options, known) = (options.clone(), options);
                    }
                    request
                });
                closed.insert(
                    self.client
                        .searcher(self.attempts.broker)
                        .typeahead(requests)
                        .await?
                        .into_inner(),
                )
            }
        };
        responses.message().await?.ok_or_else(|| Status::unavailable("the broker ended the stream"))
    }
}
