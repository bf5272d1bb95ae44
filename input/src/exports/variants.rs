//! What the tables of products with variants have in common.

/// The index of the first of `columns` with one of these `names`, in any case.
pub(super) fn position(columns: &[String], names: &[&str]) -> Option<usize> {
    columns.iter().position(|column| names.iter().any(|name| column.eq_ignore_ascii_case(name)))
}

/// The cell with this `index`. A row may leave out its last cells.
pub(super) fn cell(cells: &[String], index: usize) -> &str {
    cells.get(index).map_or("", String::as_str)
}

/// The cells that a product's variants share with it.
pub(super) struct SharedCells {
    /// The shared cells that are not empty, each with its column's index.
    filled: Vec<(usize, String)>,
}

impl SharedCells {
    /// Those of a product's `cells` that are in the `shared` columns, whose indexes must rise.
    pub fn of(cells: &[String], shared: &[usize]) -> Self {
        let present = shared.iter().map_while(|&index| Some((index, cells.get(index)?)));
        let filled = present.filter(|(_, cell)| !cell.is_empty());
        Self { filled: filled.map(|(index, cell)| (index, cell.clone())).collect() }
    }

    /// Fills in those of a variant's `cells` that are empty.
    pub fn fill_in(&self, cells: &mut Vec<String>) {
        for (index, shared) in &self.filled {
            cells.resize(cells.len().max(index + 1), String::new());
            if cells[*index].is_empty() {
                cells[*index].clone_from(shared);
            }
        }
    }
}
