//! Names that Windows, Python, Java and iconv give to encodings, and the Encoding Standard lacks.

/// The standard label for an alias, which must be in lower case and without `-` or `_`. The labels
/// of UTF-8, UTF-16 and UTF-32 are returned in that form too.
pub(super) fn standard_label(name: &str) -> Option<String> {
    let label = match name {
        "utf8sig" | "utf8bom" => "utf8",
        "shiftjis" | "windows31j" => "shift_jis",
        "eucjp" => "euc-jp",
        "iso2022jp" => "iso-2022-jp",
        "euckr" | "uhc" => "euc-kr",
        "euccn" => "gbk",
        "big5hkscs" => "big5",
        "koi8r" => "koi8-r",
        "koi8u" => "koi8-u",
        "macroman" => "macintosh",
        "maccyrillic" => "x-mac-cyrillic",
        "latin9" => "iso-8859-15",
        _ => {
            let prefixes = ["cp", "ms", "windows", "xwindows", "win", ""];
            let number = prefixes.iter().find_map(|it| name.strip_prefix(it)?.parse().ok());
            return code_page(number?);
        }
    };
    Some(label.into())
}

/// The standard label for a Windows code page. The Standard's East Asian encodings include
/// Windows' extensions, so its EUC-KR is code page 949.
fn code_page(number: u16) -> Option<String> {
    let label = match number {
        874 | 1250..=1258 => return Some(format!("windows-{number}")),
        28592..=28598 | 28603 | 28605 => return Some(format!("iso-8859-{}", number - 28590)),
        866 => "ibm866",
        932 => "shift_jis",
        936 => "gbk",
        949 | 51949 => "euc-kr",
        950 => "big5",
        1200 => "utf16le",
        1201 => "utf16be",
        20127 | 28591 => "windows-1252",
        28599 => "windows-1254",
        10000 => "macintosh",
        10007 => "x-mac-cyrillic",
        12000 => "utf32le",
        12001 => "utf32be",
        20866 => "koi8-r",
        21866 => "koi8-u",
        50220 | 50221 => "iso-2022-jp",
        51932 => "euc-jp",
        54936 => "gb18030",
        65001 => "utf8",
        _ => return None,
    };
    Some(label.into())
}
