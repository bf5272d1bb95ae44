//! Traces, metrics, logs, and the three ways to configure a server.

use std::sync::{Arc, Mutex};

use foretype_proto::v1::SearchOptions;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::trace::v1::Span;
use serde_json::Value;
use tonic::codec::CompressionEncoding;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use crate::harness::{Site, patient};

#[derive(Clone, Default)]
struct Collector {
    spans: Arc<Mutex<Vec<Span>>>,
    /// The headers and the resources of the requests, as text.
    senders: Arc<Mutex<String>>,
}

impl Collector {
    /// A collector, and its `HOST:PORT`.
    fn start() -> (Self, String) {
        let collector = Self::default();
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = incoming.local_addr().unwrap().to_string();
        let service =
            TraceServiceServer::new(collector.clone()).accept_compressed(CompressionEncoding::Gzip);
        tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(service, incoming));
        (collector, address)
    }
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        let resources =
            Vec::from_iter(request.get_ref().resource_spans.iter().map(|spans| &spans.resource));
        *self.senders.lock().unwrap() += &format!("{:?} {resources:?}", request.metadata());
        let scopes = request
            .into_inner()
            .resource_spans
            .into_iter()
            .flat_map(|resource| resource.scope_spans);
        self.spans.lock().unwrap().extend(scopes.flat_map(|scope| scope.spans));
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn one_trace_goes_from_the_caller_through_the_broker_to_each_shard() {
    let (collector, address) = Collector::start();
    let mut site = Site::with_cities(2);
    site.set("FORETYPE_OTLP_ENDPOINT", format!("http://{address}"));
    let (broker, shards) = site.start_cluster(2, &[]);
    let traced = broker
        .ready()
        .await
        .with("traceparent", &format!("00-{}-{}-01", "11".repeat(16), "22".repeat(8)));
    traced.open_box().await.press("london", Some(&patient())).await.unwrap();
    for server in [broker].into_iter().chain(shards) {
        assert!(!server.log().contains("london"));
        server.stop().await;
    }

    let spans = collector.spans.lock().unwrap();
    assert!(spans.len() == 5 && spans.iter().all(|span| span.trace_id == [0x11; 16]), "{spans:?}");
    let children =
        |parent: &[u8]| Vec::from_iter(spans.iter().filter(|span| span.parent_span_id == parent));
    let [keystroke] = children(&[0x22; 8])[..] else { panic!("{spans:?}") };
    let calls = children(&keystroke.span_id);
    let on_shards = calls.iter().flat_map(|call| children(&call.span_id));
    assert_eq!(Vec::from_iter(on_shards.map(|span| &span.name)), ["shard.rank"; 2]);
    assert!(!format!("{spans:?}").contains("london"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_standard_variables_set_up_traces_and_a_flag_beats_them() {
    let mut site = Site::with_cities(1);
    let mut senders = async |more: &[(&'static str, &str)], flags: &[&str]| {
        let (collector, address) = Collector::start();
        let standard = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", &*address),
            ("OTEL_EXPORTER_OTLP_HEADERS", "x-team=search"),
            ("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip"),
            ("OTEL_TRACES_SAMPLER", "always_on"),
        ];
        site.environment =
            standard.iter().chain(more).map(|&(name, value)| (name, value.into())).collect();
        let server = site.start(&[&["serve"], flags].concat());
        server.ready().await;
        server.stop().await;
        collector.senders.lock().unwrap().clone()
    };
    assert!(senders(&[], &[]).await.contains("foretype-serve"));
    let named = [("OTEL_SERVICE_NAME", "shop-search"), ("OTEL_RESOURCE_ATTRIBUTES", "zone=north")];
    let sent = senders(&named, &[]).await;
    assert!(["x-team", "shop-search", "north"].iter().all(|part| sent.contains(part)), "{sent}");
    assert_eq!(senders(&[], &["--trace-sample", "0"]).await, "");
    for off in [
        ("OTEL_SDK_DISABLED", "true"),
        ("OTEL_TRACES_EXPORTER", "none"),
        ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "unix:///nowhere"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf"),
    ] {
        assert_eq!(senders(&[off], &[]).await, "", "{off:?}");
    }
}

#[tokio::test]
async fn metrics_count_keystrokes_and_a_flag_beats_the_environment_which_beats_the_file() {
    let mut site = Site::with_cities(2);
    site.write(
        "serve.toml",
        "monitor-listen = '127.0.0.1:0'\nlog_format = 'text'\nlog-typed-text = true\nlisten = 'nowhere'",
    );
    site.environment =
        vec![("FORETYPE_LOG_FORMAT", "json".into()), ("FORETYPE_LISTEN", "elsewhere".into())];
    let server = site.start(&["serve", "--config", "serve.toml"]);
    let mut search_box = server.connect().await.open_box().await;
    for text in ["lo", "lon\n"] {
        search_box.press(text, Some(&patient())).await.unwrap();
    }
    let unreadable = SearchOptions { filter: "((".into(), ..patient() };
    search_box.press("lo", Some(&unreadable)).await.unwrap_err();
    server.connect().await.try_search("lo", &unreadable).await.unwrap_err();
    assert_eq!(server.metric(r#"keystrokes_total{outcome="complete"}"#), 2.0);
    assert_eq!(server.metric(r#"keystrokes_total{outcome="refused"}"#), 2.0);
    assert_eq!(server.metric("keystroke_seconds_count"), 2.0);
    assert_eq!(server.metric(r#"shard_records{series="cities"}"#), 4028.0);
    assert!(server.metrics().contains("foretype_shard_log_lag_seconds"));
    server.logs("lon");
    assert!(server.log().lines().all(|line| line.parse::<Value>().unwrap()["level"].is_string()));
}
