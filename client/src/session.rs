//! One search box.

use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{Results, SearchOptions, TypeaheadRequest, TypeaheadResponse};
use tokio::sync::watch;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::WatchStream;
use tonic::{Status, Streaming};

use crate::failover::Failover;
use crate::transport::{Brokers, searcher};

/// One search box, on one stream. If the stream breaks, the session goes on at the next broker.
/// Dropping the session frees what the cluster keeps for it.
///
/// A search box usually waits for the keyboard and for answers at the same time:
///
/// ```no_run
/// use foretype_client::v1::SearchOptions;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
/// # let (_keyboard, mut texts) = tokio::sync::mpsc::channel::<String>(1);
/// let mut session = client.session(SearchOptions::default());
/// loop {
///     tokio::select! {
///         text = texts.recv() => match text {
///             Some(text) => session.send(text),
///             None => break,
///         },
///         answer = session.answer() => println!("{} hits", answer?.hits.len()),
///     }
/// }
/// # Ok(())
/// # }
/// ```
pub struct Session {
    brokers: Brokers,
    /// The latest keystroke. One that could not be sent yet is replaced by the next, so nothing queues.
    latest: watch::Sender<TypeaheadRequest>,
    options: SearchOptions,
    /// The open stream's responses, if a stream is open.
    responses: Option<Streaming<TypeaheadResponse>>,
    failover: Failover,
    /// The sequence number of the last keystroke whose answer has been given.
    answered: u64,
}

impl Session {
    pub(crate) fn new(brokers: Brokers, failover: Failover, options: SearchOptions) -> Self {
        Self {
            brokers,
            latest: watch::Sender::default(),
            options,
            responses: None,
            failover,
            answered: 0,
        }
    }

    /// The options for the next keystroke and those after it.
    ///
    /// ```
    /// use foretype_client::v1::SearchOptions;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let mut session = client.session(SearchOptions::default());
    /// session.options_mut().filter = "price < 100".into();
    /// session.send("walnut");
    /// # Ok(())
    /// # }
    /// ```
    pub fn options_mut(&mut self) -> &mut SearchOptions {
        &mut self.options
    }

    /// Sends the whole text of the box. An answer to an earlier text is never given after this.
    ///
    /// ```
    /// use foretype_client::v1::SearchOptions;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let mut session = client.session(SearchOptions::default());
    /// // Sending never waits. Only the later text will be answered.
    /// session.send("wal");
    /// session.send("waln");
    /// # Ok(())
    /// # }
    /// ```
    pub fn send(&mut self, text: impl Into<String>) {
        self.latest.send_modify(|latest| {
            latest.sequence += 1;
            latest.text = text.into();
            latest.options = Some(self.options.clone());
        });
    }

    /// The answer to the latest text. If that answer has been given, this waits for ever, so that it
    /// can stand in a `select!` beside the keyboard. Cancelling it loses nothing. After an error, the
    /// session can be used as before.
    ///
    /// ```no_run
    /// use foretype_client::v1::SearchOptions;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let mut session = client.session(SearchOptions::default());
    /// session.send("waln");
    /// let results = session.answer().await?;
    /// # Ok(())
    /// # }
    /// ```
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
                    // Replacing the channel ends the old stream's requests.
                    let latest = self.latest.borrow().clone();
                    self.latest = watch::Sender::new(latest);
                    let status = self.brokers.get(self.failover.broker).explain(status);
                    if let Err(status) = self.failover.fail(status).await {
                        break Err(status);
                    }
                }
            }
        };
        self.answered = wanted;
        self.failover.reset();
        outcome
    }

    /// Sends a text, and waits for its answer.
    ///
    /// ```no_run
    /// use foretype_client::v1::SearchOptions;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let mut session = client.session(SearchOptions::default());
    /// for text in ["w", "wa", "wal"] {
    ///     let results = session.search(text).await?;
    ///     println!("{text}: {} hits", results.hits.len());
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub async fn search(&mut self, text: impl Into<String>) -> Result<Results, Status> {
        self.send(text);
        self.answer().await
    }

    /// The stream's next response. This opens a stream if none is open.
    async fn receive(&mut self) -> Result<TypeaheadResponse, Status> {
        let responses = match &mut self.responses {
            Some(open) => open,
            closed => {
                let mut known = None;
                let requests = WatchStream::new(self.latest.subscribe()).map(move |mut request| {
                    // The broker keeps the options that it was last sent, so only a change is sent.
                    let options = request.options.take();
                    if options != known {
                        request.options = options.clone();
                        known = options;
                    }
                    request
                });
                let transport = self.brokers.get(self.failover.broker).transport.clone();
                closed.insert(searcher(transport).typeahead(requests).await?.into_inner())
            }
        };
        responses.message().await?.ok_or_else(|| Status::unavailable("the broker ended the stream"))
    }
}
