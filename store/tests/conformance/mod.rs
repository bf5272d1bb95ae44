//! What every write log must do.

use bytes::Bytes;
use foretype_store::StoreError;
use foretype_store::write_log::{Appended, Extent, LogId, WriteLog};
use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt};

fn entry(number: u64) -> Bytes {
    number.to_string().into()
}

async fn versions(log: &dyn WriteLog, id: LogId) -> Option<(u64, u64)> {
    log.extent(id).await.unwrap().map(|Extent { first, last, .. }| (first, last))
}

pub async fn check(log: &dyn WriteLog) {
    versions_go_on_from_where_the_log_was_made(log).await;
    a_follower_gets_every_entry_of_concurrent_writers_in_order(log).await;
    trimming_keeps_what_is_later_and_a_follower_meets_the_gap(log).await;
    a_conditional_append_is_refused_once_another_has_got_in_first(log).await;
    a_sealed_log_takes_nothing_more_and_gives_what_it_has(log).await;
    a_follower_notices_that_its_log_is_gone(log).await;
}

async fn versions_go_on_from_where_the_log_was_made(log: &dyn WriteLog) {
    let id = LogId::random();
    let other = LogId::random();
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Appended::Closed);
    assert_eq!(versions(log, id).await, None);
    log.create(id, 41).await.unwrap();
    log.create(other, 0).await.unwrap();
    assert_eq!(versions(log, id).await, Some((42, 41)));
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Appended::Stored(42));
    log.create(id, 7).await.unwrap();
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Appended::Stored(43));
    assert_eq!(log.append(other, entry(0)).await.unwrap(), Appended::Stored(1));
    for _ in 0..2 {
        log.remove(id).await.unwrap();
    }
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Appended::Closed);
    assert_eq!(versions(log, id).await, None);
}

async fn a_follower_gets_every_entry_of_concurrent_writers_in_order(log: &dyn WriteLog) {
    let id = LogId::random();
    let early = tokio::spawn(log.follow(id, 0).take(300).try_collect::<Vec<_>>());
    log.create(id, 0).await.unwrap();
    let append = async |number| match log.append(id, entry(number)).await.unwrap() {
        Appended::Stored(version) => (version, entry(number)),
        refused => panic!("{refused:?}"),
    };
    let mut written = join_all((0..300).map(append)).await;
    written.sort();
    assert!(written.iter().map(|(version, _)| *version).eq(1..=300));
    assert_eq!(early.await.unwrap().unwrap(), written);
    assert_eq!(log.follow(id, 250).take(50).try_collect::<Vec<_>>().await.unwrap(), written[250..]);
}

async fn trimming_keeps_what_is_later_and_a_follower_meets_the_gap(log: &dyn WriteLog) {
    let id = LogId::random();
    let large = Bytes::from(vec![7; 3 << 20]);
    log.create(id, 0).await.unwrap();
    for _ in 0..5 {
        log.append(id, large.clone()).await.unwrap();
    }
    log.trim(id, 3).await.unwrap();
    let (first, last) = versions(log, id).await.unwrap();
    assert!((2..=4).contains(&first) && last == 5);
    assert!(log.follow(id, 3).try_next().await.unwrap() == Some((4, large)));
    assert!(matches!(log.follow(id, 0).try_next().await, Err(StoreError::Gap(0))));
    log.trim(id, u64::from(u32::MAX)).await.unwrap();
    assert_eq!(log.append_after(id, 5, entry(0)).await.unwrap(), Appended::Stored(6));
}

async fn a_conditional_append_is_refused_once_another_has_got_in_first(log: &dyn WriteLog) {
    for start in [0, 41] {
        let id = LogId::random();
        log.create(id, start).await.unwrap();
        let append_after = async |last| log.append_after(id, last, entry(last)).await.unwrap();
        assert_eq!(append_after(start + 1).await, Appended::Conflict);
        assert_eq!(append_after(start).await, Appended::Stored(start + 1));
        assert_eq!(append_after(start).await, Appended::Conflict);
        assert_eq!(append_after(start + 1).await, Appended::Stored(start + 2));
        let stored: Vec<_> = log.follow(id, start).take(2).try_collect().await.unwrap();
        assert_eq!(stored, [(start + 1, entry(start)), (start + 2, entry(start + 1))]);
    }
}

async fn a_sealed_log_takes_nothing_more_and_gives_what_it_has(log: &dyn WriteLog) {
    let id = LogId::random();
    log.seal(id).await.unwrap();
    log.create(id, 10).await.unwrap();
    log.fill(id, 10, vec![entry(11), entry(12), entry(13)]).await.unwrap();
    log.seal(id).await.unwrap();
    assert_eq!(log.append(id, entry(0)).await.unwrap(), Appended::Closed);
    assert_eq!(log.append_after(id, 13, entry(0)).await.unwrap(), Appended::Closed);
    assert!(log.extent(id).await.unwrap().unwrap().is_sealed);
    assert_eq!(log.known_end(id).await.unwrap(), 13);
    let intact: Vec<_> = log.intact(id, 11).try_collect().await.unwrap();
    assert_eq!(intact, [(12, entry(12)), (13, entry(13))]);
    log.remove(id).await.unwrap();
    assert_eq!(versions(log, id).await, None);
}

async fn a_follower_notices_that_its_log_is_gone(log: &dyn WriteLog) {
    let id = LogId::random();
    log.create(id, 0).await.unwrap();
    log.append(id, entry(1)).await.unwrap();
    let mut follower = log.follow(id, 0);
    follower.try_next().await.unwrap();
    log.remove(id).await.unwrap();
    assert!(matches!(follower.try_next().await, Err(StoreError::Corrupt { .. })));
}
