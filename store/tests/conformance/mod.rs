//! What every write log must do.

use bytes::Bytes;
use foretype_store::StoreError;
use foretype_store::write_log::{Extent, LogId, WriteLog};
use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt};

fn entry(number: u64) -> Bytes {
    number.to_string().into()
}

pub async fn check(log: &dyn WriteLog) {
    versions_go_on_from_where_the_log_was_made(log).await;
    a_follower_gets_every_entry_of_concurrent_writers_in_order(log).await;
    trimming_keeps_what_is_later_and_a_follower_meets_the_gap(log).await;
}

async fn versions_go_on_from_where_the_log_was_made(log: &dyn WriteLog) {
    let (id, other) = (LogId::random(), LogId::random());
    assert_eq!(
        (log.append(id, entry(0)).await.unwrap(), log.extent(id).await.unwrap()),
        (None, None)
    );
    log.create(id, 41).await.unwrap();
    log.create(other, 0).await.unwrap();
    assert_eq!(log.extent(id).await.unwrap(), Some(Extent { first: 42, last: 41 }));
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Some(42));
    log.create(id, 7).await.unwrap();
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Some(43));
    assert_eq!(log.append(other, entry(0)).await.unwrap(), Some(1));
    for _ in 0..2 {
        log.remove(id).await.unwrap();
    }
    assert_eq!(
        (log.append(id, entry(0)).await.unwrap(), log.extent(id).await.unwrap()),
        (None, None)
    );
}

async fn a_follower_gets_every_entry_of_concurrent_writers_in_order(log: &dyn WriteLog) {
    let id = LogId::random();
    let early = tokio::spawn(log.follow(id, 0).take(300).try_collect::<Vec<_>>());
    log.create(id, 0).await.unwrap();
    let append =
        async |number| (log.append(id, entry(number)).await.unwrap().unwrap(), entry(number));
    let mut written = join_all((0..300).map(append)).await;
    written.sort();
    assert!(written.iter().map(|(version, _)| *version).eq(1..=300));
    assert_eq!(early.await.unwrap().unwrap(), written);
    assert_eq!(log.follow(id, 250).take(50).try_collect::<Vec<_>>().await.unwrap(), written[250..]);
}

async fn trimming_keeps_what_is_later_and_a_follower_meets_the_gap(log: &dyn WriteLog) {
    let (id, large) = (LogId::random(), Bytes::from(vec![7; 3 << 20]));
    log.create(id, 0).await.unwrap();
    for _ in 0..5 {
        log.append(id, large.clone()).await.unwrap();
    }
    log.trim(id, 3).await.unwrap();
    let Extent { first, last } = log.extent(id).await.unwrap().unwrap();
    assert!((2..=4).contains(&first) && last == 5);
    assert!(log.follow(id, 3).try_next().await.unwrap() == Some((4, large)));
    assert!(matches!(log.follow(id, 0).try_next().await, Err(StoreError::Gap(0))));
    log.trim(id, u64::from(u32::MAX)).await.unwrap();
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Some(6));
}
