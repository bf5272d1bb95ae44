//! Times as filters compare them.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime};

/// The instant that `text` names, in UTC and to the microsecond. All such texts have one length, so
/// they sort as their instants do.
pub(crate) fn instant(text: &str) -> Option<String> {
    let text = text.trim();
    let (date, rest) = text.split_at_checked("2026-03-01".len())?;
    // The parser alone would take other widths too, as in the version `1-2-3`.
    if !matches!(date.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, b'0'..=b'9']) {
        return None;
    }
    let utc = if rest.is_empty() {
        NaiveDate::parse_from_str(date, "%F").ok()?.and_time(NaiveTime::MIN)
    } else {
        let time = rest.strip_prefix(['T', 't', ' '])?;
        let text = format!("{date} {}", time.strip_suffix(" UTC").unwrap_or(time));
        ["%F %T%.f", "%F %R"].into_iter().find_map(|format| {
            match DateTime::parse_from_str(&text, &format!("{format}%#z")) {
                Ok(with_offset) => Some(with_offset.naive_utc()),
                Err(_) => NaiveDateTime::parse_from_str(&text, format).ok(),
            }
        })?
    };
    (0..=9999).contains(&utc.year()).then(|| utc.format("%FT%T%.6fZ").to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_write_an_instant_gives_one_text() {
        for text in [
            "2026-03-01",
            "2026-03-01T00:00:00Z",
            "2026-03-01 00:00",
            "2026-03-01 00:00:00 UTC",
            "2026-03-01T01:00:00.000+01:00",
            "2026-03-01 05:30:00 +0530",
            "2026-02-28 19:00:00-05",
        ] {
            assert_eq!(instant(text).as_deref(), Some("2026-03-01T00:00:00.000000Z"), "{text}");
        }
    }

    #[test]
    fn other_texts_are_no_times() {
        for text in ["", "1-2-3", "2026-02-30", "2026-03-01x", "01/03/2026", "2026-03-0é", "2026"]
        {
            assert_eq!(instant(text), None, "{text}");
        }
        assert_eq!(instant("9999-12-31T23:00:00-05:00"), None);
    }
}
