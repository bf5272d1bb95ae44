//! The search half of Typesense's HTTP API, so that its widgets and clients can search Foretype.
//!
//! This folder only translates. [`parameters`] become a request, with [`filter`] and [`sort`] for their two
//! small languages. The results become an [`answer`], whose hits have [`highlights`].

mod answer;
mod filter;
mod highlights;
mod parameters;
mod sort;

use std::collections::BTreeMap;
use std::time::Instant;

use axum::Router;
use axum::extract::Path;
use axum::response::Response;
use axum::routing::{get, post};
use foretype_proto::v1::{Results, SearchOptions, SearchRequest, SearchResponse};
use http::request::Parts;
use http::{HeaderMap, StatusCode, Uri};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use self::parameters::{Parameters, Search};
use super::content_type::json_response;
use super::gateway::{Gateway, use_key};
use super::{Request, failure};

const SEARCH: &str = "/foretype.v1.SearchService/Search";
/// The name of both the header and the parameter that may hold the key.
const KEY: &str = "x-typesense-api-key";
/// The most searches in one request, which is Typesense's own default.
const MAX_SEARCHES: usize = 50;
/// The answers of one request are all in memory together, so they may have only so many bytes.
const MAX_ANSWER_BYTES: usize = 32 << 20;

pub fn add_to(router: Router, gateway: &Gateway) -> Router {
    let for_many = gateway.clone();
    let for_one = gateway.clone();
    let many = async move |request: Request| respond(multi_search(for_many, request).await);
    let one = async move |Path(collection): Path<String>, request: Request| {
        respond(search(for_one, collection, request).await)
    };
    router
        .route("/multi_search", post(many))
        .route("/collections/{name}/documents/search", get(one))
}

fn respond(outcome: Result<Response, Status>) -> Response {
    outcome.unwrap_or_else(|status| {
        let message = json!({"message": status.message()});
        json_response(failure::http_status(&status), message.to_string())
    })
}

/// Makes the calls for one request.
struct Caller {
    gateway: Gateway,
    headers: HeaderMap,
    /// How many records each collection has that the caller may see, once that is known.
    sizes: BTreeMap<String, u64>,
}

impl Caller {
    /// The caller of a request, and the parameters in its URL.
    fn new(gateway: Gateway, head: Parts) -> (Self, Parameters) {
        let query = head.uri.query().unwrap_or_default();
        let mut parameters: Parameters =
            form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        let mut headers = head.headers;
        let in_url = parameters.remove(KEY).map(String::into_bytes);
        let in_header = headers.get(KEY).map(|key| key.as_bytes().to_vec());
        if let Some(key) = in_header.or(in_url) {
            use_key(&mut headers, &key);
        }
        (Self { gateway, headers, sizes: BTreeMap::new() }, parameters)
    }

    async fn results(&self, request: SearchRequest) -> Result<Results, Status> {
        let called =
            self.gateway.call_once(Uri::from_static(SEARCH), self.headers.clone(), request);
        let SearchResponse { results } = called.await?;
        Ok(results.unwrap_or_default())
    }

    async fn size_of(&mut self, searched: &SearchOptions) -> Result<u64, Status> {
        if let Some(size) = self.sizes.get(&searched.collection) {
            return Ok(*size);
        }
        let options = SearchOptions {
            collection: searched.collection.clone(),
            hits: Some(0),
            count: true,
            time_budget: searched.time_budget,
            ..SearchOptions::default()
        };
        let all =
            self.results(SearchRequest { text: String::new(), options: Some(options) }).await?;
        let size = all.total.map_or(0, |total| total.count);
        self.sizes.insert(searched.collection.clone(), size);
        Ok(size)
    }

    /// The JSON that answers one search.
    async fn answer(&mut self, parameters: Parameters) -> Result<String, Status> {
        let began = Instant::now();
        let search = Search::new(parameters)?;
        let results = self.results(search.request()).await?;
        let out_of = self.size_of(&search.options).await?;
        answer::write(&search, &results, out_of, began.elapsed())
            .map_err(|error| Status::internal(error.to_string()))
    }
}

async fn search(
    gateway: Gateway,
    collection: String,
    request: Request,
) -> Result<Response, Status> {
    let (head, _) = request.into_parts();
    let (mut caller, mut parameters) = Caller::new(gateway, head);
    let (admitted, _) =
        caller.gateway.admit(Uri::from_static(SEARCH), caller.headers.clone()).await?;
    parameters.insert("collection".into(), collection);
    let mut response = json_response(StatusCode::OK, caller.answer(parameters).await?);
    *response.extensions_mut() = admitted.limits;
    Ok(response)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MultiSearch {
    searches: Vec<BTreeMap<String, Value>>,
    /// Whether to merge the searches' hits. Typesense's clients send this even when it is false.
    #[serde(default)]
    union: bool,
}

/// Any page may post this as plain text, as Typesense's adapter does. That is safe, since a search changes
/// nothing, and CORS decides who may read the answer.
async fn multi_search(gateway: Gateway, request: Request) -> Result<Response, Status> {
    let (head, body) = request.into_parts();
    let (mut caller, common) = Caller::new(gateway, head);
    let path = Uri::from_static(SEARCH);
    let limit = caller.gateway.body_limit(&path);
    let (admitted, allowance) = caller.gateway.admit(path, caller.headers.clone()).await?;
    let json = allowance.read(body, limit).await?;
    let MultiSearch { searches, union } = serde_json::from_slice(&json)
        .map_err(|error| Status::invalid_argument(format!("the request is wrong: {error}")))?;
    if union {
        return Err(Status::invalid_argument("the parameter `union` is not supported by Foretype"));
    }
    if searches.len() > MAX_SEARCHES {
        return Err(Status::invalid_argument(format!("the limit is {MAX_SEARCHES} searches")));
    }
    let mut answers = Vec::new();
    let mut bytes = 0;
    for own in searches {
        let answered = match parameters::combined(&common, own) {
            Ok(parameters) => caller.answer(parameters).await,
            Err(status) => Err(status),
        };
        let answer = answered.unwrap_or_else(|status| {
            let code = failure::http_status(&status).as_u16();
            json!({"code": code, "error": status.message()}).to_string()
        });
        bytes += answer.len();
        if bytes > MAX_ANSWER_BYTES {
            let most = MAX_ANSWER_BYTES >> 20;
            let problem = format!("the answers may have at most {most} MiB; ask for fewer hits");
            return Err(Status::invalid_argument(problem));
        }
        // The answers so far wait in memory just as a request does, so they count as one.
        allowance.hold(bytes, MAX_ANSWER_BYTES)?;
        answers.push(answer);
    }
    let json = format!(r#"{{"results":[{}]}}"#, answers.join(","));
    let mut response = json_response(StatusCode::OK, json);
    *response.extensions_mut() = admitted.limits;
    Ok(response)
}
