//! WooCommerce's table of products. A variation's `Parent` names an earlier row, by its SKU or as `id:12`.

use std::collections::HashMap;
use std::sync::Arc;

use super::variants::{SharedCells, cell, position};

/// The column that is added, in which a product and all its variations have the product's SKU, or else its
/// id as `id:12`. That is how `Parent` names a product, so a variation may also come before its product.
const PRODUCT: &str = "Product key";
/// The columns in which a variation with an empty cell has its product's value.
const SHARED: [&str; 7] =
    ["name", "short description", "description", "categories", "tags", "brands", "images"];

struct Parent {
    key: String,
    cells: SharedCells,
}

pub(crate) struct WooCommerce {
    /// The index of the column that is added. The next four are those of the columns with their names.
    pub product: usize,
    id: usize,
    kind: usize,
    sku: Option<usize>,
    parent: usize,
    shared: Vec<usize>,
    /// The products that can have variations, by each way of naming them.
    parents: HashMap<String, Arc<Parent>>,
}

impl WooCommerce {
    pub fn of(columns: &mut Vec<String>) -> Option<Self> {
        if position(columns, &["regular price"]).is_none()
            || position(columns, &[PRODUCT]).is_some()
        {
            return None;
        }
        let table = Self {
            product: columns.len(),
            id: position(columns, &["id"])?,
            kind: position(columns, &["type"])?,
            sku: position(columns, &["sku"]),
            parent: position(columns, &["parent"])?,
            shared: (0..columns.len())
                .filter(|&index| position(&columns[index..=index], &SHARED).is_some())
                .collect(),
            parents: HashMap::new(),
        };
        columns.push(PRODUCT.into());
        Some(table)
    }

    pub fn record(&mut self, mut cells: Vec<String>) -> Vec<String> {
        let by_id = format!("id:{}", cell(&cells, self.id));
        let sku = self.sku.map_or("", |index| cell(&cells, index));
        let mut product = if sku.is_empty() { by_id.clone() } else { sku.to_owned() };
        let named = cell(&cells, self.parent);
        if cell(&cells, self.kind).starts_with("variable") {
            let parent = Arc::new(Parent {
                key: product.clone(),
                cells: SharedCells::of(&cells, &self.shared),
            });
            self.parents.insert(by_id, parent.clone());
            self.parents.insert(product.clone(), parent);
        } else if let Some(parent) = self.parents.get(named) {
            product.clone_from(&parent.key);
            parent.cells.fill_in(&mut cells);
        } else if !named.is_empty() {
            product = named.into();
        }
        cells.resize(self.product, String::new());
        cells.push(product);
        cells
    }
}
