//! Unpacks and decodes a file, and gives all its lines the same ending.

use std::io::{self, Cursor, Read};
use std::ops::Range;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};

use crate::encoding::{detect, unmarked_utf16};
use crate::error::invalid;

/// How much is decoded at once. The encoding is told from at most two chunks.
const CHUNK: u64 = 256 << 10;
/// How much of a file's start is searched for the marks of other formats, and of UTF-16.
const SNIFFED_BYTES: u64 = 1024;
/// Stands for bytes that cannot be decoded. UTF-8 never has this byte, so their row is found to be bad.
const MALFORMED: u8 = 0xff;
/// What a zip archive begins with. An Excel workbook is one.
pub(crate) const ZIP: &[u8] = b"PK\x03\x04";
pub(crate) const PARQUET: &[u8] = b"PAR1\x15";
/// Where a tar archive has its magic number, which follows the name and the mode of its first file.
const TAR_MAGIC: Range<usize> = 257..262;
/// The magic numbers of files that are often given by mistake, each with what to say of such a file.
const NOT_TEXT: [(&[u8], &str); 9] = [
    (ZIP, "a zip archive or a spreadsheet; unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook; save it as .xlsx or as CSV"),
    (PARQUET, "a Parquet file; export it as CSV or JSON"),
    (b"SQLite format 3\0", "a database; export it as CSV or JSON"),
    (b"%PDF-", "a PDF file"),
    (b"\xfd7zXZ\0", "packed with xz; unpack it, or pack it with gzip or zstd"),
    (b"BZh91AY", "packed with bzip2; unpack it, or pack it with gzip or zstd"),
    (b"\xff\xfe\0\0", "in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "in UTF-32; save it as UTF-8"),
];

/// The first bytes of `input`, and all of it again.
pub(crate) fn peek<'a>(
    mut input: impl Read + 'a,
    bytes: u64,
) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    input.by_ref().take(bytes).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// The bytes of a `file`, unpacked if they are in gzip or zstd.
pub(crate) fn unpacked<'a>(file: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (start, file) = peek(file, 4)?;
    Ok(match start[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(file)),
        // A zstd file begins with a frame of data, or with a skippable frame.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            Box::new(zstd::Decoder::new(file)?)
        }
        _ => file,
    })
}

/// The text of a file in UTF-8, with no byte order mark and with `\n` after each line. Bytes that
/// are not in its `encoding` come out as bytes that are not UTF-8.
pub fn text<'a>(
    file: impl Read + 'a,
    encoding: Option<&'static Encoding>,
) -> io::Result<impl Read + 'a> {
    let (start, mut input) = peek(unpacked(file)?, SNIFFED_BYTES)?;
    if let Some((_, what)) = NOT_TEXT.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(invalid(format!("it is {what}")));
    }
    if start.get(TAR_MAGIC) == Some(b"ustar") && start.contains(&0) {
        return Err(invalid("it is a tar archive; unpack it"));
    }
    let known = match Encoding::for_bom(&start) {
        Some((marked, mark_bytes)) => {
            input.read_exact(&mut [0; 3][..mark_bytes])?;
            Some(marked)
        }
        None => encoding.or_else(|| unmarked_utf16(&start)),
    };
    let mut text = Text {
        input,
        is_known: false,
        decoder: None,
        ready: Cursor::default(),
        was_return: false,
        has_ended: false,
    };
    if let Some(encoding) = known {
        text.set_encoding(encoding);
    }
    Ok(text)
}

/// A reader that decodes its input a chunk at a time.
struct Text<R> {
    input: R,
    /// Whether the encoding is known. Until it is, all the input has been ASCII.
    is_known: bool,
    /// The decoder of the encoding. UTF-8 needs none.
    decoder: Option<Decoder>,
    /// Decoded text that has not been read yet.
    ready: Cursor<Vec<u8>>,
    /// Whether the last byte was a carriage return, whose line feed may be in the next chunk.
    was_return: bool,
    has_ended: bool,
}

impl<R: Read> Text<R> {
    fn set_encoding(&mut self, encoding: &'static Encoding) {
        self.is_known = true;
        self.decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
    }

    fn next_chunk(&mut self) -> io::Result<Vec<u8>> {
        let mut chunk = Vec::with_capacity(CHUNK as usize);
        self.has_ended = self.input.by_ref().take(CHUNK).read_to_end(&mut chunk)? == 0;
        if !self.is_known && !chunk.is_ascii() {
            self.input.by_ref().take(CHUNK).read_to_end(&mut chunk)?;
            self.set_encoding(detect(&chunk)?);
        }
        if let Some(decoder) = &mut self.decoder {
            chunk = decode(decoder, &chunk, self.has_ended);
        }
        // Both `\r\n` and a lone `\r` become `\n`.
        if self.was_return || memchr::memchr(b'\r', &chunk).is_some() {
            chunk.retain_mut(|byte| {
                let was_return = std::mem::replace(&mut self.was_return, *byte == b'\r');
                let is_repeat = was_return && *byte == b'\n';
                if self.was_return {
                    *byte = b'\n';
                }
                !is_repeat
            });
        }
        Ok(chunk)
    }
}

fn decode(decoder: &mut Decoder, mut bytes: &[u8], is_last: bool) -> Vec<u8> {
    let mut text = Vec::new();
    let mut buffer = [0; 4096];
    loop {
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut buffer, is_last);
        text.extend(&buffer[..written]);
        bytes = &bytes[read..];
        match result {
            DecoderResult::InputEmpty => return text,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => text.push(MALFORMED),
        }
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 && !self.has_ended {
            self.ready = Cursor::new(self.next_chunk()?);
        }
        self.ready.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> String {
        io::read_to_string(text(bytes, None).unwrap()).unwrap_or_else(|error| error.to_string())
    }

    #[test]
    fn a_character_or_a_line_ending_may_lie_across_two_chunks() {
        for padding in CHUNK as usize - 3..=CHUNK as usize {
            let start = "x".repeat(padding);
            for (ending, expected) in [
                ("\r\né".as_bytes(), "\né"),
                ("é\r\r\n".as_bytes(), "é\n\n"),
                (b" caf\xe9 ", " café "),
            ] {
                assert_eq!(read(&[start.as_bytes(), ending].concat())[padding..], *expected);
            }
        }
    }

    #[test]
    fn another_code_page_is_not_guessed() {
        let (bytes, ..) = encoding_rs::WINDOWS_1251.encode("Москва и Новосибирск");
        let error = read(&bytes);
        assert!(error.contains(r#"--encoding windows-1251 if it says "Москва""#), "{error}");
    }
}
