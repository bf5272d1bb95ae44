//! Tells the encoding of a text that has no byte order mark.

use std::io;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{invalid, quoted};

/// `€£¥¢©®°²³¼½¾` in Windows-1252. Other code pages have letters there.
const SIGNS: &[u8] = b"\x80\xa3\xa5\xa2\xa9\xae\xb0\xb2\xb3\xbc\xbd\xbe";

/// Recognizes UTF-16 with no byte order mark, by the zero in every other byte of its ASCII characters.
pub(crate) fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    // Zeros must be over an eighth of all bytes, and eight times as common on one side as on the other.
    let is_lopsided = |many: usize, few: usize| many * 8 > start.len() && many > 8 * few;
    let even = zeros(0);
    let odd = zeros(1);
    if is_lopsided(odd, even) {
        Some(UTF_16LE)
    } else if is_lopsided(even, odd) {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// The encoding of some text that is not ASCII. Code pages cannot be told apart for sure, so only
/// the commonest is taken on trust.
pub(crate) fn detect(sample: &[u8]) -> io::Result<&'static Encoding> {
    let mut sound = 0;
    let mut broken = 0;
    for chunk in sample.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    // Text in a code page is seldom valid UTF-8 by chance, so a tie means UTF-8 with some damage.
    if sound >= broken {
        return Ok(UTF_8);
    }
    let sample = &without_signs(sample);
    let mut detector = chardetng::EncodingDetector::new();
    detector.feed(sample, false);
    let guess = detector.guess(None, false);
    let (western, _) = WINDOWS_1252.decode_without_bom_handling(sample);
    let (guessed, _) = guess.decode_without_bom_handling(sample);
    let mut words = western.split_ascii_whitespace().zip(guessed.split_ascii_whitespace());
    let Some((western, guessed)) = words.find(|(western, guessed)| western != guessed) else {
        return Ok(WINDOWS_1252);
    };
    Err(invalid(format!(
        "the text is not UTF-8; give --encoding {} if it says {}, or --encoding windows-1252 if it says {}",
        guess.name(),
        quoted(guessed),
        quoted(western)
    )))
}

/// A `sample` without the signs that stand apart from any word, as in `£5`. The detector takes such a
/// sign for a letter of another code page.
fn without_signs(sample: &[u8]) -> Vec<u8> {
    let is_letter = |byte: &u8| byte.is_ascii_alphabetic() || !byte.is_ascii();
    let is_lone_sign = |at: usize| {
        let before = at.checked_sub(1).map(|before| &sample[before]);
        SIGNS.contains(&sample[at]) && !before.into_iter().chain(sample.get(at + 1)).any(is_letter)
    };
    (0..sample.len()).filter(|&at| !is_lone_sign(at)).map(|at| sample[at]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sign_is_no_letter_of_another_code_page_unless_it_is_in_a_word() {
        for western in ["Lamp,£5", "Price (£),Size\n5,½", "crème brûlée,¥500"] {
            assert_eq!(detect(&WINDOWS_1252.encode(western).0).unwrap(), WINDOWS_1252, "{western}");
        }
        let (polish, ..) = encoding_rs::WINDOWS_1250.encode("Łódź,Wrocław,Białystok");
        assert!(detect(&polish).unwrap_err().to_string().contains("--encoding"));
    }
}
