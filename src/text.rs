//! Text as people's editors save it. Every file that users write is read through here.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use lang::limits::FILE_BYTES;

/// The lines of UTF-8, UTF-16 or Windows-1252 text, with any line ending and no byte-order mark.
pub(crate) struct Lines<'a> {
    reader: Box<dyn BufRead + 'a>,
    after_return: bool,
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
        Ok(Self { reader: Box::new(BufReader::with_capacity(64 << 10, decoder)), after_return: false })
    }

    pub(crate) fn next(&mut self) -> io::Result<Option<String>> {
        let mut line = Vec::new();
        loop {
            let buffer = self.reader.fill_buf()?;
            let Some(first) = buffer.first().copied() else {
                return Ok((!line.is_empty()).then(|| decode(line)));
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
                return Ok(Some(decode(line)));
            }
        }
    }
}

fn decode(mut line: Vec<u8>) -> String {
    // DOS programs end a file with Ctrl-Z.
    line.pop_if(|last| *last == 0x1a);
    String::from_utf8(line)
        .unwrap_or_else(|error| WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned())
}

/// A whole file's text, with `\n` after each line.
pub(crate) fn whole(bytes: &[u8]) -> io::Result<String> {
    let (mut lines, mut text) = (Lines::new(bytes)?, String::new());
    while let Some(line) = lines.next()? {
        text += &line;
        text.push('\n');
    }
    Ok(text)
}

/// JSON or TOML in which no-break spaces and their kin, outside quotes, are plain spaces.
pub(crate) fn plain_spaces(text: &str) -> Cow<'_, str> {
    let is_odd =
        |c: char| !c.is_ascii() && c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{2060}');
    if text.is_ascii() || !text.contains(is_odd) {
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
        if quote.is_none() && is_odd(c) { ' ' } else { c }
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
            assert_eq!(whole(&bytes).unwrap(), text, "{bytes:?}");
        }
    }

    #[test]
    fn no_break_spaces_stay_only_inside_quotes() {
        assert_eq!(
            plain_spaces("a\u{a0}= \"x\\\"\u{a0}y\"\u{202f}# it's\n\u{a0}b"),
            "a = \"x\\\"\u{a0}y\" # it's\n b"
        );
    }

    #[test]
    fn an_endless_line_is_refused() {
        assert!(Lines::new(io::repeat(b'x')).unwrap().next().unwrap_err().to_string().contains("32 MiB"));
    }
}
