//! Shopify's table of products. A product's first row has its title, and each further row with the same
//! handle has only what a further variant or a further image adds.

use std::collections::HashMap;

use super::variants::{SharedCells, cell, position};

const HANDLES: [&str; 2] = ["handle", "url handle"];
/// The columns that describe a product, and not one of its variants.
const SHARED: [&str; 19] = [
    "title",
    "body (html)",
    "description",
    "vendor",
    "product category",
    "type",
    "tags",
    "published",
    "published on online store",
    "status",
    "option1 name",
    "option2 name",
    "option3 name",
    "image src",
    "product image url",
    "image alt text",
    "gift card",
    "seo title",
    "seo description",
];
/// The columns that a row for a further image fills.
const OF_IMAGES: [&str; 4] = ["image src", "product image url", "image position", "image alt text"];

pub(crate) struct Shopify {
    /// The index of the column of handles.
    pub handle: usize,
    shared: Vec<usize>,
    /// For each column, whether a cell in it shows that its row is more than an image.
    is_of_variant: Vec<bool>,
    /// The products so far, by handle. A table that has been sorted has its variants anywhere after them.
    products: HashMap<String, SharedCells>,
}

impl Shopify {
    pub fn of(columns: &[String]) -> Option<Self> {
        let handle = position(columns, &HANDLES)?;
        position(columns, &["title"])?;
        position(columns, &["option1 value", "variant sku", "variant price"])?;
        let names: Vec<_> = columns.iter().map(|column| column.to_lowercase()).collect();
        let is_shared =
            |name: &str| SHARED.contains(&name) || name.contains("(product.metafields.");
        Some(Self {
            handle,
            shared: (0..names.len()).filter(|&index| is_shared(&names[index])).collect(),
            is_of_variant: names
                .iter()
                .map(|name| !HANDLES.contains(&&**name) && !OF_IMAGES.contains(&&**name))
                .collect(),
            products: HashMap::new(),
        })
    }

    /// The cells of a variant, unless the row has only an image.
    pub fn record(&mut self, mut cells: Vec<String>) -> Option<Vec<String>> {
        let handle = cell(&cells, self.handle);
        let Some(product) = self.products.get(handle).filter(|_| !handle.is_empty()) else {
            self.products.insert(handle.into(), SharedCells::of(&cells, &self.shared));
            return Some(cells);
        };
        let is_variant = cells
            .iter()
            .zip(&self.is_of_variant)
            .any(|(cell, &is_of_variant)| is_of_variant && !cell.is_empty());
        product.fill_in(&mut cells);
        is_variant.then_some(cells)
    }
}
