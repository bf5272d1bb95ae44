//! Numbers as people write them: `1,234.5`, `1.234,5`, `1 234,5`, `1'234.5`.

use std::borrow::Cow;

/// The characters that may stand between groups of digits, whatever the decimal mark is.
const GROUPERS: [char; 5] = [' ', '\'', '’', '\u{a0}', '\u{202f}'];

/// Longer signs come first, so that `R$` is not taken for `$`.
const CURRENCIES: [&str; 43] = [
    "USD", "EUR", "GBP", "JPY", "CNY", "CHF", "CAD", "AUD", "NZD", "INR", "KRW", "SEK", "NOK",
    "DKK", "PLN", "CZK", "HUF", "RON", "TRY", "BRL", "MXN", "ZAR", "SGD", "HKD", "AED", "ILS",
    "RUB", "UAH", "US$", "R$", "A$", "C$", "kr", "zł", "Kč", "$", "€", "£", "¥", "₹", "₩", "₺",
    "₽",
];
/// How far the full-width forms of Unicode are from the ASCII characters that they stand for.
const FULL_WIDTH_OFFSET: u16 = 0xfee0;

/// What stands before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

impl Decimal {
    pub(crate) const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    /// A `cell` as a JSON number, with all its digits. `007` is a code, and not a number.
    pub(crate) fn read(self, cell: &str) -> Option<String> {
        let mark = if self == Self::Point { '.' } else { ',' };
        let grouper = if self == Self::Point { ',' } else { '.' };
        let (sign, rest) = cell.strip_prefix(['-', '−']).map_or(("", cell), |rest| ("-", rest));
        let (rest, exponent) = rest.split_at(rest.find(['e', 'E']).unwrap_or(rest.len()));
        // `12E5` is more often a code than a number, so an exponent needs a sign or a fraction.
        let is_exponent =
            exponent.get(1..).is_some_and(|power| match power.strip_prefix(['+', '-']) {
                Some(digits) => is_digits(digits),
                None => is_digits(power) && rest.contains(mark),
            });
        let (whole, fraction) =
            rest.split_once(mark).map_or((rest, None), |(whole, fraction)| (whole, Some(fraction)));
        let whole = if whole.is_empty() && fraction.is_some() { "0" } else { whole };
        let groups: Vec<_> = whole.split(|c| c == grouper || GROUPERS.contains(&c)).collect();
        let is_grouped = match groups[..] {
            // In India, all but the last group have two digits.
            [first, ref middle @ .., last] => {
                first.len() <= 3
                    && last.len() == 3
                    && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
            }
            _ => true,
        };
        let is_number = is_grouped
            && groups.iter().copied().chain(fraction).all(is_digits)
            && (whole == "0" || !whole.starts_with('0'))
            && (exponent.is_empty() || is_exponent);
        let point = if fraction.is_some() { "." } else { "" };
        is_number.then(|| {
            [sign, &groups.concat(), point, fraction.unwrap_or_default(), exponent].concat()
        })
    }
}

/// A `cell` without its currency and with plain digits in place of full-width ones, and that currency.
pub(crate) fn split_currency(cell: &str) -> (Cow<'_, str>, Option<&'static str>) {
    if cell.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        return (cell.into(), None);
    }
    if let Some(rest) = cell.strip_prefix('-').filter(|rest| !rest.starts_with('-')) {
        let (amount, currency) = split_currency(rest);
        return (format!("-{amount}").into(), currency);
    }
    let mut bare = cell;
    let mut currency = None;
    // A cell such as `$5 USD` has two.
    for sign in CURRENCIES {
        if let Some(rest) = bare.strip_prefix(sign).or(bare.strip_suffix(sign)) {
            bare = rest.trim();
            currency.get_or_insert(sign);
        }
    }
    let plain = |c: char| {
        c.try_into()
            .ok()
            .and_then(|code: u16| u8::try_from(code.checked_sub(FULL_WIDTH_OFFSET)?).ok())
            .filter(u8::is_ascii_graphic)
            .map_or(c, char::from)
    };
    (if bare.is_ascii() { bare.into() } else { bare.chars().map(plain).collect() }, currency)
}

/// Whether a `cell` is a number with either decimal mark, and perhaps with a currency.
pub fn is_amount(cell: &str) -> bool {
    let (amount, _) = split_currency(cell);
    Decimal::BOTH.iter().any(|decimal| decimal.read(&amount).is_some())
}

/// Whether a `cell` is a number that is written just as JSON would have it.
pub fn is_plain_number(cell: &str) -> bool {
    Decimal::Point.read(cell).is_some_and(|number| number == cell)
}

/// The count in a `cell`. A count has no fraction, so `1,234` and `1.234` both mean 1234.
pub fn whole_number(cell: &str) -> Option<u64> {
    let numbers = || Decimal::BOTH.into_iter().filter_map(|decimal| decimal.read(cell));
    // The bound is the greatest power of ten that fits in 64 bits.
    let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..1e19).contains(number);
    let exact = cell.parse().ok().or_else(|| numbers().find_map(|number| number.parse().ok()));
    exact.or_else(|| {
        numbers().filter_map(|number| number.parse().ok()).find(is_whole).map(|whole| whole as u64)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_read_only_as_its_marks_allow() {
        for (cell, point, comma) in [
            ("1,234", "1234", "1.234"),
            ("-1.234,50", "", "-1234.50"),
            ("1\u{a0}234,5", "", "1234.5"),
            ("12,34,567.1", "1234567.1", ""),
            ("0,125", "", "0.125"),
            (".5", "0.5", ""),
            ("1,5E+03", "", "1.5E+03"),
            ("18446744073709551615", "18446744073709551615", "18446744073709551615"),
        ] {
            assert_eq!(
                Decimal::BOTH.map(|decimal| decimal.read(cell).unwrap_or_default()),
                [point, comma]
            );
        }
        for code in ["007", "+49", "12E5", "1.2.3", "1,", "-", "e", "NaN", "12 34"] {
            assert_eq!(Decimal::BOTH.map(|decimal| decimal.read(code)), [None, None], "{code}");
        }
    }

    #[test]
    fn a_count_has_no_fraction() {
        let counts = ["1.000", "1,000", "1000.0", "1E+03", "01000", "1.5", "-1"].map(whole_number);
        assert!(counts[..5] == [Some(1000); 5] && counts[5..] == [None; 2]);
    }
}
