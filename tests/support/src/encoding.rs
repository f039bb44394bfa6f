//! Compares decoding with simple one-shot decoders, and checks that encoding undoes it.

use std::io::{self, Read};

use treenail::{DecodeError, Encoding};

use crate::targets::unpack;

/// The Unicode encodings, and legacy ones of each kind: single-byte, multi-byte and stateful.
pub const LABELS: [&str; 14] = [
    "auto",
    "utf-8",
    "utf-16le",
    "utf-16be",
    "utf-32le",
    "utf-32be",
    "windows-1252",
    "iso-8859-8",
    "shift_jis",
    "euc-jp",
    "iso-2022-jp",
    "gb18030",
    "big5",
    "euc-kr",
];

/// The fuzz target. Its data is a byte that picks one of [`LABELS`], a byte for the size of chunks,
/// and a file [packed](crate::targets::pack) with an edited text. Tells whether the file is valid.
pub fn fuzz(data: &[u8]) -> bool {
    let [label, size, rest @ ..] = data else { return false };
    let label = LABELS[usize::from(*label) % LABELS.len()];
    let (edited, file) = unpack(rest);
    let encoding = Encoding::for_label(label).expect("a known label");
    let (actual, body) = obey_mark(label, file);

    let decoded = encoding.decode(file);
    assert_eq!(decoded.as_deref().ok(), decode_simply(actual, body).as_deref(), "{label}");
    if let Err(error) = &decoded {
        assert_eq!(file.get(error.offset() as usize), Some(&error.byte()), "{label}: {error}");
    }

    // Transcoding leaves UTF-8 unchecked, and is otherwise the same as decoding.
    let transcoded = encoding.transcode(file).map(Vec::from);
    let as_bytes = decoded.as_ref().map(|text| text.as_bytes().to_vec()).map_err(Clone::clone);
    assert_eq!(transcoded, if actual == "utf-8" { Ok(body.to_vec()) } else { as_bytes }, "{label}");
    assert_eq!(read_in_chunks(encoding, file, 1 + u64::from(*size)), transcoded, "{label}");

    if let Ok(text) = &transcoded {
        // A legacy encoding may spell a character in two ways, and then refuses to write the file.
        match encoding.encode_like(file, text) {
            Ok(written) => assert_eq!(written, file, "{label}"),
            Err(error) => assert!(!actual.starts_with("utf"), "{label}: {error}"),
        }
    }
    if let Ok(written) = encoding.encode_like(file, edited) {
        assert_eq!(obey_mark(label, &written).0, actual, "{label}");
        assert_eq!(encoding.transcode(&written).as_deref(), Ok(edited), "{label}");
    }
    decoded.is_ok()
}

/// `text` in the encoding of `label`. A character that it lacks becomes an HTML reference.
pub(crate) fn sample(label: &str, text: &str) -> Vec<u8> {
    let codes = text.chars().map(u32::from);
    match label {
        "auto" => text.into(),
        "utf-16le" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16be" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        "utf-32le" => codes.flat_map(u32::to_le_bytes).collect(),
        "utf-32be" => codes.flat_map(u32::to_be_bytes).collect(),
        _ => whatwg(label).encode(text).0.into(),
    }
}

/// The encoding that `file` is in, and its bytes after any byte order mark.
fn obey_mark<'a>(label: &'static str, file: &'a [u8]) -> (&'static str, &'a [u8]) {
    let knows_utf32 = !label.starts_with("utf-16");
    match file {
        [0xef, 0xbb, 0xbf, body @ ..] => ("utf-8", body),
        _ if label == "utf-8" => (label, file),
        [0xff, 0xfe, 0, 0, body @ ..] if knows_utf32 => ("utf-32le", body),
        [0, 0, 0xfe, 0xff, body @ ..] if knows_utf32 => ("utf-32be", body),
        [0xff, 0xfe, body @ ..] => ("utf-16le", body),
        [0xfe, 0xff, body @ ..] => ("utf-16be", body),
        _ if label == "auto" => ("utf-8", file),
        _ => (label, file),
    }
}

/// The oracle: the standard library for Unicode, and else one call of `encoding_rs`.
fn decode_simply(label: &str, body: &[u8]) -> Option<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (units, []) = body.as_chunks() else { return None };
        char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
    };
    let utf32 = |code: fn([u8; 4]) -> u32| {
        let (codes, []) = body.as_chunks() else { return None };
        codes.iter().copied().map(code).map(char::from_u32).collect()
    };
    match label {
        "utf-8" => str::from_utf8(body).ok().map(String::from),
        "utf-16le" => utf16(u16::from_le_bytes),
        "utf-16be" => utf16(u16::from_be_bytes),
        "utf-32le" => utf32(u32::from_le_bytes),
        "utf-32be" => utf32(u32::from_be_bytes),
        _ => whatwg(label)
            .decode_without_bom_handling_and_without_replacement(body)
            .map(String::from),
    }
}

fn whatwg(label: &str) -> &'static encoding_rs::Encoding {
    encoding_rs::Encoding::for_label(label.as_bytes()).expect("a label of the standard")
}

fn read_in_chunks(encoding: Encoding, file: &[u8], size: u64) -> Result<Vec<u8>, DecodeError> {
    struct Chunks<'a>(&'a [u8], u64);
    impl Read for Chunks<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            (&mut self.0).take(self.1).read(buffer)
        }
    }
    let mut text = Vec::new();
    let read = encoding.reader(Chunks(file, size)).read_to_end(&mut text);
    read.map(|_| text).map_err(|error| error.downcast().expect("only decoding can fail"))
}
