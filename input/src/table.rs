//! Splits lines into cells, as in RFC 4180. The `csv` crate lets a stray quote silently swallow the
//! rows after it. Here a stray quote makes one bad row, and the next line is a row again.

use std::io::{self, Read};

use crate::lines::{Line, Lines};

/// One row of a table.
pub(crate) struct TableRow {
    /// The line that the row begins on.
    pub line: usize,
    /// The cells without the white space around them, or the reason why the row is bad.
    pub cells: Result<Vec<String>, String>,
}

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

/// What follows the closing quote of a cell.
enum AfterQuote<'a> {
    EndOfRow,
    /// A delimiter, and then this text.
    NextCell(&'a str),
    /// More text, so the quotes did not enclose the whole cell.
    Text,
}

fn after_quote(rest: &str, delimiter: char) -> AfterQuote<'_> {
    let rest = skip_spaces(rest, delimiter);
    if rest.is_empty() {
        AfterQuote::EndOfRow
    } else if let Some(next) = rest.strip_prefix(delimiter) {
        AfterQuote::NextCell(next)
    } else {
        AfterQuote::Text
    }
}

/// `text` without its leading spaces, unless the space is the delimiter.
fn skip_spaces(text: &str, delimiter: char) -> &str {
    text.trim_start_matches(|c| c == ' ' && c != delimiter)
}

/// One cell, and the text of the cells after it unless it is the last.
struct Cell<'a> {
    text: String,
    rest: Option<&'a str>,
}

impl<'a> Cell<'a> {
    /// The cell with this text `inside` its quotes, unless more of the cell comes `after` them.
    fn quoted(inside: &str, after: &'a str, delimiter: char) -> Option<Self> {
        let rest = match after_quote(after, delimiter) {
            AfterQuote::EndOfRow => None,
            AfterQuote::NextCell(next) => Some(next),
            AfterQuote::Text => return None,
        };
        Some(Self { text: inside.trim().replace("\"\"", "\""), rest })
    }

    /// The first cell of `text`, in which quotes mean nothing.
    fn plain(text: &'a str, delimiter: char) -> Self {
        match text.split_once(delimiter) {
            Some((cell, rest)) => Self { text: cell.trim().into(), rest: Some(rest) },
            None => Self { text: text.trim().into(), rest: None },
        }
    }
}

impl<R: Read> Lines<R> {
    /// The next row, which takes several lines if a quoted cell has line breaks.
    pub fn next_row(&mut self, delimiter: char) -> io::Result<Option<TableRow>> {
        let Some(Line { number, text }) = self.next()? else { return Ok(None) };
        let mut line = match text {
            Ok(line) => line,
            Err(problem) => return Ok(Some(TableRow { line: number, cells: Err(problem) })),
        };
        let mut cells = Vec::new();
        let mut start = 0;
        loop {
            let mut cell = None;
            if let Some(inside) = skip_spaces(&line[start..], delimiter).strip_prefix('"') {
                let opened = line.len() - inside.len();
                let closed = match closing_quote(inside) {
                    Some(quote) => Some(opened + quote),
                    None => match self.close_quote(&mut line, delimiter)? {
                        // With tabs, a lone quote is most likely a part of the text.
                        None if delimiter != '\t' => {
                            let cells = Err("a quote is never closed".into());
                            return Ok(Some(TableRow { line: number, cells }));
                        }
                        closed => closed,
                    },
                };
                if let Some(closed) = closed {
                    cell = Cell::quoted(&line[opened..closed], &line[closed + 1..], delimiter);
                }
            }
            let Cell { text, rest } =
                cell.unwrap_or_else(|| Cell::plain(&line[start..], delimiter));
            cells.push(text);
            let Some(rest) = rest else {
                return Ok(Some(TableRow { line: number, cells: Ok(cells) }));
            };
            start = line.len() - rest.len();
        }
    }

    /// Appends further lines to a `line` whose quote is open, and returns where the quote closes. If
    /// the quote does not close at the end of a cell, the further lines are given back.
    fn close_quote(&mut self, line: &mut String, delimiter: char) -> io::Result<Option<usize>> {
        let length = line.len();
        let mut taken = Vec::new();
        while line.len() <= self.limit
            && let Some(next) = self.next()?
        {
            taken.push(next.clone());
            let Ok(text) = next.text else { break };
            let quote = closing_quote(&text);
            // A tab before the closing quote shows that this line is a row of its own.
            if delimiter == '\t' && text[..quote.unwrap_or(text.len())].contains('\t') {
                break;
            }
            line.push('\n');
            let begins = line.len();
            line.push_str(&text);
            match quote {
                Some(quote)
                    if !matches!(after_quote(&text[quote + 1..], delimiter), AfterQuote::Text) =>
                {
                    return Ok(Some(begins + quote));
                }
                Some(_) => break,
                None => {}
            }
        }
        line.truncate(length);
        for line in taken.into_iter().rev() {
            self.unread.push_front(line);
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str, delimiter: char) -> Vec<String> {
        let mut lines = Lines::new(text.as_bytes(), 100);
        let rows = std::iter::from_fn(|| lines.next_row(delimiter).unwrap());
        rows.map(|TableRow { line, cells }| {
            format!("{line}: {}", cells.map_or_else(|error| error, |cells| cells.join("|")))
        })
        .collect()
    }

    #[test]
    fn quotes_hold_delimiters_quotes_and_line_breaks() {
        let text = "a, \"b,\"\"c\"\"\" ,\"d\n\ne\",\n\"f\" g,5\"";
        assert_eq!(split(text, ','), ["1: a|b,\"c\"|d\n\ne|", "4: \"f\" g|5\""]);
    }

    #[test]
    fn a_stray_quote_swallows_no_row() {
        assert_eq!(
            split("a,\"b\nc,d\ne,\"f\"", ','),
            ["1: a quote is never closed", "2: c|d", "3: e|f"]
        );
        assert_eq!(split("a\t\"b\nc\td\"", '\t'), ["1: a|\"b", "2: c|d\""]);
    }
}
