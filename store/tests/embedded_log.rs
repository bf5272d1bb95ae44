//! The embedded write log, whole and damaged.

mod conformance;

use std::fs;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use foretype_store::StoreError;
use foretype_store::write_log::{EmbeddedLog, LogId, WriteLog};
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
    let (log, id) = (EmbeddedLog::writer(folder.into()).unwrap(), LogId::random());
    log.create(id, 0).await.unwrap();
    for _ in 0..3 {
        log.append(id, Bytes::from("entry")).await.unwrap();
    }
    (id, fs::read_dir(folder.join(id.to_string())).unwrap().next().unwrap().unwrap().path())
}

#[tokio::test]
async fn a_tail_that_is_torn_at_any_byte_is_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let (id, path) = written(folder.path()).await;
    let whole = fs::read(&path).unwrap();
    // A crash may leave a file short, or long with zeros.
    for (kept, zeros) in (START..=whole.len()).flat_map(|kept| [(kept, 0), (kept, 100)]) {
        fs::write(&path, [&whole[..kept], &vec![0; zeros]].concat()).unwrap();
        let (log, sound) =
            (EmbeddedLog::writer(folder.path().into()).unwrap(), (kept - START) / FRAME);
        assert_eq!(log.append(id, "later".into()).await.unwrap(), Some(sound as u64 + 1));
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
    for at in START..START + 2 * FRAME {
        let mut damaged = whole.clone();
        damaged[at] ^= 4;
        fs::write(&path, &damaged).unwrap();
        let log = EmbeddedLog::writer(folder.path().into()).unwrap();
        assert!(matches!(log.append(id, "later".into()).await, Err(StoreError::Corrupt { .. })));
        assert!(matches!(
            log.follow(id, 0).take(3).try_collect::<Vec<_>>().await,
            Err(StoreError::Corrupt { .. })
        ));
        assert_eq!(fs::read(&path).unwrap(), damaged);
    }
}
