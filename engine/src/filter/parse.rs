//! Reads a filter expression by recursive descent, such as `price < 200 AND wood IN ('oak',
//! 'ash')`.
//!
//! ```text
//! any   = all { "OR" all }
//! all   = unit { "AND" unit }
//! unit  = "NOT" unit | "(" any ")" | area | field test
//! test  = relation value | [ "NOT" ] ( "IN" list | "EXISTS" | "HAS" "(" any ")" )
//! area  = "RADIUS" "(" latitude "," longitude "," km ")"
//!       | "BOX" "(" south "," west "," north "," east ")"
//! list  = "(" values ")" | "[" values "]"
//! ```

use std::str::FromStr;

use super::expression::{Filter, Relation};
use crate::geo::{Area, Point};
use crate::limits;
use crate::record::{Literal, Number};
use crate::request_error::RequestError;

impl FromStr for Filter {
    type Err = RequestError;

    fn from_str(text: &str) -> Result<Self, RequestError> {
        RequestError::limit("bytes in the filter", text.len(), limits::FILTER_BYTES)?;
        let mut parser = Parser { text, rest: text.trim_start() };
        let filter = parser.any(0)?;
        if parser.rest.is_empty() { Ok(filter) } else { parser.expected("AND, OR or the end") }
    }
}

struct Parser<'a> {
    text: &'a str,
    /// What is left, which never starts with white space.
    rest: &'a str,
}

type Parsed<T> = Result<T, RequestError>;

impl<'a> Parser<'a> {
    fn any(&mut self, depth: usize) -> Parsed<Filter> {
        self.series("OR", Filter::Any, |parser| {
            parser.series("AND", Filter::All, |parser| parser.unit(depth))
        })
    }

