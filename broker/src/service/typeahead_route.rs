//! Encodes the answers of a search box's stream, each into memory of its own.
//!
//! Tonic encodes all the messages of a stream into one buffer, which keeps the size of the largest
//! for as long as the stream is open. Thousands of boxes that had each had one large answer would
//! fill the memory so.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::{BufMut, Bytes};
use foretype_proto::v1::search_service_server::{SearchService, SearchServiceServer};
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{TypeaheadRequest, TypeaheadResponse};
use futures_util::future::BoxFuture;
use futures_util::{Stream, StreamExt};
use http::header::{CONTENT_TYPE, HeaderValue};
use http_body::Frame;
use prost::Message;
use tonic::body::Body;
use tonic::codec::Codec;
use tonic::server::NamedService;
use tonic::{Status, Streaming};
use tonic_prost::ProstCodec;

use super::handler::Service;
use crate::access::layers::{OpenCall, PREFIX_BYTES, TYPEAHEAD, trailers};

/// `SearchService`, with its own encoding for `Typeahead`.
#[derive(Clone)]
pub(super) struct SearchRoutes {
    pub service: Arc<Service>,
}

impl NamedService for SearchRoutes {
    const NAME: &'static str = SearchServiceServer::<Service>::NAME;
}

impl tower::Service<http::Request<Body>> for SearchRoutes {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let service = self.service.clone();
        let encoding = request.headers().get("grpc-encoding");
        // Tonic has the refusal for an encoding that it does not know.
        if request.uri().path() != TYPEAHEAD || encoding.is_some_and(|name| name != "identity") {
            return SearchServiceServer::from_arc(service).call(request);
        }
        let call = request.extensions().get::<Arc<OpenCall>>().cloned();
        let decoder = ProstCodec::<TypeaheadResponse, TypeaheadRequest>::default().decoder();
        let request = request.map(|body| Streaming::new_request(decoder, body, None, None));
        Box::pin(async move {
            let responses = match service.typeahead(tonic::Request::from_http(request)).await {
                Ok(response) => Some(response.into_inner()),
                Err(status) => return Ok(status.into_http()),
            };
            let mut response = http::Response::new(Body::new(Encoded { responses, call }));
            response
                .headers_mut()
                .insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
            Ok(response)
        })
    }
}

struct Encoded<S> {
    /// Absent once they have ended.
    responses: Option<S>,
    call: Option<Arc<OpenCall>>,
}

impl<S> Encoded<S> {
    /// An answer for which there is no room becomes that keystroke's error, and the stream lives on.
    fn encode(&self, mut response: TypeaheadResponse) -> Bytes {
        let mut length = response.encoded_len();
        if let Some(Err(error)) = self.call.as_ref().map(|call| call.check_answer(length)) {
            response.outcome = Some(Outcome::Error(Status::from(error).into()));
            length = response.encoded_len();
        }
        let mut bytes = Vec::with_capacity(PREFIX_BYTES + length);
        bytes.put_u8(0);
        bytes.put_u32(length as u32);
        response.encode_raw(&mut bytes);
        bytes.into()
    }
}

impl<S: Stream<Item = Result<TypeaheadResponse, Status>> + Unpin> http_body::Body for Encoded<S> {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Some(responses) = &mut self.responses else { return Poll::Ready(None) };
        let status = match ready!(responses.poll_next_unpin(context)) {
            Some(Ok(response)) => return Poll::Ready(Some(Ok(Frame::data(self.encode(response))))),
            Some(Err(status)) => status,
            None => Status::ok(""),
        };
        self.responses = None;
        Poll::Ready(Some(trailers(&status)))
    }

    fn is_end_stream(&self) -> bool {
        self.responses.is_none()
    }
}
