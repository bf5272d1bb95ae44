//! Fills a collection and types into it. Start `foretype serve`, and then:
//!
//! ```sh
//! cargo run -p foretype-example -- 127.0.0.1:7373
//! ```

use foretype_client::Client;
use foretype_client::tonic::Code;
use foretype_client::v1::{CreateCollectionRequest, SearchOptions, UpsertRequest};

const COLLECTION: &str = "furniture";
const RECORDS: [&str; 3] = [
    r#"{"id": "1", "title": "Walnut Bookshelf", "sales": 120}"#,
    r#"{"id": "2", "title": "Walnut Desk", "sales": 300}"#,
    r#"{"id": "3", "title": "Oak Bookcase", "sales": 80}"#,
];

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Client::builder(std::env::args().skip(1)).build()?;

    let settings_json = r#"{"search": ["title"], "weight": "sales"}"#.into();
    let create = CreateCollectionRequest {
        collection: COLLECTION.into(),
        settings_json,
        ..Default::default()
    };
    // The collection is still there if the example has been run before.
    if let Err(status) = client.index().create_collection(create).await
        && status.code() != Code::AlreadyExists
    {
        return Err(status.into());
    }
    let upsert = UpsertRequest {
        collection: COLLECTION.into(),
        records_json: RECORDS.map(String::from).into(),
    };
    let version = client.index().upsert(upsert).await?.into_inner().version;

    // One session for each search box. With `min_version`, it sees the write that was just made.
    let options =
        SearchOptions { collection: COLLECTION.into(), min_version: version, ..Default::default() };
    let mut session = client.session(options);
    for text in ["w", "wal", "wlanut", "wlanut boo"] {
        let results = session.search(text).await?;
        let ids: Vec<_> = results.hits.iter().map(|hit| &hit.id).collect();
        println!("{text:?} finds {ids:?}");
    }
    Ok(())
}