    /// Reads one `part`, or several with `keyword` between them.
    fn series(
        &mut self,
        keyword: &str,
        combine: fn(Vec<Filter>) -> Filter,
        part: impl Fn(&mut Self) -> Parsed<Filter>,
    ) -> Parsed<Filter> {
        let mut parts = vec![part(self)?];
        while self.keyword(keyword) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { combine(parts) })
    }

    fn unit(&mut self, depth: usize) -> Parsed<Filter> {
        RequestError::limit("levels of nesting in the filter", depth, limits::FILTER_DEPTH)?;
        if self.keyword("NOT") {
            return Ok(Filter::Not(Box::new(self.unit(depth + 1)?)));
        }
        if self.symbol("(") {
            return self.rest_of_brackets(depth);
        }
        if self.function("RADIUS") {
            let [latitude, longitude, radius_km] = self.arguments()?;
            let center = Point { latitude, longitude };
            return Ok(Filter::Within(Area::Circle { center, radius_km }));
        }
        if self.function("BOX") {
            let [south, west, north, east] = self.arguments()?;
            let south_west = Point { latitude: south, longitude: west };
            let north_east = Point { latitude: north, longitude: east };
            return Ok(Filter::Within(Area::Box { south_west, north_east }));
        }
        let field = self.field()?;
        self.test(field, depth)
    }

    /// Reads what follows an opening bracket, up to the closing one.
    fn rest_of_brackets(&mut self, depth: usize) -> Parsed<Filter> {
        let inner = self.any(depth + 1)?;
        if self.symbol(")") { Ok(inner) } else { self.expected("AND, OR or `)`") }
    }

    /// Consumes `name` and an opening bracket if they come next. Without the bracket, the name is that
    /// of a field.
    fn function(&mut self, name: &str) -> bool {
        let before = self.rest;
        let is_next = self.keyword(name) && self.symbol("(");
        if !is_next {
            self.rest = before;
        }
        is_next
    }

    /// Reads the numbers of a function, up to its closing bracket.
    fn arguments<const N: usize>(&mut self) -> Parsed<[f64; N]> {
        let mut numbers = [0.0; N];
        for (index, slot) in numbers.iter_mut().enumerate() {
            if index > 0 && !self.symbol(",") {
                return self.expected("a comma and a further number");
            }
            let Some(number) = self.number() else { return self.expected("a number") };
            *slot = number.as_f64();
        }
        if self.symbol(")") { Ok(numbers) } else { self.expected("`)`") }
    }

    fn field(&mut self) -> Parsed<String> {
        match self.word() {
            "" if self.rest.starts_with('`') => self.quoted('`'),
            "" => self.expected("a field's name"),
            name => Ok(self.take(name.len()).into()),
        }
    }

    /// Reads what follows the name of a `field`.
    fn test(&mut self, field: String, depth: usize) -> Parsed<Filter> {
        use Relation::*;
        let negated_if = |is_negated: bool, filter: Filter| {
            if is_negated { Filter::Not(Box::new(filter)) } else { filter }
        };
        // The longer symbols come first, since `<` is a prefix of `<=`.
        let relations = [
            ("!=", Equal),
            ("<=", AtMost),
            (">=", AtLeast),
            ("=", Equal),
            ("<", Less),
            (">", Greater),
        ];
        for (symbol, relation) in relations {
            if self.symbol(symbol) {
                let values = vec![self.value()?];
                return Ok(negated_if(symbol == "!=", Filter::Test { field, relation, values }));
            }
        }
        let is_negated = self.keyword("NOT");
        let test = if self.keyword("IN") {
            Filter::Test { field, relation: Equal, values: self.list()? }
        } else if self.keyword("EXISTS") {
            Filter::Exists(field)
        } else if self.function("HAS") {
            Filter::Has { list: field, filter: Box::new(self.rest_of_brackets(depth)?) }
        } else if is_negated {
            return self.expected("IN, EXISTS or HAS (…)");
        } else {
            return self.expected("=, !=, <, <=, >, >=, IN, EXISTS or HAS (…)");
        };
        Ok(negated_if(is_negated, test))
    }

    fn list(&mut self) -> Parsed<Vec<Literal>> {
        let close = if self.symbol("(") {
            ")"
        } else if self.symbol("[") {
            "]"
        } else {
            return self.expected("a list in brackets");
        };
        let mut values = Vec::new();
        while !self.symbol(close) {
            if !values.is_empty() && !self.symbol(",") {
                return self.expected("a comma or the end of the list");
            }
            values.push(self.value()?);
        }
        Ok(values)
    }

    fn value(&mut self) -> Parsed<Literal> {
        if let Some(quote @ ('"' | '\'')) = self.rest.chars().next() {
            return self.quoted(quote).map(Literal::Text);
        }
        if self.keyword("true") {
            return Ok(Literal::Bool(true));
        }
        if self.keyword("false") {
            return Ok(Literal::Bool(false));
        }
        match self.number() {
            Some(number) => Ok(Literal::Number(number)),
            None => self.expected("text in quotes, a number, true or false"),
        }
    }

    /// Consumes a number if one comes next.
    fn number(&mut self) -> Option<Number> {
        let number = Number::parse(self.word())?;
        self.take(self.word().len());
        Some(number)
    }

    /// Reads up to the closing `quote`. A backslash makes the next character plain.
    fn quoted(&mut self, quote: char) -> Parsed<String> {
        let mut text = String::new();
        let mut chars = self.rest[1..].chars();
        while let Some(c) = chars.next() {
            if c == quote {
                self.rest = chars.as_str().trim_start();
                return Ok(text);
            }
            text.extend(if c == '\\' { chars.next() } else { Some(c) });
        }
        self.expected("this quote to be closed")
    }

    /// The name, keyword or number that comes next.
    fn word(&self) -> &'a str {
        let in_word = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | '-' | '+');
        &self.rest[..self.rest.find(|c| !in_word(c)).unwrap_or(self.rest.len())]
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest.trim_start();
        taken
    }

    /// Consumes `keyword`, in any case, if it comes next.
    fn keyword(&mut self, keyword: &str) -> bool {
        let is_next = self.word().eq_ignore_ascii_case(keyword);
        if is_next {
            self.take(keyword.len());
        }
        is_next
    }

    /// Consumes `symbol` if it comes next.
    fn symbol(&mut self, symbol: &str) -> bool {
        let is_next = self.rest.starts_with(symbol);
        if is_next {
            self.take(symbol.len());
        }
        is_next
    }

    fn expected<T>(&self, expected: &'static str) -> Parsed<T> {
        let position = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Err(RequestError::FilterSyntax { position, expected })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Filter, String> {
        text.parse().map_err(|error: RequestError| error.to_string())
    }

    #[test]
    fn not_binds_before_and_which_binds_before_or() {
        assert_eq!(
            parse("a=1 or not b=2 and c=3"),
            parse("(a = 1) OR ((NOT (b = 2)) AND (c = 3))")
        );
        assert_ne!(parse("a=1 or b=2 and c=3"), parse("(a=1 or b=2) and c=3"));
    }

    #[test]
    fn reads_every_kind_of_value() {
        let number = Literal::Number(Number::new(-150.0).unwrap());
        let values = vec![
            Literal::Text("a\"b".into()),
            Literal::Text("é".into()),
            number,
            Literal::Bool(true),
        ];
        let test = Filter::Test { field: "my field".into(), relation: Relation::Equal, values };
        assert_eq!(
            parse(r#"`my field` NOT IN ["a\"b", 'é', -1.5e2, TRUE]"#),
            Ok(Filter::Not(Box::new(test)))
        );
    }

    #[test]
    fn a_syntax_error_names_its_position() {
        for (text, message) in [
            ("é = FR", "character 5: expected text in quotes, a number, true or false"),
            ("a = 1 b", "character 7: expected AND, OR or the end"),
            ("(a = 1", "character 7: expected AND, OR or `)`"),
            ("a = \"x", "character 5: expected this quote to be closed"),
            ("a IN (1 2)", "character 9: expected a comma or the end of the list"),
            ("a = 1 AND", "character 10: expected a field's name"),
            ("RADIUS(1, 2)", "character 12: expected a comma and a further number"),
            ("a NOT HAS b = 1", "character 7: expected IN, EXISTS or HAS (…)"),
        ] {
            assert_eq!(parse(text), Err(format!("the filter is wrong at {message}")));
        }
    }

    #[test]
    fn a_field_may_have_the_name_of_a_keyword() {
        let filter = parse("radius = 1 AND box EXISTS AND exists NOT EXISTS AND has HAS (has = 1)");
        assert_eq!(filter.unwrap().fields(), ["radius", "box", "exists", "has.has"]);
    }

    #[test]
    fn nesting_has_a_limit() {
        let nested =
            |depth| format!("{}a != 1{}", "a=1 OR a=2 AND (".repeat(depth), ")".repeat(depth));
        assert!(parse(&nested(limits::FILTER_DEPTH)).unwrap().check().is_ok());
        assert!(parse(&nested(limits::FILTER_DEPTH + 1)).unwrap_err().contains("the limit is 32"));
        assert!(parse(&"NOT ".repeat(10_000)).unwrap_err().contains("the limit is 32"));
    }
}
