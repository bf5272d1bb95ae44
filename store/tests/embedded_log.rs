//! The embedded write log, whole and damaged.

mod conformance;

use std::fs;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use foretype_store::StoreError;
use foretype_store::write_log::{Appended, EmbeddedLog, LogId, WriteLog};
use futures_util::{StreamExt, TryStreamExt};

const START: usize = 12;
const FRAME: usize = 32 + 5;

#[tokio::test]
async fn it_does_what_every_log_must() {
    let folder = tempfile::tempdir().unwrap();
    conformance::check(&EmbeddedLog::writer(folder.path().into()).unwrap()).await;
}

/// A log of three entries, and its one file.
async fn written(folder: &Path) -> (LogId, PathBuf) {
    let log = EmbeddedLog::writer(folder.into()).unwrap();
    let id = LogId::random();
    log.create(id, 0).await.unwrap();
    for _ in 0..3 {
        log.append(id, Bytes::from("entry")).await.unwrap();
    }
    (id, folder.join(id.to_string()).join(format!("{:020}.log", 1)))
}

#[tokio::test]
async fn a_tail_that_is_torn_at_any_byte_is_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let (id, path) = written(folder.path()).await;
    let whole = fs::read(&path).unwrap();
    // A crash may leave a file short, or long with zeros.
    for (kept, zeros) in (START..=whole.len()).flat_map(|kept| [(kept, 0), (kept, 100)]) {
        fs::write(&path, [&whole[..kept], &vec![0; zeros]].concat()).unwrap();
        // The crash came before the sync, and so before the end was raised.
        fs::write(path.with_file_name("end"), "").unwrap();
        let log = EmbeddedLog::writer(folder.path().into()).unwrap();
        let sound = (kept - START) / FRAME;
        assert_eq!(
            log.append(id, "later".into()).await.unwrap(),
            Appended::Stored(sound as u64 + 1)
        );
        let read: Vec<_> = log
            .follow(id, 0)
            .map_ok(|(_, entry)| entry)
            .take(sound + 1)
            .try_collect()
            .await
            .unwrap();
        assert_eq!(read, [vec!["entry"; sound], vec!["later"]].concat());
    }
}

#[tokio::test]
async fn damage_to_an_acknowledged_entry_is_an_error_and_nothing_is_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let (id, path) = written(folder.path()).await;
    let whole = fs::read(&path).unwrap();
    for at in START..START + 3 * FRAME {
        let mut damaged = whole.clone();
        damaged[at] ^= 4;
        fs::write(&path, &damaged).unwrap();
        let log = EmbeddedLog::writer(folder.path().into()).unwrap();
        assert!(matches!(log.append(id, "later".into()).await, Err(StoreError::Corrupt { .. })));
        assert!(matches!(
            log.follow(id, 0).take(3).try_collect::<Vec<_>>().await,
            Err(StoreError::Corrupt { .. })
        ));
        assert!(matches!(log.extent(id).await, Err(StoreError::Corrupt { .. })));
        assert_eq!(fs::read(&path).unwrap(), damaged);

        let intact = log.intact(id, 0).map_ok(|(version, _)| version as usize);
        let others = Vec::from_iter((1..=3).filter(|&version| version != 1 + (at - START) / FRAME));
        assert_eq!(intact.try_collect::<Vec<_>>().await.unwrap(), others);
    }
}

#[tokio::test]
async fn a_log_that_is_cut_short_of_an_acknowledged_entry_is_damaged() {
    let folder = tempfile::tempdir().unwrap();
    let (id, path) = written(folder.path()).await;
    let whole = fs::read(&path).unwrap();
    for kept in START..whole.len() {
        fs::write(&path, &whole[..kept]).unwrap();
        let log = EmbeddedLog::writer(folder.path().into()).unwrap();
        assert!(matches!(log.extent(id).await, Err(StoreError::Corrupt { .. })));
        assert!(matches!(log.append(id, "later".into()).await, Err(StoreError::Corrupt { .. })));
    }
}
