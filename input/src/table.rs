//! Cuts lines into cells, as in RFC 4180. The `csv` crate lets a stray quote swallow the rows after
//! it without a word; here that is one bad row, and the next line is a row again.

use std::io::{self, Read};

use crate::lines::Lines;

/// The line that a row begins on, and its cells without the white space around them.
pub(crate) type Cells = (usize, Result<Vec<String>, String>);

/// Where the first quote that is not doubled stands.
fn closing_quote(text: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// What follows the delimiter, if `rest` is at the end of a cell: nothing at the end of the row.
fn after_cell(rest: &str, delimiter: char) -> Option<Option<&str>> {
    match rest.trim_start_matches(|c| c == ' ' && c != delimiter) {
        "" => Some(None),
        rest => rest.strip_prefix(delimiter).map(Some),
    }
}

impl<R: Read> Lines<R> {
    pub fn next_cells(&mut self, delimiter: char) -> io::Result<Option<Cells>> {
        let (number, mut line) = match self.next()? {
            Some((number, Ok(line))) => (number, line),
            unusable => {
                return Ok(unusable.map(|(number, line)| (number, line.map(|_| Vec::new()))));
            }
        };
        let (mut cells, mut start) = (Vec::new(), 0);
        loop {
            let mut cell = None;
            if let Some(inside) =
                line[start..].trim_start_matches(|c| c == ' ' && c != delimiter).strip_prefix('"')
            {
                let opened = line.len() - inside.len();
                let closed = match closing_quote(inside) {
                    Some(quote) => Some(opened + quote),
                    None => match self.close(&mut line, delimiter)? {
                        // With tabs, a lone quote is most likely a part of the text.
                        None if delimiter != '\t' => {
                            return Ok(Some((number, Err("a quote is never closed".into()))));
                        }
                        closed => closed,
                    },
                };
                cell = closed.and_then(|closed| {
                    let rest = after_cell(&line[closed + 1..], delimiter)?;
                    Some((line[opened..closed].trim().replace("\"\"", "\""), rest))
                });
            }
            let (cell, rest) = cell.unwrap_or_else(|| match line[start..].split_once(delimiter) {
                Some((cell, rest)) => (cell.trim().into(), Some(rest)),
                None => (line[start..].trim().into(), None),
            });
            cells.push(cell);
            let Some(rest) = rest else { return Ok(Some((number, Ok(cells)))) };
            start = line.len() - rest.len();
        }
    }

    /// Adds lines to one whose quote is open, and says where that closes. If it does not close at the
    /// end of a cell, no line is taken.
    fn close(&mut self, line: &mut String, delimiter: char) -> io::Result<Option<usize>> {
        let (length, mut taken) = (line.len(), Vec::new());
        while line.len() <= self.limit
            && let Some(next) = self.next()?
        {
            taken.push(next.clone());
            let Ok(text) = next.1 else { break };
            let quote = closing_quote(&text);
            if delimiter == '\t' && text[..quote.unwrap_or(text.len())].contains('\t') {
                break;
            }
            line.push('\n');
            let begins = line.len();
            line.push_str(&text);
            match quote {
                Some(quote) if after_cell(&text[quote + 1..], delimiter).is_some() => {
                    return Ok(Some(begins + quote));
                }
                Some(_) => break,
                None => {}
            }
        }
        line.truncate(length);
        taken.into_iter().rev().for_each(|line| self.unread.push_front(line));
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut(text: &str, delimiter: char) -> Vec<String> {
        let mut lines = Lines::new(text.as_bytes(), 100);
        let rows = std::iter::from_fn(|| lines.next_cells(delimiter).unwrap());
        rows.map(|(line, cells)| {
            format!("{line}: {}", cells.map_or_else(|error| error, |cells| cells.join("|")))
        })
        .collect()
    }

    #[test]
    fn quotes_hold_delimiters_quotes_and_line_breaks() {
        let text = "a, \"b,\"\"c\"\"\" ,\"d\n\ne\",\n\"f\" g,5\"";
        assert_eq!(cut(text, ','), ["1: a|b,\"c\"|d\n\ne|", "4: \"f\" g|5\""]);
    }

    #[test]
    fn a_stray_quote_swallows_no_row() {
        assert_eq!(
            cut("a,\"b\nc,d\ne,\"f\"", ','),
            ["1: a quote is never closed", "2: c|d", "3: e|f"]
        );
        assert_eq!(cut("a\t\"b\nc\td\"", '\t'), ["1: a|\"b", "2: c|d\""]);
    }
}
