//! The type that implements every public service, and how it finds out who is calling.

use std::sync::Arc;

use tonic::{Request, Response, Status};

use crate::Broker;
use crate::access::grant::Grant;
use crate::administration::collections::Collections;
use crate::search::recent_sessions::RecentSessions;
use crate::search::session::Session;

pub(super) struct Service {
    pub broker: Arc<Broker>,
    /// The grant of a call that has passed no access layer.
    pub anyone: Arc<Grant>,
    pub recent_sessions: RecentSessions,
}

pub(super) type Reply<T> = Result<Response<T>, Status>;

impl Service {
    /// What the caller of `request` may do.
    pub fn grant<T>(&self, request: &Request<T>) -> Arc<Grant> {
        request.extensions().get::<Arc<Grant>>().unwrap_or(&self.anyone).clone()
    }

    /// Opens a search box for the caller of `request`.
    pub fn session<T>(&self, request: &Request<T>) -> Session {
        Session::open(&self.broker, self.grant(request))
    }

    /// The collections, as the caller of `request` may use them.
    pub fn collections<T>(&self, request: &Request<T>) -> Collections {
        Collections::open(&self.broker, self.grant(request))
    }
}
