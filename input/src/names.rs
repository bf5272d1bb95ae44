//! What a field's name says about its values.

/// The words in the names of codes, which may look like numbers but are not amounts.
const CODES: [&str; 24] = [
    "sku",
    "isbn",
    "isbn10",
    "isbn13",
    "issn",
    "ean",
    "ean13",
    "upc",
    "gtin",
    "barcode",
    "mpn",
    "asin",
    "zip",
    "zipcode",
    "postcode",
    "postal",
    "postalcode",
    "plz",
    "cep",
    "phone",
    "telephone",
    "tel",
    "telefon",
    "fax",
];
/// The words in the names of lists, which may look like numbers with commas.
const LISTS: [&str; 7] = ["ids", "codes", "skus", "sizes", "tags", "categories", "numbers"];
/// The last words in the names of references to other things.
const REFERENCES: [&str; 7] = ["id", "key", "code", "ref", "version", "list", "related"];
const DATES: [&str; 11] = [
    "date",
    "datum",
    "fecha",
    "added",
    "created",
    "updated",
    "modified",
    "published",
    "released",
    "expires",
    "birthday",
];

/// The words of a `name` in lower case, however they are joined.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in name.chars() {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase());
        previous = c;
    }
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

/// Whether any word of a `name` is one of `wanted`.
pub fn has_word(name: &str, wanted: &[&str]) -> bool {
    words(name).iter().any(|word| wanted.contains(&word.as_str()))
}

fn ends_in(name: &str, wanted: &[&str]) -> bool {
    words(name).last().is_some_and(|word| wanted.contains(&word.as_str()))
}

/// Whether this is the name of a code that people search by, such as `ISBN` or `phone_number`.
pub fn is_code(name: &str) -> bool {
    let all = words(name);
    let is_suffix = |word: &str| ["code", "number", "no", "nr", "10", "13"].contains(&word);
    match &all.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [.., word, last] if is_suffix(last) => {
            CODES.contains(word) || ["post", "part", "model", "mobile"].contains(word)
        }
        [.., last] => CODES.contains(last),
        [] => false,
    }
}

/// Whether the values under this name are no amounts, whatever they look like.
pub fn is_no_amount(name: &str) -> bool {
    is_code(name) || has_word(name, &LISTS) || ends_in(name, &REFERENCES)
}

/// Whether this is a name such as `order_date`, `createdAt` or `date of birth`.
pub(crate) fn is_date(name: &str) -> bool {
    let mut words = words(name);
    words.pop_if(|last| last == "at" || last == "on");
    words.first().is_some_and(|first| first == "date")
        || words.last().is_some_and(|last| DATES.contains(&last.as_str()))
}
