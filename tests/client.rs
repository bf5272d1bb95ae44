//! The client crate, against real brokers.

use std::time::Duration;

use foretype_client::Client;
use rustix::process::Signal;
use tonic::Code;

use crate::harness::{Site, ids, patient, reserve_address};

#[tokio::test]
async fn a_session_gives_only_the_latest_answer_and_goes_on_at_any_broker() {
    let site = Site::with_cities(2);
    let [stopped, killed, frozen, last] =
        [(); 4].map(|()| site.start_at(&["serve", "--read-only"], &reserve_address()));
    let addresses = [&stopped, &killed, &frozen, &last].map(|server| server.address.clone());
    let client = Client::builder(addresses).patience(Duration::ZERO).build().unwrap();
    let mut session = client.session(patient());
    session.options_mut().filter = "country = 'Canada'".into();
    let mut finds_london = async || {
        for text in ["t", "to", "tok", "lond"] {
            session.send(text);
        }
        session.answer().await.map(|results| assert_eq!(ids(&results)[0], "6058560"))
    };
    finds_london().await.unwrap();
    stopped.stop().await;
    finds_london().await.unwrap();
    drop(killed);
    finds_london().await.unwrap();
    frozen.signal(Signal::STOP);
    finds_london().await.unwrap();
    drop(frozen);
    assert_eq!(ids(&client.search("londn", patient()).await.unwrap())[0], "2643743");

    let address = last.address.clone();
    drop(last);
    assert_eq!(finds_london().await.unwrap_err().code(), Code::Unavailable);
    let _back = site.start_at(&["serve"], &address);
    finds_london().await.unwrap();
}

#[tokio::test]
async fn a_wrong_key_or_request_is_not_tried_again() {
    let site = Site::with_cities(1);
    site.write("keys.toml", "[[keys]]\nkey = 'the-one-right-key'\nrole = 'search'");
    let server = site.start(&["serve", "--keys", "keys.toml"]);
    let session = |key| {
        Client::builder([&server.address])
            .key(key)
            .patience(Duration::MAX)
            .build()
            .unwrap()
            .session(patient())
    };
    assert_eq!(session("wrong").search("a").await.unwrap_err().code(), Code::Unauthenticated);
    assert!(Client::builder([format!("grpcs://{}", server.address)]).build().is_err());
    assert!(
        site.fail(&["collections", "--server", &format!("HTTPS://{}", server.address)])
            .contains("neither")
    );
    let mut session = session("the-one-right-key");
    assert_eq!(session.search("a".repeat(2000)).await.unwrap_err().code(), Code::InvalidArgument);
    assert_eq!(session.search("a").await.unwrap().hits.len(), 10);
}
