//! Files as people save them.

use crate::sandbox::{PAIR, Sandbox};

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn with_marks(text: &str) -> [Vec<u8>; 3] {
    let marked = format!("\u{feff}{text}");
    [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), marked.into_bytes()]
}

#[test]
fn marked_inputs_and_grammars_give_the_clean_result() {
    let sandbox = Sandbox::with_grammar(PAIR);
    let clean = sandbox.pipe("parse g.peg --format json", "é=b").clean();
    let grammars = with_marks(PAIR.replace('\n', "\r\n").trim_end());
    for (grammar, input) in grammars.iter().zip(with_marks("é=b")) {
        sandbox.write("g.peg", grammar);
        assert_eq!(sandbox.pipe("parse g.peg --format json", input).clean(), clean);
    }
}

#[test]
fn another_encoding_is_suggested_and_then_read() {
    let sandbox = Sandbox::with_grammar(PAIR);
    let run = sandbox.pipe("parse g.peg --format json", b"caf\xe9=b");
    let error = &run.says(1, &["0xE9", "--encoding", "caf\\xe9=b"]).json()[0]["errors"][0];
    assert_eq!(error["offset"], 3);
    assert!(error["message"].as_str().unwrap().contains("--encoding"));
    let out = sandbox.pipe("parse g.peg --encoding latin1", b"caf\xe9=b").clean();
    assert!(out.contains("0..5 \"café\""), "{out}");
    sandbox.run("parse g.peg --encoding klingon").says(2, &["klingon", "windows-1252"]);
}

#[test]
fn a_declared_encoding_is_the_one_suggested() {
    let parse = |declared: &str| {
        let declaration = format!("<?xml version='1.0' encoding='{declared}'?>");
        Sandbox::new().pipe("parse xml", [declaration.as_bytes(), b"<a>\xc1</a>"].concat())
    };
    parse("KOI8-R").says(1, &["pass `--encoding KOI8-R`"]);
    parse("UTF-8").says(1, &["if the file has another encoding"]);
}

#[test]
fn a_bad_byte_is_named_even_if_the_error_comes_before_it() {
    let sandbox = Sandbox::with_grammar("S <- 'café'");
    sandbox.pipe("parse g.peg", b"caf\xe9").says(1, &["<stdin>:1:4", "0xE9 at 1:4"]);
}

#[test]
fn a_prefix_may_match_before_a_bad_byte() {
    let sandbox = Sandbox::with_grammar("S <- .*");
    let run = sandbox.pipe("parse g.peg --prefix -f sexp", b"a\xff");
    assert_eq!(run.says(0, &["cut short"]).out, "(S \"a\")\n");
}

#[test]
fn utf16_without_a_mark_gets_a_hint() {
    let sandbox = Sandbox::with_grammar("S <- .*");
    let input = utf16("[1]", u16::to_be_bytes);
    sandbox.pipe("parse json", &input).says(1, &["--encoding utf-16be"]);
    sandbox.pipe("parse g.peg", &input).says(0, &["warning", "--encoding utf-16be"]);
    assert!(sandbox.pipe("parse json --encoding utf-16be", &input).clean().contains("1..2 \"1\""));
}

#[test]
fn explicit_utf8_drops_only_its_own_mark() {
    let [little, _, utf8] = with_marks("[1]");
    let sandbox = Sandbox::new();
    sandbox.pipe("parse json --encoding utf-8", utf8).clean();
    sandbox.pipe("parse json --encoding utf-8", little).says(1, &["0xFF"]);
}

#[test]
fn what_cannot_be_decoded_is_a_bad_file() {
    let sandbox = Sandbox::new();
    sandbox.pipe("parse json", b"\xff\xfe1\0\x00\xdc").says(2, &["offset 4", "UTF-16LE"]);
    sandbox.write("g.peg", b"S <-\n 'caf\xe9'").run("check g.peg").says(2, &["0xE9", "g.peg:2:6"]);
    let unmarked = utf16("S <- 'a'", u16::to_le_bytes);
    sandbox.write("g.peg", unmarked).run("check g.peg").says(2, &["looks like UTF-16LE"]);
}

#[test]
fn a_bytes_grammar_reads_undecoded() {
    let sandbox = Sandbox::with_grammar("%bytes\nS <- '\\xef\\xbb\\xbf\\xe9'");
    let input = b"\xef\xbb\xbf\xe9";
    sandbox.pipe("parse g.peg", input).clean();
    sandbox.pipe("parse g.peg --encoding latin1", input).says(0, &["ignored"]);
    sandbox.pipe("parse g.peg", &with_marks("text")[0]).says(1, &["looks like UTF-16"]);
}
