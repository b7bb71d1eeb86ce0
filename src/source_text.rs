//! Text as people's editors save it. Every file that users write is read through here.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use lang::limits::FILE_BYTES;

/// The lines of UTF-8, UTF-16 or Windows-1252 text, with any line ending and no byte-order mark.
pub(crate) struct Lines<'a> {
    reader: Box<dyn BufRead + 'a>,
    /// Whether the last line ended with `\r`, so that a `\n` may still belong to it.
    after_return: bool,
    line_number: usize,
    /// Whether the file is UTF-8. It is `None` while all lines have been ASCII.
    is_utf8: Option<bool>,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(mut source: impl Read + 'a) -> io::Result<Self> {
        let mut start = Vec::new();
        source.by_ref().take(4).read_to_end(&mut start)?;
        // Our files begin with an ASCII character, which shows UTF-16 even with no mark.
        let encoding = match start[..] {
            [0xff, 0xfe, 0, 0] | [0, 0, ..] | [_, 0, 0, 0] => {
                return Err(invalid("it is UTF-32 or not text at all; save it as UTF-8"));
            }
            [0xff, 0xfe, ..] | [_, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, ..] => Some(UTF_16BE),
            _ => None,
        };
        let decoder = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(Cursor::new(start).chain(source));
        let reader = Box::new(BufReader::with_capacity(64 << 10, decoder));
        Ok(Self { reader, after_return: false, line_number: 0, is_utf8: None })
    }

    pub(crate) fn next(&mut self) -> io::Result<Option<String>> {
        let mut line = Vec::new();
        loop {
            let buffer = self.reader.fill_buf()?;
            let Some(first) = buffer.first().copied() else {
                return (!line.is_empty()).then(|| self.decode_line(line)).transpose();
            };
            if std::mem::take(&mut self.after_return) && first == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(buffer.len());
            if line.len() + length > FILE_BYTES {
                return Err(too_large("a line of it"));
            }
            line.extend_from_slice(&buffer[..length]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return self.decode_line(line).map(Some);
            }
        }
    }

    fn decode_line(&mut self, mut line: Vec<u8>) -> io::Result<String> {
        self.line_number += 1;
        // DOS programs end a file with Ctrl-Z.
        line.pop_if(|last| *last == 0x1a);
        let (text, is_utf8) = match String::from_utf8(line) {
            Ok(text) if text.is_ascii() => return Ok(text),
            Ok(text) => (text, true),
            Err(error) => (WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned(), false),
        };
        let problem = if *self.is_utf8.get_or_insert(is_utf8) != is_utf8 {
            "is in another encoding than an earlier line"
        } else if is_utf8 || looks_western(&text) {
            return Ok(text);
        } else {
            "is not UTF-8, and its code page cannot be told"
        };
        Err(invalid(&format!("line {} {problem}; save the file as UTF-8", self.line_number)))
    }
}

/// Says whether Windows-1252 was the right guess. Other scripts come out of it as long runs of accented letters,
/// and UTF-8 as pairs that begin with Ã or Â.
fn looks_western(text: &str) -> bool {
    let mut runs = text.split(|c: char| c.is_ascii() || c.is_whitespace() || "„“”‘’«»…–—€°".contains(c));
    runs.all(|run| run.chars().count() <= 2 && !run.contains(char::is_control))
        && text.split(['Ã', 'Â']).skip(1).all(|rest| !rest.starts_with(|c| ('\u{a0}'..='¿').contains(&c)))
}

/// Decodes a whole file, and puts `\n` after each line.
pub(crate) fn decode(bytes: &[u8]) -> io::Result<String> {
    let (mut lines, mut text) = (Lines::new(bytes)?, String::new());
    while let Some(line) = lines.next()? {
        text += &line;
        text.push('\n');
    }
    Ok(text)
}

/// Replaces no-break and zero-width spaces with plain ones in JSON or TOML, except inside quotes.
pub(crate) fn normalize_spaces(text: &str) -> Cow<'_, str> {
    let is_special_space =
        |c: char| !c.is_ascii() && c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{2060}');
    if text.is_ascii() || !text.contains(is_special_space) {
        return text.into();
    }
    let (mut quote, mut escaped) = (None, false);
    let plain = text.chars().map(|c| {
        match (quote, c) {
            (_, '\n') => quote = None,
            (None, '"' | '\'') => quote = Some(c),
            (Some(open), _) if c == open && !escaped => quote = None,
            _ => {}
        }
        escaped = quote == Some('"') && c == '\\' && !escaped;
        if quote.is_none() && is_special_space(c) { ' ' } else { c }
    });
    plain.collect::<String>().into()
}

pub(crate) fn too_large(what: &str) -> io::Error {
    invalid(&format!("{what} is larger than {} MiB", FILE_BYTES >> 20))
}

fn invalid(message: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let text = "a = \"Küche €\"\n\nb\n";
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        let marked = format!("\u{feff}{text}");
        for bytes in [
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.trim_end().as_bytes().to_vec(),
            WINDOWS_1252.encode(text).0.into_owned(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), text, "{bytes:?}");
        }
    }

    #[test]
    fn what_could_be_misread_is_refused_with_its_line() {
        let russian = encoding_rs::WINDOWS_1251.encode("a\nb = \"Кухня\"").0;
        let chinese = encoding_rs::GBK.encode("a\nb = \"厨房\"").0;
        for bytes in [&russian[..], &chinese, b"K\xc3\xbcche\nK\xfcche", b"a\nK\xc3\xbcche \xe9"] {
            assert!(decode(bytes).unwrap_err().to_string().starts_with("line 2 is"), "{bytes:?}");
        }
        assert_eq!(decode(b"\x84Gr\xf6\xdfe\x93").unwrap(), "„Größe“\n");
    }

    #[test]
    fn no_break_spaces_stay_only_inside_quotes() {
        assert_eq!(
            normalize_spaces("a\u{a0}= \"x\\\"\u{a0}y\"\u{202f}# it's\n\u{a0}b"),
            "a = \"x\\\"\u{a0}y\" # it's\n b"
        );
    }

    #[test]
    fn an_endless_line_is_refused() {
        assert!(Lines::new(io::repeat(b'x')).unwrap().next().unwrap_err().to_string().contains("32 MiB"));
    }
}
