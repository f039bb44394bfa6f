//! `.pest` grammars, which match a prefix, skip between items and have a stack.

use treenail::{Grammar, Machine};

use super::agreement::check_prefixes;
use super::memory::assert_flat;

const SETTINGS: &str = r##"
    file = { SOI ~ setting* ~ EOI }
    setting = { name ~ "=" ~ (name | list) ~ ";" }
    list = { "[" ~ (name ~ ("," ~ name)*)? ~ "]" }
    name = @{ ASCII_ALPHA+ }
    WHITESPACE = _{ " " | NEWLINE }
    COMMENT = _{ "#" ~ (!NEWLINE ~ ANY)* }
"##;

fn pest(grammar: &str) -> Machine {
    Machine::new(&Grammar::from_pest(grammar).unwrap().compile().unwrap())
}

#[test]
fn they_give_the_results_of_a_whole_parse() {
    let samples = [
        (SETTINGS, " a = b; # é\r\n c = [d , e] ;\n"),
        (r#"s = { (first | later)* }  first = { SOI ~ "a" }  later = { "a" }"#, "aaab"),
        (
            r#"s = { (PUSH(w) ~ ",")* ~ PEEK[1..] ~ POP_ALL }  w = { 'a'..'z'+ }"#,
            "ab,c,de,cdedecab",
        ),
        (
            r##"s = { PUSH("#"*) ~ "'" ~ t ~ "'" ~ POP }  t = { (!("'" ~ PEEK) ~ ANY)* }"##,
            "##'a'#é'##",
        ),
    ];
    for (grammar, input) in samples {
        let mut machine = pest(grammar);
        assert!(machine.parse(input).is_ok(), "{grammar}");
        check_prefixes(&mut machine, input);
        check_prefixes(machine.set_prefix(false), input);
    }
}

#[test]
fn one_ends_with_its_match() {
    let mut stream = pest(r#"s = { "[" ~ w ~ "]" }  w = { 'a'..'z'+ }"#).select("w").unwrap();
    stream.feed(b"[ab] and");
    assert_eq!(stream.ready().map(Result::unwrap).count(), 1);
    assert!(stream.is_done());
    assert_eq!(stream.unparsed(), b" and");
}

#[test]
fn a_list_of_records_is_flat() {
    assert_flat(&mut pest(SETTINGS), &[("one = [a, b]; # note\n", 20_000), ("a=b;", 1)]);
}
