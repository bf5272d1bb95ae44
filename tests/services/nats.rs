//! The write log against a NATS that is late, loses its disk, or is set up in another way.

use std::cell::Cell;
use std::fs;
use std::time::Duration;

use bytes::Bytes;
use foretype_store::StoreError;
use foretype_store::write_log::{Appended, LogId, NatsLog, WriteLog};
use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt};
use serde_json::{Value, json};
use tonic::Code;

use crate::harness::{Client, Site, until};
use crate::relay::{Relay, Verdict};
use crate::servers::{LoneNats, Nats, free_addresses};

const CREATE: [&str; 5] = ["create", "--collection", "shop", "--search", "title"];

fn titled(id: &str, title: &str) -> [Value; 1] {
    [json!({"id": id, "title": title})]
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_that_reaches_nats_late_does_not_undo_a_newer_one() {
    for is_deletion in [false, true] {
        let mut site = Site::new();
        let nats = LoneNats::start(&mut site, "");
        let site = site.with_shop(1);
        let relay = Relay::to(&nats.address).await;
        let cut_off = site.start(&["serve", "--log", &format!("nats://{}", relay.address)]);
        let other = site.start(&["serve"]);
        let write = async |client: &Client| match is_deletion {
            true => client.delete(&["x"]).await,
            false => client.upsert(&titled("x", "old")).await,
        };
        let first = cut_off.ready().await;
        first.upsert(&titled("x", "first")).await.unwrap();

        // The caller gives up long before its broker would, and goes on at another.
        relay.hold(|bytes| bytes.contains("PUB foretype.writes"));
        tokio::select! {
            _ = write(&first) => panic!("the write was not held"),
            () = relay.until_holding() => {}
        }
        let second = other.ready().await;
        write(&second).await.unwrap();
        second.upsert(&titled("x", "new")).await.unwrap();
        relay.release().await;

        let version = until("writes go on", async || first.delete(&["y"]).await.ok()).await;
        assert_eq!(version, 4);
        for client in [first, second] {
            assert_eq!(client.export(version).await.unwrap()["x"]["title"], "new");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn increments_at_two_brokers_count_once_each() {
    let mut site = Site::new();
    let _nats = LoneNats::start(&mut site, "");
    let site = site.with_shop(2);
    let servers = [site.start(&["serve"]), site.start(&["serve"])];
    let clients = [servers[0].ready().await, servers[1].ready().await];
    clients[0].upsert(&titled("x", "lamp")).await.unwrap();
    // Each increment goes to both brokers at once, as a retry may.
    let increment = async |number: usize| {
        clients[number % 2].add_stock("x", 1.0, &(number / 2).to_string()).await.unwrap()
    };
    let versions = join_all((0..400).map(increment)).await;
    assert!(versions.chunks(2).all(|copies| copies[0] == copies[1]));
    for client in &clients {
        let records = client.export(*versions.iter().max().unwrap()).await.unwrap();
        assert_eq!(records["x"], json!({"id": "x", "title": "lamp", "stock": 200}));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_that_reaches_nats_late_does_not_undo_a_later_index() {
    let mut site = Site::new();
    let nats = LoneNats::start(&mut site, "");
    let site = site.with_shop(1);
    let relay = Relay::to(&nats.address).await;
    let server = site.start(&["serve", "--log", &format!("nats://{}", relay.address)]);
    let client = server.ready().await;
    relay.hold(|bytes| bytes.contains("PUB foretype.writes"));
    tokio::select! {
        _ = client.delete(&["x"]) => panic!("the write was not held"),
        () = relay.until_holding() => {}
    }
    site.write("shop.jsonl", titled("x", "indexed")[0].to_string());
    site.run("index shop.jsonl");
    relay.release().await;
    assert_eq!(site.stored_ids(), "x");
}

#[tokio::test(flavor = "multi_thread")]
async fn large_writes_through_one_broker_get_their_turn_beside_small_ones_through_others() {
    let mut site = Site::new();
    let _nats = LoneNats::start(&mut site, "max_payload: 8MB");
    let site = site.with_shop(1);
    let servers =
        [(); 3].map(|()| site.start(&["broker", "--shards", "127.0.0.1:1", "--data", "data"]));
    let clients = join_all(servers.iter().map(|server| server.connect())).await;
    let is_over = Cell::new(false);
    let small = (0..8).map(async |writer| {
        let mut last = 0;
        while !is_over.get() {
            let version =
                clients[writer % 2].upsert(&titled(&format!("s{writer}"), "lamp")).await.unwrap();
            assert!(std::mem::replace(&mut last, version) < version);
        }
    });
    let large = async {
        for batch in 0..5 {
            let record = |id| json!({"id": format!("l{batch}{id}"), "pad": "x".repeat(900_000)});
            clients[2].upsert(&Vec::from_iter((0..4).map(record))).await.unwrap();
        }
        is_over.set(true);
    };
    tokio::join!(join_all(small), large);
    assert_eq!(site.stored_ids().split(' ').count(), 8 + 20);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stream_that_is_lost_or_set_back_is_refused_until_it_is_salvaged() {
    for (is_set_back, intact) in [(false, "after"), (true, "after early")] {
        let mut site = Site::new();
        let mut nats = LoneNats::start(&mut site, "");
        let site = site.with_shop(1);
        site.upsert("early", "lamp");
        nats.stop();
        site.copy("nats", "older");
        nats.revive();
        let shards = [site.start_shard(0, &[])];
        let broker = site.start_broker(&shards, &[]);
        let client = broker.ready().await;
        let last = client.upsert(&titled("late", "lamp")).await.unwrap();
        client.export(last).await.unwrap();

        nats.stop();
        fs::remove_dir_all(site.path().join("nats")).unwrap();
        if is_set_back {
            site.copy("older", "nats");
        }
        nats.revive();
        let refusal = async || {
            let refusal = client.upsert(&titled("after", "lamp")).await.unwrap_err();
            (refusal.code() == Code::DataLoss).then_some(())
        };
        until("the loss is reported", refusal).await;
        shards[0].logs("is damaged");
        assert!(site.end(1, &["verify"]).stdout.contains("foretype salvage"));
        site.fail(&["export"]);

        site.run("salvage");
        let version = client.upsert(&titled("after", "lamp")).await.unwrap();
        assert!(version > last);
        assert_eq!(site.stored_ids(), intact);
        let served = client.export(version).await.unwrap();
        assert_eq!(Vec::from_iter(served.into_keys()).join(" "), intact);
    }
}

#[tokio::test]
async fn entries_outlast_a_restart_wherever_their_log_begins() {
    let mut site = Site::new();
    let mut nats = LoneNats::start(&mut site, "");
    let log = NatsLog::connect(&nats.address, Default::default()).await.unwrap();
    for after in [0, 41] {
        let id = LogId::random();
        log.create(id, after).await.unwrap();
        for last in after..after + 2 {
            nats.stop();
            nats.revive();
            let extent = log.extent(id).await.unwrap().unwrap();
            assert_eq!((extent.first, extent.last), (after + 1, last));
            let appended = log.append_after(id, last, "entry".into()).await.unwrap();
            assert_eq!(appended, Appended::Stored(last + 1));
        }
    }
}

#[test]
fn a_password_may_hold_any_character_and_a_wrong_one_is_named() {
    for (password, encoded) in [("a/b@c,d#e==", "a%2Fb%40c%2Cd%23e%3D%3D"), ("50%41", "50%2541")] {
        let mut site = Site::new();
        let nats = LoneNats::start(
            &mut site,
            &format!("authorization {{ user: u, password: {password:?} }}"),
        );
        site.set("FORETYPE_LOG", format!("nats://u:wrong-secret@{}", nats.address));
        let error = site.fail(&CREATE);
        assert!(error.contains("refuses the credentials") && !error.contains("secret"), "{error}");
        site.set("FORETYPE_LOG", format!("nats://u:{encoded}@{}", nats.address));
        site.succeed(&CREATE);
        site.set("FORETYPE_LOG", format!("nats://u:{password}@{}", nats.address));
        site.upsert("a", "lamp");
    }
}

#[test]
fn a_lone_server_that_is_a_leaf_node_works() {
    let mut site = Site::new();
    let [hub] = free_addresses();
    let leaf = format!("server_name: leaf\nleafnodes {{ remotes: [{{ url: \"nats://{hub}\" }}] }}");
    let _nats = LoneNats::start(&mut site, &leaf);
    let site = site.with_shop(1);
    site.upsert("a", "lamp");
    assert_eq!(site.stored_ids(), "a");
}

#[test]
fn an_account_that_demands_a_limit_is_named_when_the_collection_is_made() {
    let mut site = Site::new();
    let account = "no_auth_user: u\naccounts { A { jetstream { max_bytes_required: true }, users: [{user: u, password: p}] } }";
    let _nats = LoneNats::start(&mut site, account);
    assert!(site.fail(&CREATE).contains("--write-log-max-size"));
    assert_eq!(site.run("collections"), "");
    site.succeed(&[&CREATE[..], &["--write-log-max-size", "64"]].concat());
    site.upsert("a", "lamp");
}

#[tokio::test]
async fn too_few_servers_for_the_replicas_are_named_when_the_collection_is_made() {
    let nats = Nats::start().await;
    let mut site = Site::new();
    site.set("FORETYPE_LOG", nats.url());
    let error = site.end(3, &[&CREATE[..], &["--write-log-replicas", "5"]].concat()).stderr;
    assert!(error.contains("--write-log-replicas"), "{error}");
    site.succeed(&[&CREATE[..], &["--write-log-replicas", "2"]].concat());
    site.upsert("a", "lamp");
}

#[tokio::test(flavor = "multi_thread")]
async fn entries_near_32_mib_reach_many_followers_and_larger_ones_are_refused() {
    let mut site = Site::new();
    let nats = LoneNats::start(&mut site, "max_payload: 64MB");
    let log = NatsLog::connect(&nats.address, Default::default()).await.unwrap();
    let id = LogId::random();
    log.create(id, 0).await.unwrap();
    let too_large = log.append_after(id, 0, Bytes::from(vec![7; 33 << 20])).await;
    assert!(matches!(too_large, Err(StoreError::TooLarge { .. })));
    let large = Bytes::from(vec![7; 31 << 20]);
    for last in 0..2 {
        let append = async || log.append_after(id, last, large.clone()).await.ok();
        assert!(matches!(
            until("it is stored", append).await,
            Appended::Stored(_) | Appended::Conflict
        ));
    }
    let follow =
        |_| log.follow(id, 0).map_ok(|(_, entry)| entry.len()).take(2).try_collect::<Vec<_>>();
    let followed =
        tokio::time::timeout(Duration::from_secs(120), join_all((0..5).map(follow))).await;
    for lengths in followed.unwrap() {
        assert_eq!(lengths.unwrap(), [large.len(); 2]);
    }
    assert!(!nats.server.as_ref().unwrap().log().contains("Slow Consumer"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_whose_acknowledgement_is_lost_is_stored_once() {
    let mut site = Site::new();
    let nats = LoneNats::start(&mut site, "");
    let site = site.with_shop(1);
    let relay = Relay::to(&nats.address).await;
    let server = site.start(&["serve", "--log", &format!("nats://{}", relay.address)]);
    let client = server.ready().await;
    let mut is_first = true;
    relay.set(move |bytes| {
        if bytes.contains("PUB foretype.writes") && std::mem::take(&mut is_first) {
            *bytes = bytes.replacen("_INBOX.", "_NOONE.", 1);
        }
        Verdict::Pass
    });
    assert_eq!(client.upsert(&titled("a", "lamp")).await.unwrap(), 1);
    assert_eq!(client.upsert(&titled("b", "lamp")).await.unwrap(), 2);
}
