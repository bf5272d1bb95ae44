//! Reads `filter_by` by recursive descent, such as ``brand:=[`Oak & Co`, Ikea] && price:[10..20]``.
//!
//! ```text
//! any   = all { "||" all }
//! all   = unit { "&&" unit }
//! unit  = "(" any ")" | field ":" ( area | [ "=" | "!=" ] ( item | "[" item { "," item } "]" ) )
//! item  = ( "<" | "<=" | ">" | ">=" ) value | value [ ".." value ]
//! area  = "(" latitude "," longitude "," distance ( "km" | "mi" ) ")" | "(" four corners ")"
//! ```
//!
//! A value does not say which type it has, so it is sent as untyped.

use foretype_proto::v1::filter::Condition;
use foretype_proto::v1::value::Kind;
use foretype_proto::v1::{Circle, Comparison, Filter, FilterList, GeoBox, Operator, Point, Value};

/// How deeply brackets may nest. Each level takes two of the 32 that a filter may have.
const DEPTH: usize = 12;
const KM_IN_A_MILE: f64 = 1.609344;
/// The longer symbols come first, since `<` is a prefix of `<=`.
const ORDERS: [(&str, Operator); 4] = [
    ("<=", Operator::LessOrEqual),
    (">=", Operator::GreaterOrEqual),
    ("<", Operator::Less),
    (">", Operator::Greater),
];
/// What may follow a value that stands alone, and a value in a list.
const AFTER_VALUE: &[&str] = &["&&", "||", ")"];
const AFTER_ITEM: &[&str] = &[",", "]"];

type Parsed<T> = Result<T, String>;

/// The filter that `text` stands for, or what is wrong with it.
pub fn parse(text: &str) -> Parsed<Filter> {
    let mut parser = Parser { text, rest: text.trim_start() };
    let filter = parser.any(0)?;
    if parser.rest.is_empty() { Ok(filter) } else { parser.expected("&&, || or the end") }
}

fn filter(condition: Condition) -> Filter {
    Filter { condition: Some(condition) }
}

fn joined(mut filters: Vec<Filter>, combine: fn(FilterList) -> Condition) -> Filter {
    if filters.len() == 1 { filters.remove(0) } else { filter(combine(FilterList { filters })) }
}

fn comparison(field: &str, operator: Operator, texts: &[&str]) -> Filter {
    let untyped = |text: &&str| Value { kind: Some(Kind::Untyped((*text).into())) };
    let values = texts.iter().map(untyped).collect();
    filter(Condition::Comparison(Comparison {
        field: field.into(),
        operator: operator.into(),
        values,
    }))
}

fn is_number(text: &str) -> bool {
    text.trim().parse::<f64>().is_ok_and(f64::is_finite)
}

/// The items of one test. A record passes if it has one of the values, or lies in one of the ranges.
#[derive(Default)]
struct Items<'a> {
    /// Whether text is compared as a whole, so that two dots in a text make no range.
    is_exact: bool,
    values: Vec<&'a str>,
    ranges: Vec<Filter>,
}

