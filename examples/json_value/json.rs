//! JSON into a value that borrows the input and lives in an arena.

use treenail::typed::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Json<'a> {
    Null,
    Bool(bool),
    Number(f64),
    String(&'a str),
    Array(&'a [Json<'a>]),
    Object(&'a [(&'a str, Json<'a>)]),
}

pub fn json<'a>(arena: &'a Bump) -> Parser<'a, Json<'a>> {
    let symbol = |c| char(c).lexeme();
    let digits = take_while1('0'..='9').label("a digit");
    let exponent = sequence((class("eE"), class("+-").optional(), &digits)).optional();
    let fraction = char('.').then(&digits).optional();
    let number = sequence((char('-').optional(), literal("0").or(digits), fraction, exponent));
    let hex = satisfy(|c| c.is_ascii_hexdigit()).exactly(4);
    let escape = char('\\').keep_right(class("\"\\/bfnrt").or(char('u').keep_left(hex)));
    let plain = class(treenail::Class::new().chars("\"\\").range('\0'..='\x1f').negated());
    let escaped = plain.clone().or(escape).many().slice().try_map(|raw| unescape(raw, arena));
    let [bare, escaped] = [plain.many().slice(), escaped].map(|text| text.between('"', '"'));
    spaces().keep_right(recursive("value", |value| {
        let key = choice([&bare, &escaped]).lexeme().keep_left(symbol(':'));
        let members = key.then(&value).repeat(0..).sep_by(symbol(',')).collect_in(arena);
        let items = value.repeat(0..).sep_by(symbol(',')).collect_in(arena);
        let value = choice([
            bare.map(Json::String),
            escaped.map(Json::String),
            number.slice().try_map(|text| text.parse().map(Json::Number)),
            members.between(symbol('{'), '}').map(Json::Object),
            items.between(symbol('['), ']').map(Json::Array),
            literal("true").value(Json::Bool(true)),
            literal("false").value(Json::Bool(false)),
            literal("null").value(Json::Null),
        ]);
        value.label("a value").lexeme()
    }))
}

/// The text between a string's quotes, whose escapes are known to be well formed.
pub fn unescape<'a>(mut raw: &'a str, arena: &'a Bump) -> Result<&'a str, &'static str> {
    let mut text = String::new();
    while let Some((plain, rest)) = raw.split_once('\\') {
        let unit = |at| u16::from_str_radix(raw.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
        let mut units = char::decode_utf16((plain.len()..).step_by(6).map_while(unit));
        let (c, length) = match b"\"\\/bfnrt".iter().position(|&c| c == rest.as_bytes()[0]) {
            Some(index) => (b"\"\\/\x08\x0c\n\r\t"[index].into(), 2),
            None => units.next().and_then(Result::ok).map(|c| (c, 6)).ok_or("a lone surrogate")?,
        };
        text.extend([plain, c.encode_utf8(&mut [0; 4])]);
        raw = &raw[plain.len() + length * c.len_utf16()..];
    }
    Ok(arena.alloc_str(&(text + raw)))
}
