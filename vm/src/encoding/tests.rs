use std::io::{self, ErrorKind};

use super::transcoder::CHUNK;
use super::*;

const TEXT: &str = "aé\r\n日🙂\n";

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn utf32(text: &str, to_bytes: fn(u32) -> [u8; 4]) -> Vec<u8> {
    text.chars().map(u32::from).flat_map(to_bytes).collect()
}

/// Gives `size` bytes at a time. Then it ends, or would block like an idle socket.
struct Trickle<'a> {
    rest: &'a [u8],
    size: usize,
    stays_open: bool,
}

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rest.is_empty() && self.stays_open {
            return Err(ErrorKind::WouldBlock.into());
        }
        (&mut self.rest).take(self.size as u64).read(buffer)
    }
}

/// Transcodes whole and in chunks of several sizes, which must all agree.
fn transcode(encoding: Encoding, bytes: &[u8]) -> Result<Vec<u8>, DecodeError> {
    let whole = encoding.transcode(bytes).map(Cow::into_owned);
    for size in [1, 2, 3, 5, usize::MAX] {
        let mut text = vec![];
        let mut reader = encoding.reader(Trickle { rest: bytes, size, stays_open: false });
        let outcome = reader.read_to_end(&mut text).map(|_| text);
        assert_eq!(outcome.map_err(|error| error.downcast().unwrap()), whole, "chunks of {size}");
    }
    whole
}

#[test]
fn a_byte_order_mark_gives_the_clean_text() {
    for text in ["", TEXT, "\u{feff}twice", &TEXT.repeat(CHUNK / 8)] {
        let marked = format!("\u{feff}{text}");
        for bytes in [
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf32(&marked, u32::to_le_bytes),
            utf32(&marked, u32::to_be_bytes),
        ] {
            assert_eq!(Encoding::AUTO.decode(&bytes).unwrap(), text);
            assert_eq!(transcode(Encoding::AUTO, &bytes).unwrap(), text.as_bytes());
        }
    }
}

#[test]
fn utf8_is_borrowed() {
    for bytes in [&b"plain"[..], b"\xef\xbb\xbfplain"] {
        assert!(matches!(Encoding::AUTO.decode(bytes), Ok(Cow::Borrowed("plain"))));
        assert!(matches!(Encoding::UTF_8.transcode(bytes), Ok(Cow::Borrowed(b"plain"))));
    }
}

#[test]
fn explicit_utf8_does_not_turn_into_utf16() {
    let bytes = b"\xff\xfea\0";
    assert_eq!(transcode(Encoding::UTF_8, bytes).unwrap(), bytes);
    assert_eq!(Encoding::UTF_8.decode(bytes).unwrap_err().offset(), 0);
}

#[test]
fn explicit_utf16_needs_no_mark_but_obeys_one() {
    let big = utf16(TEXT, u16::to_be_bytes);
    assert_eq!(transcode(Encoding::UTF_16BE, &big).unwrap(), TEXT.as_bytes());
    assert_eq!(transcode(Encoding::UTF_16LE, b"\xfe\xff\0a").unwrap(), b"a");
    assert_eq!(transcode(Encoding::UTF_16LE, b"\xff\xfe\0\0").unwrap(), b"\0");
}

#[test]
fn the_start_of_a_mark_is_kept() {
    for bytes in [&b"\xef"[..], b"\xef\xbb", b"\xff", b"\0\0\xfe", b"\0\0a"] {
        assert_eq!(transcode(Encoding::AUTO, bytes).unwrap(), bytes);
    }
}

#[test]
fn errors_name_the_byte_and_its_place() {
    let error = Encoding::AUTO.decode(b"\xef\xbb\xbfa\r\n\xc3\xa9\xe9!").unwrap_err();
    assert_eq!(error.to_string(), "byte 0xE9 at offset 8 is not valid UTF-8");
    assert_eq!(error.line_column().to_string(), "2:2");

    let lone_low = &b"\xdc\x00\0b"[..];
    for tail in [lone_low, b"\xd8\x00\0b", b"\xd8\x00", b"\xd8\x00\xdc", b"\x01"] {
        let error = transcode(Encoding::AUTO, &[b"\xfe\xff\0\n\0a", tail].concat()).unwrap_err();
        assert_eq!((error.offset(), error.byte()), (6, tail[0]));
        assert_eq!(error.encoding(), Encoding::UTF_16BE);
        assert_eq!(error.line_column().to_string(), "2:2");
    }
    assert_eq!(transcode(Encoding::AUTO, b"\0\0\xfe\xff\0\x11\0\0").unwrap_err().offset(), 4);
}

