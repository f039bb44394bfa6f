//! rust-peg over bytes, which spares it decoding text that is known to be UTF-8.
//!
//! Actions push nodes as they go. Nothing takes them back, since in JSON an alternative that
//! fails after its first byte fails the parse.

use crate::nodes::{Kind, Sink};

pub fn parse<S: Sink>(text: &str, sink: &mut S) -> bool {
    grammar::json(text.as_bytes(), sink).is_ok()
}

peg::parser! {
    grammar grammar() for [u8] {
        pub rule json<S: Sink>(sink: &mut S)
            = node:({ sink.open(Kind::Json, 0) }) _ value(sink) _ end:position!()
              { sink.close(node, end) }

        rule value<S: Sink>(sink: &mut S)
            = start:position!() kind:scalar() end:position!() { sink.leaf(kind, start, end) }
            / object(sink)
            / array(sink)

        rule scalar() -> Kind
            = string() { Kind::String }
            / number() { Kind::Number }
            / "null" { Kind::Null }
            / "true" { Kind::True }
            / "false" { Kind::False }

        rule object<S: Sink>(sink: &mut S)
            = node:(start:position!() [b'{'] { sink.open(Kind::Object, start) })
              _ (member(sink) _ ([b','] _ member(sink) _)*)? [b'}'] end:position!()
              { sink.close(node, end) }

        rule member<S: Sink>(sink: &mut S)
            = node:key(sink) _ [b':'] _ value(sink) end:position!() { sink.close(node, end) }

        rule key<S: Sink>(sink: &mut S) -> usize
            = start:position!() string() end:position!() {
                let member = sink.open(Kind::Member, start);
                sink.leaf(Kind::String, start, end);
                member
            }

        rule array<S: Sink>(sink: &mut S)
            = node:(start:position!() [b'['] { sink.open(Kind::Array, start) })
              _ (value(sink) _ ([b','] _ value(sink) _)*)? [b']'] end:position!()
              { sink.close(node, end) }

        rule string()
            = [b'"'] [^ b'"' | b'\\' | 0..=0x1f]* (escape() [^ b'"' | b'\\' | 0..=0x1f]*)* [b'"']

        rule escape()
            = [b'\\'] ([b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't']
                / [b'u'] [b'0'..=b'9' | b'a'..=b'f' | b'A'..=b'F']*<4>)

        // `x x*` and not `x+`, which counts its matches in a `Vec<()>`.
        rule number()
            = [b'-']? ([b'1'..=b'9'] [b'0'..=b'9']* / [b'0'])
              ([b'.'] [b'0'..=b'9'] [b'0'..=b'9']*)?
              ([b'e' | b'E'] [b'+' | b'-']? [b'0'..=b'9'] [b'0'..=b'9']*)?

        rule _ = [b' ' | b'\n' | b'\t' | b'\r']*
    }
}
