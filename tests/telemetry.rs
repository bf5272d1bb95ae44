//! Traces, metrics, logs, and the three ways to configure a server.

use std::io::{Read, Write};
use std::net::TcpStream;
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
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use crate::harness::{Site, patient};

#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<Span>>>);

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        let scopes = request
            .into_inner()
            .resource_spans
            .into_iter()
            .flat_map(|resource| resource.scope_spans);
        self.0.lock().unwrap().extend(scopes.flat_map(|scope| scope.spans));
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn one_trace_goes_from_the_caller_through_the_broker_to_each_shard() {
    let (collector, incoming) =
        (Collector::default(), TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap());
    let mut site = Site::with_cities(2);
    site.environment
        .push(("FORETYPE_OTLP_ENDPOINT", format!("http://{}", incoming.local_addr().unwrap())));
    let service = TraceServiceServer::new(collector.clone());
    tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(service, incoming));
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

    let spans = collector.0.lock().unwrap();
    assert!(spans.len() == 5 && spans.iter().all(|span| span.trace_id == [0x11; 16]), "{spans:?}");
    let children =
        |parent: &[u8]| Vec::from_iter(spans.iter().filter(|span| span.parent_span_id == parent));
    let [keystroke] = children(&[0x22; 8])[..] else { panic!("{spans:?}") };
    let calls = children(&keystroke.span_id);
    let on_shards = calls.iter().flat_map(|call| children(&call.span_id));
    assert_eq!(Vec::from_iter(on_shards.map(|span| &span.name)), ["shard.rank"; 2]);
    assert!(!format!("{spans:?}").contains("london"));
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
    let (mut monitor, mut metrics) =
        (TcpStream::connect(server.logs("monitoring on ")).unwrap(), String::new());
    monitor.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    monitor.read_to_string(&mut metrics).unwrap();
    for line in [
        r#"foretype_keystrokes_total{outcome="complete"} 2"#,
        r#"foretype_keystrokes_total{outcome="refused"} 2"#,
        "foretype_keystroke_seconds_count 2",
        "foretype_shard_log_lag_seconds",
    ] {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
    server.logs("lon");
    assert!(server.log().lines().all(|line| line.parse::<Value>().unwrap()["level"].is_string()));
}
