//! Unpacks the messages of a request that its client has compressed with gzip.
//!
//! Tonic can do this too, but only behind the layers, which would then count a message's memory at
//! its compressed size.

use std::io::Read;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes, BytesMut};
use flate2::read::GzDecoder;
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;

use super::grpc::PREFIX_BYTES;
use crate::metrics::count_turned_away;

/// The body's messages must already be limited in size, since each is buffered whole.
pub(super) struct Gunzip {
    body: Body,
    buffer: BytesMut,
    /// The most bytes that a message may have once it is unpacked.
    most: usize,
}

impl Gunzip {
    pub fn new(body: Body, most: usize) -> Self {
        Self { body, buffer: BytesMut::new(), most }
    }

    /// The first message in the buffer, with its prefix and unpacked, if that has come whole.
    fn next_message(&mut self) -> Result<Option<Bytes>, Status> {
        let Some(&[is_compressed, ref length @ ..]) = self.buffer.first_chunk::<PREFIX_BYTES>()
        else {
            return Ok(None);
        };
        let end = PREFIX_BYTES + u32::from_be_bytes(*length) as usize;
        if self.buffer.len() < end {
            return Ok(None);
        }
        let mut message = self.buffer.split_to(end).freeze();
        if is_compressed != 1 {
            return Ok(Some(message));
        }
        message.advance(PREFIX_BYTES);
        let mut plain = vec![0; PREFIX_BYTES];
        let unpacked =
            GzDecoder::new(&message[..]).take(self.most as u64 + 1).read_to_end(&mut plain);
        let length = unpacked
            .map_err(|error| Status::invalid_argument(format!("a message is not gzip: {error}")))?;
        if length > self.most {
            count_turned_away("size");
            let problem =
                format!("a message unpacks to more than the limit of {} bytes", self.most);
            return Err(Status::resource_exhausted(problem));
        }
        plain[1..PREFIX_BYTES].copy_from_slice(&(length as u32).to_be_bytes());
        Ok(Some(plain.into()))
    }
}

impl http_body::Body for Gunzip {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        loop {
            if let Some(message) = self.next_message()? {
                return Poll::Ready(Some(Ok(Frame::data(message))));
            }
            let frame = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose()?;
            match frame.map(Frame::into_data) {
                Some(Ok(bytes)) => self.buffer.extend_from_slice(&bytes),
                _ if !self.buffer.is_empty() => {
                    let status = Status::invalid_argument("the request ends within a message");
                    return Poll::Ready(Some(Err(status)));
                }
                Some(Err(trailers)) => return Poll::Ready(Some(Ok(trailers))),
                None => return Poll::Ready(None),
            }
        }
    }
}
