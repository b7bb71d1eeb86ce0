//! Quoting for the files that `init` writes.

/// Gives a string literal that both a program and TOML can read. Invisible characters are escaped.
pub(super) fn quoted(text: &str) -> String {
    let characters = text.chars().map(|character| match character {
        '"' | '\\' => format!("\\{character}"),
        '\0'..='\u{1f}'
        | '\u{7f}'..='\u{a0}'
        | '\u{200b}'..='\u{200f}'
        | '\u{2028}'..='\u{202f}'
        | '\u{2060}'..='\u{2069}'
        | '\u{feff}' => {
            format!("\\u{:04x}", u32::from(character))
        }
        _ => character.to_string(),
    });
    format!("\"{}\"", characters.collect::<String>())
}
