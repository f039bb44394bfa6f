//! What `parse` prints.

use crate::sandbox::{PAIR, Sandbox};

#[test]
fn each_format_prints_its_form() {
    let sandbox = Sandbox::with_grammar(PAIR);
    let print = |format| sandbox.pipe(&format!("parse g.peg {format}"), "é=b").clean();
    assert_eq!(print(""), "pair 0..4\n  key: name 0..2 \"é\"\n  value: name 3..4 \"b\"\n");
    assert_eq!(print("--format sexp"), "(pair key:(name \"é\") value:(name \"b\"))\n");
    assert_eq!(print("- --format none"), "");
    assert_eq!(
        print("--format json"),
        concat!(
            r#"{"file":"-","tree":{"rule":"pair","start":0,"end":4,"children":["#,
            r#"{"rule":"name","field":"key","start":0,"end":2,"text":"é"},"#,
            r#"{"rule":"name","field":"value","start":3,"end":4,"text":"b"}]},"errors":[]}"#,
            "\n"
        )
    );
}

#[test]
fn json_has_a_line_for_a_mismatch() {
    let sandbox = Sandbox::with_grammar(PAIR);
    let run = sandbox.write("b.txt", "a=;").run("parse g.peg b.txt --format json").says(1, &[]);
    assert_eq!(
        run.out,
        concat!(
            r#"{"file":"b.txt","tree":null,"errors":[{"offset":2,"line":1,"column":3,"#,
            r#""expected":["name"],"message":"expected name, found ';'"}]}"#,
            "\n"
        )
    );
}

#[test]
fn recovery_prints_the_tree_and_the_errors() {
    let sandbox = Sandbox::with_grammar("S <- %recover('<' ^ 'a>', [^>]* '>')*");
    let run = sandbox.pipe("parse g.peg --format json", "<b>".repeat(60));
    let run = run.says(1, &["<stdin>:1:2", "has 60 errors, of which 50 are shown"]);
    assert_eq!(run.json()[0]["errors"].as_array().unwrap().len(), 60);
    assert_eq!(run.json()[0]["tree"]["children"][59]["rule"], "ERROR");
}

#[test]
fn binary_leaves_lose_nothing() {
    let sandbox = Sandbox::with_grammar("%bytes\nS <- %u16be");
    assert_eq!(sandbox.pipe("parse g.peg", b"\xff\xfe").clean(), "S 0..2 \"\\xff\\xfe\" = 65534\n");
    let tree = &sandbox.pipe("parse g.peg --format json", b"a\x89").json()[0]["tree"];
    assert_eq!([&tree["text"], &tree["hex"]], ["a\u{fffd}", "6189"]);
}

#[test]
fn deep_outlines_start_their_indentation_again() {
    let out = Sandbox::new().pipe("parse json", "[".repeat(33) + &"]".repeat(33)).clean();
    let lines: Vec<_> = out.lines().skip(31).collect();
    let last_plain = " ".repeat(62) + "array 30..36";
    assert_eq!(lines, [&last_plain, "[+32] array 31..35", "[+32]   array 32..34 \"[]\""]);
}

#[test]
fn a_million_levels_print_in_linear_size() {
    const LEVELS: usize = 1_000_000;
    let sandbox = Sandbox::new();
    sandbox.write("deep", "[".repeat(LEVELS) + &"]".repeat(LEVELS));
    for format in ["tree", "sexp", "json"] {
        let mut command = sandbox.command(&format!("parse json deep --format {format}"));
        let run = crate::sandbox::Run::of(command.env("RUST_MIN_STACK", "262144"), "");
        let size = run.clean().len();
        assert!((8 * LEVELS..70 * LEVELS).contains(&size), "{format} took {size} bytes");
    }
    sandbox.pipe("parse json", "[".repeat(LEVELS)).says(1, &["<stdin>:1:1000001"]);
}
