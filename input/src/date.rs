//! Dates as people write them: `2026-01-31`, `31/01/2026`, `31.1.26`, `Jan 31, 2026`.

use std::fmt;

use chrono::{DateTime, NaiveTime, SecondsFormat, Utc};

use crate::error::quoted;

/// A year of two digits below this is in the 2000s, and any other is in the 1900s.
const CENTURY_PIVOT: u32 = 50;
/// The numbers that spreadsheets give the days from 1954 to 2119. Others are too likely to be amounts.
const DAY_NUMBERS: std::ops::Range<f64> = 20_000.0..80_000.0;
/// The number that spreadsheets give to 1970-01-01.
const UNIX_DAY_NUMBER: f64 = 25_569.0;
pub(crate) const SECONDS_PER_DAY: f64 = 86_400.0;
/// The length of a date with two digits in each part.
const SHORT_DATE_BYTES: usize = "29.02.24".len();
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// What `01/02/2026` begins with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// It is in February.
    DayFirst,
    /// It is in January.
    MonthFirst,
}

/// A day of the calendar. It is shown as `2026-01-31`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Date {
    year: u32,
    month: u32,
    day: u32,
}

impl fmt::Display for Date {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

/// The number, from 1, of the name that `word` spells out or abbreviates to three or more letters.
fn number_of(word: &str, names: &[&str]) -> Option<u32> {
    let begins = |name: &&str| {
        word.len() >= 3
            && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    names.iter().position(begins).map(|index| index as u32 + 1)
}

/// A cell's date and its time of day, which keeps the character before it.
fn split_time(cell: &str) -> (&str, &str) {
    let before = cell.find(':').and_then(|colon| {
        let before = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        before.strip_suffix([' ', 'T']).filter(|_| (1..=2).contains(&(colon - before.len())))
    });
    cell.split_at(before.map_or(cell.len(), str::len))
}

/// The date that a spreadsheet's day number stands for, with the time if the `cell` has a fraction.
pub(crate) fn of_day_number(cell: &str) -> Option<String> {
    let days = cell.replace(',', ".").parse().ok().filter(|days| DAY_NUMBERS.contains(days))?;
    let time =
        DateTime::from_timestamp(((days - UNIX_DAY_NUMBER) * SECONDS_PER_DAY).round() as i64, 0)?;
    Some(time.format(if time.time() == NaiveTime::MIN { "%F" } else { "%F %T" }).to_string())
}

/// A `time` in RFC 3339, with a fraction of a second only if it has one.
pub(crate) fn rfc3339(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// Whether a `cell` can be read as a date, with either the day or the month first.
pub fn may_be_date(cell: &str) -> bool {
    Date::read(cell, None) != Ok(None)
}

/// Whether a `cell` is a date, and unlikely to be anything else. `10.11.12` may also be a version.
pub fn is_clearly_date(cell: &str) -> bool {
    (cell.len() > SHORT_DATE_BYTES || cell.contains('/')) && may_be_date(cell)
}

impl DateOrder {
    const BOTH: [Self; 2] = [Self::DayFirst, Self::MonthFirst];

    /// The order shown by the first of `cells` that is a date in only one order.
    pub fn of<'a>(mut cells: impl Iterator<Item = &'a str>) -> Option<Self> {
        cells.find_map(|cell| match Self::BOTH.map(|order| order.read(cell).is_some()) {
            [true, false] => Some(Self::DayFirst),
            [false, true] => Some(Self::MonthFirst),
            _ => None,
        })
    }

    fn read(self, cell: &str) -> Option<(Date, &str)> {
        let (calendar, time) = split_time(cell);
        let mut parts = calendar
            .split(['-', '/', '.', ' ', ',', '年', '月', '日'])
            .filter(|part| !part.is_empty())
            .peekable();
        parts.next_if(|first| number_of(first, &WEEKDAYS).is_some());
        let a = parts.next()?;
        let b = parts.next()?;
        let c = parts.next()?;
        if parts.next().is_some() {
            return None;
        }
        let number = |part: &str| {
            let digits = ["st", "nd", "rd", "th"]
                .iter()
                .find_map(|end| part.strip_suffix(end))
                .unwrap_or(part);
            digits.parse::<u32>().ok().filter(|_| digits.len() <= 2 && !digits.starts_with('+'))
        };
        let name = |part| number_of(part, &MONTHS);
        // A version or a sort code, such as `1.2.10` or `12-11-10`, looks like a date with a short
        // year. A short year therefore needs slashes, or the full form `29.02.24`.
        let allows_short_year = calendar.contains('/')
            || (calendar.contains('.') && calendar.len() == SHORT_DATE_BYTES);
        let date = if a.len() == 4 && name(a).is_none() {
            Date::new(a, name(b).or(number(b))?, number(c)?)
        } else if let Some(month) = name(a) {
            Date::new(c, month, number(b)?)
        } else if let Some(month) = name(b) {
            Date::new(c, month, number(a)?)
        } else if c.len() == 2 && !allows_short_year {
            None
        } else if self == Self::DayFirst || calendar.contains('.') {
            // Those who write dates with dots put the day first.
            Date::new(c, number(b)?, number(a)?)
        } else {
            Date::new(c, number(a)?, number(b)?)
        };
        Some((date?, time))
    }
}

impl Date {
    /// The date with a `year` of two or four digits, if the calendar has such a day.
    fn new(year: &str, month: u32, day: u32) -> Option<Self> {
        let year = match (year.len(), year.parse::<u32>().ok()?) {
            (2, short) => short + if short < CENTURY_PIVOT { 2000 } else { 1900 },
            (4, year @ 1000..) => year,
            _ => return None,
        };
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let days = [31, 28 + u32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        let last_day = *days.get((month as usize).checked_sub(1)?)?;
        (1..=last_day).contains(&day).then_some(Self { year, month, day })
    }

    /// The date in a `cell`, if there is one, with the text of its time of day. It is an error if that
    /// depends on an `order` which is not known, or goes against one that is.
    pub fn read(cell: &str, order: Option<DateOrder>) -> Result<Option<(Self, &str)>, String> {
        let [day_first, month_first] = DateOrder::BOTH.map(|order| order.read(cell));
        let date = match order {
            Some(order) => order.read(cell),
            // With no order given, the date must be valid in only one order, or the same in both.
            None => day_first.xor(month_first).or(day_first.filter(|_| day_first == month_first)),
        };
        if date.is_none() && day_first.or(month_first).is_some() {
            let problem = if order.is_some() {
                "is in another order than the other dates"
            } else {
                "may begin with the day or the month"
            };
            return Err(format!(
                "{} {problem}; give --dates day-first or --dates month-first",
                quoted(cell)
            ));
        }
        Ok(date)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str) -> Result<Option<String>, String> {
        Ok(Date::read(cell, None)?.map(|(date, time)| format!("{date}{time}")))
    }

    #[test]
    fn the_usual_spellings_are_one_date() {
        for cell in [
            "2024-02-29",
            "2024/2/29",
            "29/02/2024",
            "2/29/24",
            "29.02.24",
            "29-Feb-24",
            "Thu, February 29th, 2024",
            "2024年2月29日",
        ] {
            assert_eq!(read(cell), Ok(Some("2024-02-29".into())), "{cell}");
        }
        assert_eq!(read("1.2.2024 9:05 PM"), Ok(Some("2024-02-01 9:05 PM".into())));
    }

    #[test]
    fn no_date_is_guessed() {
        assert!(read("01/02/2024").unwrap_err().contains("--dates"));
        assert_eq!(
            ["2023-02-29", "1.2.10", "12-11-10", "13/13/2024", "May"].map(read),
            [const { Ok(None) }; 5]
        );
    }
}
