//! The files that other programs write, each in a module that knows it by its start and gives its records.

pub(crate) mod arrays;
pub(crate) mod bulk;
pub(crate) mod counted;
pub(crate) mod keyed;
pub(crate) mod mongo;
pub(crate) mod pandas;
pub(crate) mod search_hits;
pub(crate) mod shopify;
pub(crate) mod synonyms;
mod variants;
pub(crate) mod woocommerce;

/// What each value of a JSON file is.
pub(crate) enum JsonExport {
    /// A record as it is.
    Plain,
    Arrays(arrays::Arrays),
    Bulk(bulk::Bulk),
    Mongo,
    SearchHits,
}

impl JsonExport {
    /// The record in the next value, if that has one. A value that is not as expected is passed on as it is.
    pub fn record(&mut self, json: String) -> Result<Option<String>, String> {
        match self {
            Self::Plain => Ok(Some(json)),
            Self::Arrays(arrays) => arrays.record(json),
            Self::Bulk(bulk) => bulk.record(json),
            Self::Mongo => Ok(Some(mongo::unwrapped(&json).unwrap_or(json))),
            Self::SearchHits => Ok(Some(search_hits::source(&json).unwrap_or(json))),
        }
    }

    /// What its owner should know about how the file is read.
    pub fn note(&self) -> Option<String> {
        let what = match self {
            Self::Plain => return None,
            Self::Arrays(arrays) => return arrays.note(),
            Self::Bulk(_) => {
                "a bulk file of Elasticsearch: each document is a record, with its action's `_id`"
            }
            Self::Mongo => "an export of MongoDB: values such as {\"$oid\": …} lose their wrapping",
            Self::SearchHits => "hits of Elasticsearch: each `_source` is a record, with its `_id`",
        };
        Some(format!("it is read as {what}"))
    }
}

/// What each row of a table is.
pub(crate) enum TableExport {
    /// A record as it is.
    Plain,
    Shopify(shopify::Shopify),
    WooCommerce(woocommerce::WooCommerce),
}

impl TableExport {
    /// The export that a table with these `columns` is. It may add a column.
    pub fn of(columns: &mut Vec<String>) -> Self {
        if let Some(shopify) = shopify::Shopify::of(columns) {
            return Self::Shopify(shopify);
        }
        woocommerce::WooCommerce::of(columns).map_or(Self::Plain, Self::WooCommerce)
    }

    /// The index of the column that the variants of one product have in common.
    pub fn product_column(&self) -> Option<usize> {
        match self {
            Self::Plain => None,
            Self::Shopify(shopify) => Some(shopify.handle),
            Self::WooCommerce(woocommerce) => Some(woocommerce.product),
        }
    }

    /// The cells of the record in the next row, if that has one.
    pub fn record(&mut self, cells: Vec<String>) -> Option<Vec<String>> {
        match self {
            Self::Plain => Some(cells),
            Self::Shopify(shopify) => shopify.record(cells),
            Self::WooCommerce(woocommerce) => Some(woocommerce.record(cells)),
        }
    }

    /// What its owner should know about how the file is read.
    pub fn note(&self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Shopify(_) => Some(
                "it is read as Shopify's products: each variant is a record with its product's cells, and rows with only a further image are left out",
            ),
            Self::WooCommerce(_) => Some(
                "it is read as WooCommerce's products: each variation takes the cells that it lacks from its product",
            ),
        }
    }
}
