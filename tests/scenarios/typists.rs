//! Search boxes that are typed in without a pause, and whose answers must never change.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use foretype_proto::v1::SearchOptions;
use tokio::task::JoinSet;

use crate::harness::{Client, patient, until};

const TEXTS: [&str; 4] = ["san frnacisco", "londn", "new yo", "tokyo jp"];

pub struct Typists {
    tasks: JoinSet<()>,
    answered: Arc<[AtomicUsize; TEXTS.len()]>,
    is_over: Arc<AtomicBool>,
}

impl Typists {
    pub async fn start(client: &Client) -> Self {
        let mut typists =
            Self { tasks: JoinSet::new(), answered: Arc::default(), is_over: Arc::default() };
        for (number, text) in TEXTS.into_iter().enumerate() {
            // More hits than come with a ranking make a second call.
            let options =
                SearchOptions { hits: Some(5 + 15 * number as u32), suggestions: 3, ..patient() };
            let mut expected = Vec::new();
            for typed in (1..=text.len()).map(|length| &text[..length]) {
                expected.push((typed, client.search(typed, &options).await));
            }
            let answered = typists.answered.clone();
            let is_over = typists.is_over.clone();
            let mut search_box = client.open_box().await;
            typists.tasks.spawn(async move {
                for (typed, expected) in
                    expected.iter().cycle().take_while(|_| !is_over.load(Relaxed))
                {
                    assert_eq!(search_box.press(typed, Some(&options)).await.unwrap(), *expected);
                    answered[number].fetch_add(1, Relaxed);
                    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
                }
            });
        }
        typists.go_on().await;
        typists
    }

    /// Waits until every box has had some more answers.
    pub async fn go_on(&mut self) {
        let before = self.answered.each_ref().map(|count| count.load(Relaxed));
        until("the typists go on", async || {
            if let Some(ended) = self.tasks.try_join_next() {
                ended.unwrap();
            }
            let mut counts = self.answered.iter().zip(before);
            counts.all(|(now, before)| now.load(Relaxed) > before + 15).then_some(())
        })
        .await
    }

    pub async fn finish(mut self) {
        self.go_on().await;
        self.is_over.store(true, Relaxed);
        self.tasks.join_all().await;
    }
}
