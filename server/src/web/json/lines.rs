//! Streams of JSON Lines in the bodies of requests and responses.

use axum::body::{Body, BodyDataStream};
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt, TryStreamExt};
use tonic::Status;

use super::failure_line;
use crate::web::gateway::{Allowance, broken_body};

struct Splitter {
    chunks: stream::Fuse<BodyDataStream>,
    /// What is left of the last chunk.
    unread: Bytes,
    lines_read: usize,
    allowance: Allowance,
    limit: usize,
}

impl Splitter {
    /// The next line with its line break, which is empty only at the end of the body.
    async fn next_line(&mut self) -> Result<Vec<u8>, Status> {
        let mut line = Vec::new();
        while !line.ends_with(b"\n") {
            if self.unread.is_empty() {
                let Some(chunk) = self.chunks.try_next().await.map_err(broken_body)? else { break };
                self.unread = chunk;
            }
            let line_break = self.unread.iter().position(|&byte| byte == b'\n');
            let length = line_break.map_or(self.unread.len(), |at| at + 1);
            self.allowance.hold(line.len() + length, self.limit)?;
            line.extend_from_slice(&self.unread.split_to(length));
        }
        self.lines_read += 1;
        Ok(line)
    }
}

/// The lines of a `body` that are not blank, each with its number. A line may have `limit` bytes.
pub fn split(
    body: Body,
    allowance: Allowance,
    limit: usize,
) -> impl Stream<Item = Result<(usize, Vec<u8>), Status>> {
    let chunks = body.into_data_stream().fuse();
    let splitter = Splitter { chunks, unread: Bytes::new(), lines_read: 0, allowance, limit };
    stream::try_unfold(splitter, async |mut splitter| {
        loop {
            let line = splitter.next_line().await?;
            if line.is_empty() {
                return Ok(None);
            }
            if !line.trim_ascii().is_empty() {
                return Ok(Some(((splitter.lines_read, line), splitter)));
            }
        }
    })
}

/// A `line` of a response. A failure gives a last line with its cause, and then breaks the response off,
/// so that even a caller who only saves the lines learns that some are missing.
pub fn or_break(line: Result<Bytes, Status>) -> BoxStream<'static, Result<Bytes, Status>> {
    match line {
        Ok(line) => stream::iter([Ok(line)]).boxed(),
        Err(status) => {
            let last = stream::iter([Ok(failure_line(&status))]);
            let broken = stream::once(async {
                // The server sends what it has only when it must wait for more.
                tokio::task::yield_now().await;
                Err(status)
            });
            last.chain(broken).boxed()
        }
    }
}
