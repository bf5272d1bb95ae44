//! One search box of a benchmark.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::Context;
use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{SearchOptions, TypeaheadRequest};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::task::JoinHandle;
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::commands::bench::outcomes::Outcomes;
use crate::connection::{CallError, Connection, reply};

/// How long to wait for a stream's last answer. This is longer than any time budget.
const LAST_ANSWER: Duration = Duration::from_secs(70);

/// Types searches into one stream, and counts the responses.
pub struct Typist<'a> {
    keystrokes: UnboundedSender<TypeaheadRequest>,
    /// When each keystroke was due, in order.
    due: mpsc::Sender<Instant>,
    reader: JoinHandle<Result<(), CallError>>,
    /// The options, until the first keystroke has taken them to the server.
    options: Option<SearchOptions>,
    sequence: u64,
    /// The search that is being typed.
    search: &'a str,
    /// How many bytes of that search have been typed.
    typed: usize,
}

impl<'a> Typist<'a> {
    pub async fn open(
        connection: &Connection,
        options: &SearchOptions,
        outcomes: &Outcomes,
    ) -> Result<Self, CallError> {
        // A session would drop the answers that have been overtaken, and would hide a broken stream.
        let mut service = SearchServiceClient::new(connection.broker.clone())
            .max_decoding_message_size(usize::MAX);
        let (keystrokes, requests) = unbounded_channel();
        let mut responses = reply(service.typeahead(UnboundedReceiverStream::new(requests)).await)?;
        let (due, waiting) = mpsc::channel();
        let outcomes = outcomes.clone();
        let reader = tokio::spawn(async move {
            let mut answered = 0;
            while let Some(response) = responses.message().await.map_err(CallError)? {
                // A response settles every keystroke since the one that was answered last.
                let count = response.sequence.saturating_sub(answered);
                answered = response.sequence;
                let outcome = match response.outcome {
                    Some(Outcome::Error(error)) => Err(error.into()),
                    Some(Outcome::Results(results)) => {
                        Ok(results.coverage.or(results.completion_coverage))
                    }
                    _ => Ok(None),
                };
                outcomes.add(&waiting.try_iter().take(count as usize).collect::<Vec<_>>(), outcome);
            }
            Ok(())
        });
        Ok(Self {
            keystrokes,
            due,
            reader,
            options: Some(options.clone()),
            sequence: 0,
            search: "",
            typed: 0,
        })
    }

    /// Types the next character, of its search or of the next of `searches`. Returns whether the
    /// stream is still open.
    pub fn press(&mut self, due: Instant, searches: &mut impl Iterator<Item = &'a String>) -> bool {
        if self.typed == self.search.len() {
            self.search = searches.next().map_or("", String::as_str);
            self.typed = 0;
        }
        self.sequence += 1;
        self.typed = self.search.ceil_char_boundary(self.typed + 1);
        let request = TypeaheadRequest {
            sequence: self.sequence,
            text: self.search[..self.typed].into(),
            options: self.options.take(),
            ..TypeaheadRequest::default()
        };
        self.due.send(due).is_ok() && self.keystrokes.send(request).is_ok()
    }

    /// Ends the stream now, and gives a future that waits for the stream's last answer.
    pub fn close(self) -> impl Future<Output = anyhow::Result<()>> + use<> {
        let reader = self.reader;
        async {
            Ok(tokio::time::timeout(LAST_ANSWER, reader)
                .await
                .context("the server stopped answering")???)
        }
    }
}
