//! Writes two records, and types into a search box.

use foretype_client::filter::field;
use foretype_client::v1::SearchOptions;
use foretype_client::{Client, HitExt};
use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
struct Product {
    id: u32,
    title: String,
    price: f64,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Client::builder(["127.0.0.1:7373"]).build()?;
    let desk = Product { id: 1, title: "Walnut Desk".into(), price: 399.0 };
    let shelf = Product { id: 2, title: "Walnut Bookshelf".into(), price: 249.5 };
    let version = client.upsert("shop", [desk, shelf]).await?;

    // Open one session for each search box, and send it the box's whole text at each keystroke.
    let mut session = client.session(SearchOptions {
        collection: "shop".into(),
        filter: field("price").lt(300).into(),
        min_version: version,
        ..Default::default()
    });
    session.send("wla");
    session.send("wlanut");
    for hit in session.answer().await?.hits {
        let product: Product = hit.record()?;
        println!("{} {}", product.title, product.price);
    }
    Ok(())
}
