//! `.pest` grammars, and `convert`.

use crate::sandbox::Sandbox;

const LIST: &str = r#"list = { word ~ ("," ~ word)* }"#;
const WORDS: &str = "WHITESPACE = _{ \" \" }\nword = @{ ASCII_ALPHA+ }";
const TREE: &str = "(list (word \"a\") (word \"b\"))\n";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("list.pest", LIST).write("words.pest", WORDS);
    sandbox.write("all.pest", format!("{LIST}\n{WORDS}"));
    sandbox
}

#[test]
fn a_pest_grammar_matches_a_prefix_unless_told_otherwise() {
    let sandbox = sandbox();
    sandbox.run("compile all.pest -o all.pegc").clean();
    for grammar in ["all.pest", "all.pegc"] {
        assert_eq!(sandbox.pipe(&format!("parse {grammar} -f sexp"), "a, b;").clean(), TREE);
        sandbox.pipe(&format!("parse {grammar} --whole"), "a, b;").says(1, &["1:5"]);
        let selected = sandbox.pipe(&format!("parse {grammar} --select word"), "a, b;").clean();
        assert_eq!(selected, "word 0..1 \"a\"\nword 3..4 \"b\"\n");
    }
}

#[test]
fn the_stack_works_in_every_engine_and_in_generated_input() {
    let sandbox = Sandbox::new();
    let grammar = r#"a = { SOI ~ PUSH(b) ~ PUSH_LITERAL("-") ~ PEEK[..] ~ POP_ALL ~ !DROP ~ EOI }"#;
    sandbox.write("g.pest", format!("{grammar}\nb = {{ 'x'..'y' }}"));
    let native = cfg!(feature = "native").then_some("--engine native");
    for way in ["--engine interp", "--select a"].into_iter().chain(native) {
        let parse = |input| sandbox.pipe(&format!("parse g.pest -f sexp {way}"), input);
        assert_eq!(parse("xx--x").clean(), "(a (b \"x\") (EOI \"\"))\n");
        parse("xx-x-").says(1, &["1:4"]);
    }
    let generated = sandbox.run("generate g.pest").says(0, &[]).out;
    assert!(generated.contains("xx--x") || generated.contains("yy--y"), "{generated}");
}

#[test]
fn several_files_make_one_grammar() {
    let sandbox = sandbox();
    assert_eq!(sandbox.pipe("parse list.pest --with words.pest -f sexp", "a, b").clean(), TREE);
    sandbox.run("compile words.pest --with list.pest --rule list -o g.pegc").clean();
    assert_eq!(sandbox.pipe("parse g.pegc -f sexp", "a, b").clean(), TREE);
    assert_eq!(sandbox.run("check list.pest --with words.pest").clean(), "list.pest: ok\n");
    sandbox.run("generate list.pest --with words.pest").says(0, &["covered"]);
    sandbox.run("check list.pest").says(2, &["list.pest:1:10", "word"]);
    sandbox.write("bad.pest", "\nword = { oops }");
    sandbox.run("check list.pest --with bad.pest").says(2, &["bad.pest:2:10"]);
    sandbox.run("check list.pest --with none.pest").says(2, &["cannot read none.pest"]);
    sandbox.run("parse all.pest --rule wrod").says(2, &["`word`"]);
}

#[test]
fn extras_change_what_a_repetition_keeps() {
    let sandbox = Sandbox::new();
    sandbox.write("g.pest", "a = { \"x\"+ }\nWHITESPACE = _{ \" \" }");
    assert_eq!(sandbox.pipe("parse g.pest -f sexp", "x ").clean(), "(a \"x \")\n");
    assert_eq!(sandbox.pipe("parse g.pest -f sexp --pest-extras", "x ").clean(), "(a \"x\")\n");
}

#[test]
fn options_for_another_notation_are_refused() {
    let sandbox = sandbox();
    sandbox.run("check json --with words.pest").says(2, &["`--with` is for .pest", "%import"]);
    sandbox.run("check json --pest-extras").says(2, &["`--pest-extras` is for .pest"]);
    sandbox.run("compile json --rule array -o g.pegc").says(2, &[".pest grammar only"]);
}

#[test]
fn a_converted_grammar_gives_the_same_trees() {
    let sandbox = sandbox();
    let convert = "convert words.pest --with list.pest --rule list";
    sandbox.run(&format!("{convert} -o g.peg")).clean();
    assert_eq!(sandbox.read("g.peg"), sandbox.run(convert).clean().into_bytes());
    assert_eq!(sandbox.pipe("parse g.peg -f sexp", "a, b;").clean(), TREE);
    sandbox.run("convert all.pest -o g.peg").says(2, &["exists already"]);
    sandbox.run("convert list.pest -o h.peg").says(2, &["word"]);
    assert!(!sandbox.path("h.peg").exists());
    sandbox.run("compile g.peg -o g.pegc").says(0, &[]);
    sandbox.run("convert g.pegc").says(2, &["compiled"]);
}
