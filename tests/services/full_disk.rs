//! A data folder or a cache on a disk that is full.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use crate::harness::{Site, ids, patient};
use crate::servers::start_bucket;

/// A small file system, mounted on a folder of a site.
struct Disk {
    path: PathBuf,
}

impl Disk {
    fn mount(site: &Site, folder: &str) -> Self {
        assert!(std::env::var_os("FORETYPE_TEST_NETWORK").is_some(), "run tests/services/run");
        let path = site.path().join(folder);
        fs::create_dir(&path).unwrap();
        let mut mount = Command::new("mount");
        assert!(
            mount
                .args(["-t", "tmpfs", "-o", "size=2m", "none"])
                .arg(&path)
                .status()
                .unwrap()
                .success()
        );
        Self { path }
    }

    /// Fills it to the last block, with a file at `name`.
    fn fill(&self, name: impl AsRef<std::path::Path>) {
        let path = self.path.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, vec![1; 3 << 20]).unwrap_err();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.path).status();
    }
}

#[tokio::test]
async fn a_collection_can_be_dropped_from_a_full_disk() {
    for (is_served, has_reserve) in [(false, true), (true, true), (false, false)] {
        let site = Site::new();
        let disk = Disk::mount(&site, "data");
        let site = site.with_shop(2);
        site.upsert("a", "lamp");
        site.write("queries.txt", "desk lamp\n");
        site.run("log queries.txt");
        site.run("create --collection other --search title");
        let server = is_served.then(|| site.start(&["serve", "--compact-within", "1h"]));
        if !has_reserve {
            fs::remove_file(disk.path.join(".reserve")).unwrap();
        }
        disk.fill("filler");
        let through = server.iter().map(|server| format!(" --server {}", server.address));
        site.run(&format!("drop --collection shop{}", String::from_iter(through)));
        assert_eq!(site.run("collections"), "other\n");
        assert_eq!(site.files("data/files/shop", "").len(), 0);
        site.run("verify");
    }
}

#[tokio::test]
async fn a_cache_that_is_full_of_old_generations_recovers() {
    let mut site = Site::new();
    let _bucket = start_bucket(&mut site).await;
    let disk = Disk::mount(&site, "small");
    let index = |id: &str| {
        site.write("shop.jsonl", json!({"id": id, "title": "lamp"}).to_string());
        site.run("index shop.jsonl");
    };
    index("a");
    let server = site.start(&["serve", "--read-only", "--cache", "small"]);
    let client = server.ready().await;
    let cached = site.files("small", ".segment").remove(0);
    disk.fill(
        cached
            .parent()
            .unwrap()
            .with_file_name("0000000000000001-0123456789abcdef")
            .join("0.segment"),
    );
    index("b");
    client.eventually("lamp", &patient(), |results| ids(results) == ["b"]).await;
}
