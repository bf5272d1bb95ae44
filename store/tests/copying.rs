//! A restore is as of the moment at which it begins.

use foretype_engine::{SearchField, Settings};
use foretype_store::query_log::{Day, QueryLogBuilder, Row};
use foretype_store::{Access, Config, Depth, Store, query_log_of};

#[test]
fn the_writes_that_are_made_during_a_restore_apply_on_top_of_it() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let open = |name| {
        let config = Config::new(folder.path().join(name), Access::Write);
        runtime.block_on(Store::open(config)).unwrap()
    };
    let live = open("live");
    let backup = open("backup");
    let settings = Settings { search: vec![SearchField::named("title")], ..Settings::default() };
    live.create("shop", settings, 1).unwrap();
    let mut log = QueryLogBuilder::new(&live, "shop", false, Day::today()).unwrap();
    for query in ["lamp", "secret"] {
        log.add(Row { query, count: 1, overview: &[], day: None }).unwrap().unwrap();
    }
    log.publish().unwrap();
    live.copy("shop", &backup, "shop").unwrap().finish().unwrap();

    let restore = backup.copy("shop", &live, "shop").unwrap();
    runtime.block_on(live.upsert("shop", vec![r#"{"id": "a", "title": "lamp"}"#.into()])).unwrap();
    runtime.block_on(live.delete_query("shop", "secret")).unwrap();
    restore.finish().unwrap();
    live.compact("shop", Depth::AsNeeded).unwrap();
    let records = |series: &str| runtime.block_on(live.latest(series)).unwrap().unwrap().records();
    assert_eq!(records("shop"), 1);
    assert_eq!(records(&query_log_of("shop")), 1);
}