struct Parser<'a> {
    text: &'a str,
    /// What is left, which never starts with white space.
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn any(&mut self, depth: usize) -> Parsed<Filter> {
        let mut alternatives = vec![self.all(depth)?];
        while self.symbol("||") {
            alternatives.push(self.all(depth)?);
        }
        Ok(joined(alternatives, Condition::AnyOf))
    }

    fn all(&mut self, depth: usize) -> Parsed<Filter> {
        let mut units = vec![self.unit(depth)?];
        while self.symbol("&&") {
            units.push(self.unit(depth)?);
        }
        Ok(joined(units, Condition::AllOf))
    }

    fn unit(&mut self, depth: usize) -> Parsed<Filter> {
        if self.symbol("(") {
            if depth == DEPTH {
                return Err(format!("may nest brackets at most {DEPTH} deep"));
            }
            let inner = self.any(depth + 1)?;
            return if self.symbol(")") { Ok(inner) } else { self.expected("&&, || or `)`") };
        }
        let field = self.up_to(&[":"]);
        if field.is_empty() || !self.symbol(":") {
            return self.expected("a field's name and a colon");
        }
        if self.symbol("(") { self.area() } else { self.test(field) }
    }

    fn test(&mut self, field: &str) -> Parsed<Filter> {
        let is_negated = self.symbol("!=");
        let is_exact = is_negated || self.symbol("=") || field == "id";
        let mut items = Items { is_exact, ..Items::default() };
        if self.symbol("[") {
            self.item(field, AFTER_ITEM, &mut items)?;
            while self.symbol(",") {
                self.item(field, AFTER_ITEM, &mut items)?;
            }
            if !self.symbol("]") {
                return self.expected("a comma or `]`");
            }
        } else {
            self.item(field, AFTER_VALUE, &mut items)?;
        }
        let Items { values, mut ranges, .. } = items;
        let is_text = |value: &&str| !is_number(value) && value.parse::<bool>().is_err();
        if !is_exact && values.iter().any(is_text) {
            return Err(format!("can compare text only as a whole, so write `{field}:=`"));
        }
        if !values.is_empty() {
            ranges.push(comparison(field, Operator::In, &values));
        }
        if is_negated {
            return Ok(filter(Condition::NoneOf(FilterList { filters: ranges })));
        }
        Ok(joined(ranges, Condition::AnyOf))
    }

    /// Adds the next item, which one of some `ends` follows, to the `items` for a `field`.
    fn item(&mut self, field: &str, ends: &[&str], items: &mut Items<'a>) -> Parsed<()> {
        for (symbol, order) in ORDERS {
            if self.symbol(symbol) {
                items.ranges.push(comparison(field, order, &[self.value(ends)?]));
                return Ok(());
            }
        }
        let is_quoted = self.rest.starts_with('`');
        let value = self.value(ends)?;
        match value.split_once("..").filter(|_| !is_quoted) {
            Some(("", _) | (_, "")) if !items.is_exact => {
                return Err(format!("needs both ends of the range {value}"));
            }
            Some((least, most)) if !items.is_exact || (is_number(least) && is_number(most)) => {
                let from = comparison(field, Operator::GreaterOrEqual, &[least]);
                let to = comparison(field, Operator::LessOrEqual, &[most]);
                items.ranges.push(joined(vec![from, to], Condition::AllOf));
            }
            _ => items.values.push(value),
        }
        Ok(())
    }

    fn value(&mut self, ends: &[&str]) -> Parsed<&'a str> {
        let Some(quoted) = self.rest.strip_prefix('`') else {
            let value = self.up_to(ends);
            if value.is_empty() || value.ends_with('*') {
                return self.expected("a whole value, with no wildcard");
            }
            return Ok(value);
        };
        // Widgets do not escape a backtick in a value, so only one before an end closes the value.
        let closes = |at: &usize| {
            let after = quoted[at + 1..].trim_start();
            after.is_empty() || ends.iter().any(|end| after.starts_with(end))
        };
        let Some(length) = quoted.match_indices('`').map(|(at, _)| at).find(closes) else {
            return self.expected("this backtick to be closed");
        };
        self.rest = quoted[length + 1..].trim_start();
        Ok(&quoted[..length])
    }

    /// Reads a circle or a box, up to its closing bracket. A collection has one location, whatever its name.
    fn area(&mut self) -> Parsed<Filter> {
        let arguments: Vec<_> = self.up_to(&[")"]).split(',').map(str::trim).collect();
        match circle(&arguments).or_else(|| upright_box(&arguments)) {
            Some(area) if self.symbol(")") => Ok(filter(area)),
            _ => {
                Err("takes only a circle, or the four corners of an upright box, as an area".into())
            }
        }
    }

    /// Consumes the text before the first of some `ends`, or else all that is left.
    fn up_to(&mut self, ends: &[&str]) -> &'a str {
        let rest = self.rest;
        let is_end = |at: &usize| ends.iter().any(|end| rest[*at..].starts_with(end));
        let length = rest.char_indices().map(|(at, _)| at).find(is_end).unwrap_or(rest.len());
        self.rest = &rest[length..];
        rest[..length].trim_end()
    }

    /// Consumes `symbol` if it comes next.
    fn symbol(&mut self, symbol: &str) -> bool {
        let Some(after) = self.rest.strip_prefix(symbol) else { return false };
        self.rest = after.trim_start();
        true
    }

    fn expected<T>(&self, what: &str) -> Parsed<T> {
        let position = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Err(format!("needs {what} at character {position}"))
    }
}

fn point(latitude: &str, longitude: &str) -> Option<Point> {
    Some(Point { latitude: latitude.parse().ok()?, longitude: longitude.parse().ok()? })
}

fn circle(arguments: &[&str]) -> Option<Condition> {
    let [latitude, longitude, radius] = arguments else { return None };
    let (number, km_in_unit) = match radius.strip_suffix("km") {
        Some(number) => (number, 1.0),
        None => (radius.strip_suffix("mi")?, KM_IN_A_MILE),
    };
    let radius_km = number.trim().parse::<f64>().ok()? * km_in_unit;
    Some(Condition::WithinRadius(Circle { center: Some(point(latitude, longitude)?), radius_km }))
}

/// The box of a polygon whose four sides follow parallels and meridians in turn, as a map's view does.
fn upright_box(arguments: &[&str]) -> Option<Condition> {
    let [a, b, c, d, e, f, g, h] = arguments else { return None };
    let first = point(a, b)?;
    let opposite = point(e, f)?;
    let others = [point(c, d)?, point(g, h)?];
    let along_parallel = Point { latitude: first.latitude, longitude: opposite.longitude };
    let along_meridian = Point { latitude: opposite.latitude, longitude: first.longitude };
    if others != [along_parallel, along_meridian] && others != [along_meridian, along_parallel] {
        return None;
    }
    let mut west = first.longitude.min(opposite.longitude);
    let mut east = first.longitude.max(opposite.longitude);
    // A polygon's sides go the shorter way round the earth.
    if east - west > 180.0 {
        std::mem::swap(&mut west, &mut east);
    }
    let south_west = Point { latitude: first.latitude.min(opposite.latitude), longitude: west };
    let north_east = Point { latitude: first.latitude.max(opposite.latitude), longitude: east };
    Some(Condition::WithinBox(GeoBox {
        south_west: Some(south_west),
        north_east: Some(north_east),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_in_backticks_stays_one_value() {
        let values = ["a, b] && c:=d", "it`s", "1..2", ">5"];
        let text = format!("tag:=[`{}`]", values.join("`, `"));
        assert_eq!(parse(&text), Ok(comparison("tag", Operator::In, &values)));
    }

    #[test]
    fn no_prefix_of_a_filter_panics() {
        let text = "(é:=[`ü`, 1..2, >=3] || b:!=ß) && at:(1, 2, 3 km) && at:(0,0,0,1,1,1,1,0)";
        assert!(parse(text).is_ok());
        let refused = text.char_indices().filter(|&(at, _)| parse(&text[..at]).is_err()).count();
        assert!(refused > 50, "{refused}");
        assert!(parse(&"(".repeat(100_000)).unwrap_err().contains("at most 12 deep"));
    }
}
