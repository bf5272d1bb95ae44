//! Reads the date of a logged query.

use std::time::Duration;
use std::time::UNIX_EPOCH;

use anyhow::Context;
use foretype_input::{Date, DateOrder, quoted};
use foretype_store::query_log::Day;

pub const SECONDS_PER_DAY: u64 = 86_400;
/// The day that spreadsheets give the number 0, as days before 1970.
const SPREADSHEET_EPOCH: u64 = 25_569;

/// The day in a `cell`, which holds a date or a number. A number's length tells its meaning: five
/// digits are a spreadsheet's day, eight are `YYYYMMDD`, nine or ten are Unix time in seconds, and
/// twelve or thirteen are Unix time in milliseconds. A fraction is ignored.
pub fn parse_day(cell: &str, order: Option<DateOrder>) -> anyhow::Result<Day> {
    let whole = cell
        .split_once(['.', ','])
        .filter(|(_, fraction)| fraction.parse::<u64>().is_ok())
        .map_or(cell, |(whole, _)| whole);
    let seconds = match (whole.len(), whole.parse::<u64>()) {
        (5, Ok(days)) => days.checked_sub(SPREADSHEET_EPOCH).map(|days| days * SECONDS_PER_DAY),
        (8, Ok(_)) => {
            return parse_day(&format!("{}-{}-{}", &whole[..4], &whole[4..6], &whole[6..]), order);
        }
        (9 | 10, Ok(seconds)) => Some(seconds),
        (12 | 13, Ok(milliseconds)) => Some(milliseconds / 1000),
        _ => None,
    };
    let date = Date::read(cell, order).map_err(anyhow::Error::msg)?;
    let of_date =
        date.and_then(|(date, _)| humantime::parse_rfc3339(&format!("{date}T00:00:00Z")).ok());
    let time = of_date.or(seconds.map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds)));
    time.map(Day::of).with_context(|| {
        format!("the date must be one such as 2026-01-31, or Unix time, not {}", quoted(cell))
    })
}
