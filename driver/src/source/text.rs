//! Decoding text as people save it. Every text that Pleach reads from bytes comes through here.

use std::str::FromStr;

use pleach_ir::{Diagnostic, Place, limits};

use crate::codes;

/// Where a format tolerates bytes of a legacy code page, whose meaning we cannot know.
#[derive(Clone, Copy)]
pub(super) enum Legacy {
    /// Anywhere: the language has no strings, so its parser refuses them outside comments.
    Anywhere,
    /// After this marker, to the end of the line.
    InComments(&'static str),
}

/// The text of a file, with no byte-order mark and with lines that end in `\n`.
///
/// A byte of a legacy code page becomes U+FFFD. `name` is what messages call the file.
pub fn decode_text(name: &str, bytes: &[u8]) -> Result<String, Diagnostic> {
    decode(bytes, name, Legacy::Anywhere)
}

/// Decodes and parses a file in which `#` starts a comment: a cost table or a profile.
///
/// ```
/// use pleach::{passes::CostTable, source::parse_settings};
///
/// let error = parse_settings::<CostTable>("gpu.toml", b"version = 1\r\nname =").unwrap_err();
/// assert!(error.to_string().contains("gpu.toml:2"));
/// ```
pub fn parse_settings<T: FromStr<Err = Diagnostic>>(
    name: &str,
    bytes: &[u8],
) -> Result<T, Diagnostic> {
    decode(bytes, name, Legacy::InComments("#"))?.parse().map_err(|error: Diagnostic| {
        if error.labels().iter().any(|label| label.place.is_some()) {
            return name_file(error, name);
        }
        let message = format!("{name}: {}", error.message());
        error.with_message(message)
    })
}

/// Gives a parser's diagnostic the name of its text, which the parser does not know.
pub(crate) fn name_file(diagnostic: Diagnostic, name: &str) -> Diagnostic {
    diagnostic.with_file_names(|file| if file.is_empty() { name } else { file }.to_owned())
}

pub(super) fn check_size(bytes: &[u8], name: &str) -> Result<(), Diagnostic> {
    if bytes.len() <= limits::INPUT_BYTES {
        return Ok(());
    }
    let message = format!("{name} is larger than the limit of {} MiB", limits::INPUT_BYTES >> 20);
    Err(Diagnostic::error(codes::WRONG_KIND, message))
}

/// `bytes` as a string with no byte-order mark, whose lines end in `\n`.
pub(super) fn decode(bytes: &[u8], name: &str, legacy: Legacy) -> Result<String, Diagnostic> {
    check_size(bytes, name)?;
    let as_utf8 = str::from_utf8(bytes);
    let mut text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes),
        // With no mark, the zero halves of ASCII characters give UTF-16 away.
        [0xFF, 0xFE, ..] | [1..=127, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=127, ..] => utf16(bytes, u16::from_be_bytes),
        _ => as_utf8.map_or_else(|_| broken_utf8(bytes), str::to_owned),
    };
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS ended files with Ctrl-Z, and some tools write out the NUL of a C string.
    text.truncate(text.trim_end_matches(['\0', '\x1A']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{FEFF}').len());
    if text.contains('\0') {
        return Err(Diagnostic::error(
            codes::WRONG_KIND,
            format!("{name} holds binary data, not text"),
        ));
    }
    if as_utf8.is_err() {
        check_legacy(&text, name, legacy)?;
    }
    Ok(text)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units).map(|found| found.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn broken_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    let mut after_legacy_byte = false;
    for chunk in bytes.utf8_chunks() {
        // In Shift JIS, GBK and Big5 a character may end in the byte of a backslash. At the end of
        // a comment, that would swallow the next line.
        let valid = chunk.valid();
        text.push_str(valid.strip_prefix('\\').filter(|_| after_legacy_byte).unwrap_or(valid));
        after_legacy_byte = !chunk.invalid().is_empty();
        text.extend(after_legacy_byte.then_some(char::REPLACEMENT_CHARACTER));
    }
    text
}

fn check_legacy(text: &str, name: &str, legacy: Legacy) -> Result<(), Diagnostic> {
    for (line, number) in text.lines().zip(1..) {
        let Some((before, _)) = line.split_once(char::REPLACEMENT_CHARACTER) else { continue };
        let tolerated = match legacy {
            Legacy::Anywhere => true,
            Legacy::InComments(marker) => before.split('"').step_by(2).any(|s| s.contains(marker)),
        };
        if !tolerated {
            let place = Place::source(name, number, before.chars().count() as u32 + 1);
            return Err(Diagnostic::error(codes::ENCODING, "the text is not valid Unicode")
                .with_label(place, "this character is in an unknown code page")
                .with_help("save the file as UTF-8"));
        }
    }
    Ok(())
}

/// `text` with the characters that could break a line or steer a terminal spelt out.
#[doc(hidden)]
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_double_byte_character_does_not_continue_a_comment() {
        let text = decode(b"// \x95\\\r\nfloat x;", "a", Legacy::Anywhere).unwrap();
        assert_eq!(text, "// \u{FFFD}\nfloat x;");
    }

    #[test]
    fn a_code_page_is_refused_in_a_string_but_not_in_a_comment() {
        let decode = |bytes| decode(bytes, "a", Legacy::InComments("#"));
        assert!(decode(b"name = \"a\" # caf\xE9").is_ok());
        let error = decode(b"\nname = \"# caf\xE9\"").unwrap_err();
        assert_eq!(error.labels()[0].place, Some(Place::source("a", 2, 14)));
    }
}
