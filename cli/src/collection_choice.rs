//! Decides which collections a command works on when `--collection` is left out.

use anyhow::bail;
use foretype_store::Store;
use foretype_store::listed;

/// The collection that is `named`, or else the only one that is `known`.
pub fn choose_collection(named: Option<String>, known: Vec<String>) -> anyhow::Result<String> {
    match (named, &known[..]) {
        (Some(name), _) => Ok(name),
        (None, [only]) => Ok(only.clone()),
        (None, _) => {
            bail!("name a collection with --collection; the collections are: {}", listed(&known))
        }
    }
}

/// The collection that is `named`, or else all the collections in `store`.
pub async fn named_or_all(store: &Store, named: &Option<String>) -> anyhow::Result<Vec<String>> {
    match named {
        Some(name) => Ok(vec![name.clone()]),
        None => Ok(store.collections().await?),
    }
}
