//! General rules and `.abnf` grammars.

use std::io::{BufRead, BufReader};

use crate::sandbox::Sandbox;

const SUM: &str = "@general E <- E '+' E | n   n <- [0-9]";
const SETTINGS: &str = include_str!("../../../tests/cases/settings.abnf");

#[test]
fn all_lists_the_preferred_parse_first() {
    let sandbox = Sandbox::with_grammar(SUM);
    let left = "(E (E (E (n \"1\")) (E (n \"2\"))) (E (n \"3\")))\n";
    let right = "(E (E (n \"1\")) (E (E (n \"2\")) (E (n \"3\"))))\n";
    let parse = |flags| sandbox.pipe(&format!("parse g.peg -f sexp {flags}"), "1+2+3").clean();
    assert_eq!(parse("--all"), [left, right].concat());
    assert_eq!([parse("--all --first 1"), parse("")], [left, left]);
    let prefixes = sandbox.pipe("parse g.peg -f json --all --prefix", "1+2+x").json();
    assert_eq!(Vec::from_iter(prefixes.iter().map(|it| &it["tree"]["end"])), [3, 1]);
    sandbox.pipe("parse g.peg --all", "1+").says(1, &["1:3", "[0-9]"]);
}

#[test]
fn endless_parses_end_with_first_a_limit_or_a_closed_pipe() {
    let sandbox = Sandbox::with_grammar("@general S <- S | 'a'");
    sandbox.write("a", "a");
    assert_eq!(sandbox.run("parse g.peg a --count").clean(), "infinite\n");
    let listed = sandbox.run("parse g.peg a -f sexp --all --first 2").clean();
    assert_eq!(listed, "(S \"a\")\n(S (S \"a\"))\n");
    sandbox.run("parse g.peg a --all --fuel 5000").says(3, &["fuel"]);
    let mut child = sandbox.command("parse g.peg a -f sexp --all --fuel 50000000").spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().take(3).count(), 3);
    assert_ne!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn count_prints_a_line_for_each_file() {
    let sandbox = Sandbox::with_grammar(SUM);
    sandbox.write("a", "1+2+3+4").write("b", "1+").write("c", "1");
    assert_eq!(sandbox.run("parse g.peg a b c --count").says(1, &["b:1:3"]).out, "5\n0\n1\n");
    assert_eq!(sandbox.pipe("parse json --count", "[]").clean(), "1\n");
    sandbox.run("parse g.peg a --count --all").says(2, &["--all"]);
}

#[test]
fn ambiguities_are_listed_with_their_places() {
    let sandbox = Sandbox::with_grammar(&format!("@general L <- (E '\\n')*   {SUM}"));
    sandbox.write("a", "1+2\n1+2+3\n").write("b", "1\n");
    assert_eq!(sandbox.run("parse g.peg a b --ambiguities").clean(), "a:2:1: E 4..9\n");
}

#[test]
fn every_command_takes_abnf() {
    let sandbox = Sandbox::new();
    sandbox.write("s.abnf", SETTINGS).write("input", "a-1 = ( 42, YES );\nb = \"é\";");
    assert_eq!(sandbox.run("check s.abnf").clean(), "s.abnf: ok\n");
    sandbox.run("compile s.abnf -o s.pegc").clean();
    sandbox.run("convert s.abnf -o s.peg").clean();
    let all = |grammar| sandbox.run(&format!("parse {grammar} input --all -f json")).clean();
    assert!(all("s.abnf").lines().count() > 1);
    assert_eq!([all("s.peg"), all("s.pegc")], [all("s.abnf"), all("s.abnf")]);
    assert!(sandbox.run("disasm s.abnf").clean().contains("General"));
    sandbox.run("generate s.abnf").says(0, &["covered"]);
    let selected = sandbox.run("parse s.abnf input --select key -f sexp").clean();
    assert_eq!(selected, "(key \"a-1\")\n(key \"b\")\n");
    sandbox.pipe("parse s.abnf -f none", "a = 1;").clean();
    sandbox.pipe("parse s.abnf -f none", "a = 01;").says(1, &["1:6"]);
}

#[test]
fn abnf_takes_a_start_rule_more_files_and_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.abnf", "vague = <words>\nhigh-byte = top").write("b.abnf", "top = %x80-FF");
    sandbox.run("check a.abnf").says(2, &["a.abnf:1:9", "prose", "a.abnf:2:13", "undefined"]);
    let grammar = "a.abnf --with b.abnf --rule HIGH-byte";
    let tree = sandbox.pipe(&format!("parse {grammar} -f sexp"), "é").clean();
    assert_eq!(tree, "(high-byte (top \"é\"))\n");
    sandbox.pipe(&format!("parse {grammar} --abnf-bytes"), "é").says(1, &["1:2"]);
    sandbox.run(&format!("compile {grammar} --abnf-bytes -o a.pegc")).clean();
    sandbox.pipe("parse a.pegc", b"\xe9").clean();
    sandbox.run("check json --abnf-bytes").says(2, &["is for .abnf"]);
}

#[test]
fn an_input_in_the_place_of_its_grammar_is_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.write("s.abnf", SETTINGS).write("app.conf", "a = 1;");
    sandbox.run("parse app.conf s.abnf").says(2, &["app.conf was read as a grammar"]);
}