#[test]
fn the_reader_waits_for_no_byte_that_it_does_not_need() {
    for (bytes, text) in [(&b"a"[..], "a"), (b"\xef\xbb\xbfa", "a"), (b"\xff\xfea\0=\xd8", "a")] {
        let mut reader = Encoding::AUTO.reader(Trickle { rest: bytes, size: 1, stays_open: true });
        let mut delivered = vec![];
        assert_eq!(reader.read_to_end(&mut delivered).unwrap_err().kind(), ErrorKind::WouldBlock);
        assert_eq!(delivered, text.as_bytes());
    }
}

#[test]
fn the_reader_delivers_what_precedes_an_error_and_then_keeps_failing() {
    let mut reader = Encoding::UTF_16BE.reader(&b"\0a\xdc\0\0b"[..]);
    let mut delivered = vec![];
    for _ in 0..2 {
        assert_eq!(reader.read_to_end(&mut delivered).unwrap_err().kind(), ErrorKind::InvalidData);
        assert_eq!(delivered, b"a");
    }
}

#[test]
fn unmarked_utf16_is_guessed() {
    let guess = |bytes: &[u8]| Encoding::guess_utf16(bytes);
    assert_eq!(guess(&utf16("[\"日\", 1]", u16::to_le_bytes)), Some(Encoding::UTF_16LE));
    assert_eq!(guess(&utf16("1", u16::to_be_bytes)), Some(Encoding::UTF_16BE));
    for other in [&b""[..], b"\0", b"\0\0\0\0", b"one\0two\0", TEXT.as_bytes()] {
        assert_eq!(guess(other), None, "{other:?}");
    }
}

#[test]
fn labels_are_lenient_and_names_come_back() {
    assert_eq!(" Utf_16-BE".parse(), Ok(Encoding::UTF_16BE));
    for name in ["auto", "UTF-8", "UTF-16LE", "UTF-32BE"] {
        assert_eq!(Encoding::for_label(name).unwrap().to_string(), name);
    }
    assert!(Encoding::for_label("klingon").unwrap_err().to_string().contains("\"klingon\""));
    assert_eq!(Encoding::for_label("latin-1").is_ok(), cfg!(feature = "encoding"));
}

#[cfg(feature = "encoding")]
#[test]
fn legacy_encodings_decode_and_report_their_errors() {
    let by = |label: &str, bytes: &[u8]| transcode(label.parse().unwrap(), bytes);
    assert_eq!(by("latin1", b"caf\xe9").unwrap(), "café".as_bytes());
    assert_eq!(by("cp1252", &[0x80; 1000]).unwrap(), "€".repeat(1000).as_bytes());
    assert_eq!(by("latin1", "\u{feff}é".as_bytes()).unwrap(), "é".as_bytes());
    assert_eq!(by("shift_jis", b"\x93\xfa\x96\x7b").unwrap(), "日本".as_bytes());
    for (label, bytes) in
        [("sjis", &b"ab\x93"[..]), ("sjis", b"ab\x93 "), ("gb18030", b"ab\x810\x81 ")]
    {
        let error = by(label, bytes).unwrap_err();
        assert_eq!((error.offset(), error.byte()), (2, bytes[2]), "{label}");
    }
}

#[cfg(feature = "encoding")]
#[test]
fn code_pages_go_by_their_numbers_and_have_their_extensions() {
    for (label, bytes, text) in [
        ("cp932", &b"\x87\x40\x93\xfa\x96\x7b"[..], "①日本"),
        ("CP936", &b"\xd6\xd0\x81\x40"[..], "中丂"),
        ("cp949", &b"\xc7\xd1\x8c\x63"[..], "한똠"),
        ("cp950", &b"\xa4\xa4\xf9\xda"[..], "中恒"),
        ("ms950", &b"\xa3\xe1"[..], "€"),
        ("windows-936", &b"\xce\xc4"[..], "文"),
        ("874", &b"\xe4\xb7\xc2"[..], "ไทย"),
        ("cp20866", &b"\xc4\xc1"[..], "да"),
        ("euckr", &b"\xc7\xd1"[..], "한"),
    ] {
        assert_eq!(Encoding::for_label(label).unwrap().decode(bytes).unwrap(), text, "{label}");
    }
    assert_eq!("cp65001".parse(), Ok(Encoding::UTF_8));
    assert!(Encoding::for_label("cp437").is_err());
    let labels = (0..=u16::MAX).filter_map(|it| super::aliases::standard_label(&it.to_string()));
    assert_eq!(labels.filter(|label| Encoding::for_label(label).is_ok()).count(), 41);
}
