//! Tells whether a field holds prices, which are filtered by and not searched.

use foretype_input::{is_amount, names};
use serde_json::Value;

use crate::input::fields::Field;

const PRICES: [&str; 10] =
    ["price", "prices", "preis", "prix", "precio", "preço", "preco", "prezzo", "prijs", "cena"];

/// Whether a field is named like a price, and mostly holds amounts.
pub fn is_price(field: &Field) -> bool {
    let is_number = |value: &&&Value| value.is_number() || value.as_str().is_some_and(is_amount);
    names::has_word(&field.path, &PRICES)
        && !names::is_no_amount(&field.path)
        && 2 * field.values.iter().filter(is_number).count() > field.values.len()
}
