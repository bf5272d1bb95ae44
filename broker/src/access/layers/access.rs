//! Finds the caller's key, and holds it to its role and its rate.

use std::future::Ready;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::Either;
use tower::{Layer, Service};

use super::grpc::{Request, Response, is_health_check, refuse};
use crate::access::grant::{Grant, Role};
use crate::metrics::count_turned_away;
use crate::{BrokerError, Keys};

/// What stands before the key in an `authorization` header, in upper or lower case.
const BEARER: &[u8] = b"bearer ";

/// Lets in the callers who may make their call.
#[derive(Clone)]
pub struct AccessLayer {
    callers: Callers,
}

#[derive(Clone)]
enum Callers {
    Anyone(Arc<Grant>),
    With(Keys),
}

impl AccessLayer {
    /// Anyone may do anything, and all together so many calls and keystrokes a second.
    pub fn open(rate: Option<u32>) -> Self {
        Self { callers: Callers::Anyone(Grant::everything(rate)) }
    }

    /// A caller needs one of `keys`.
    pub fn keyed(keys: Keys) -> Self {
        Self { callers: Callers::With(keys) }
    }

    fn grant(&self, request: &Request) -> Result<Arc<Grant>, BrokerError> {
        let keys = match &self.callers {
            Callers::Anyone(grant) => return Ok(grant.clone()),
            Callers::With(keys) => keys,
        };
        let header = request
            .headers()
            .get(http::header::AUTHORIZATION)
            .map_or(&[][..], |value| value.as_bytes());
        let key = header
            .split_at_checked(BEARER.len())
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(BEARER));
        let (_, key) = key.unwrap_or_default();
        let found =
            keys.find(key.trim_ascii()).and_then(|grant| grant.check_valid().map(|()| grant));
        if found.is_err() {
            count_turned_away("key");
        }
        let grant = found?;
        let needed = role_for(request.uri().path());
        if grant.role() < needed {
            count_turned_away("role");
            return Err(BrokerError::Denied(
                format!("make this call, which takes the role {needed:?}").to_lowercase(),
            ));
        }
        Ok(grant)
    }
}

/// A call that is not named here takes the highest role.
fn role_for(path: &str) -> Role {
    match path.strip_prefix('/').and_then(|rest| rest.split_once('/')).unwrap_or_default() {
        ("foretype.v1.SearchService" | "grpc.health.v1.Health", _)
        | ("grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection", _)
        | ("foretype.v1.QueryLogService", "GetOverview" | "RecordQuery")
        | ("foretype.v1.IndexService", "Get" | "Export" | "ListCollections") => Role::Search,
        ("foretype.v1.QueryLogService", "DeleteQuery")
        | ("foretype.v1.IndexService", "Upsert" | "Patch" | "Delete" | "DeleteByFilter")
        | ("foretype.v1.IndexService", "Import" | "DescribeCollection") => Role::Write,
        _ => Role::Admin,
    }
}

impl<S> Layer<S> for AccessLayer {
    type Service = Access<S>;

    fn layer(&self, inner: S) -> Access<S> {
        Access { layer: self.clone(), inner }
    }
}

/// The service of an [`AccessLayer`].
#[derive(Clone)]
pub struct Access<S> {
    layer: AccessLayer,
    inner: S,
}

impl<S: Service<Request, Response = Response>> Service<Request> for Access<S> {
    type Response = Response;
    type Error = S::Error;
    type Future = Either<S::Future, Ready<Result<Response, S::Error>>>;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request) -> Self::Future {
        if !is_health_check(&request) {
            match self.layer.grant(&request).and_then(|grant| grant.spend().map(|()| grant)) {
                Ok(grant) => {
                    request.extensions_mut().insert(grant);
                }
                Err(error) => return Either::Right(refuse(error)),
            }
        }
        Either::Left(self.inner.call(request))
    }
}
