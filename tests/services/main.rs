//! Tests against a real NATS cluster, an S3 server and network namespaces. `tests/services/run`
//! installs those, and runs this in a network of its own.

mod buckets;
#[path = "../../store/tests/conformance/mod.rs"]
mod conformance;
mod full_disk;
#[allow(dead_code, unused_imports, reason = "the other tests use the rest")]
#[path = "../harness/mod.rs"]
mod harness;
mod nats;
mod partition;
mod relay;
#[path = "../scenarios/mod.rs"]
mod scenarios;
mod servers;
mod shared_builds;
mod storage;
