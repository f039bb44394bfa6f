//! A saved parser of combinators, which every later release must join to its actions.

use std::fs;

use treenail::typed::*;
use treenail::{Grammar, Program};
use treenail_testkit::repository;

use super::number;

fn parser<'a>() -> Parser<'a, Vec<i64>> {
    let grammar = Grammar::parse("tally <- mark+  mark <- '|'").unwrap();
    let tally = Fold::new().rule("mark", |_| 1).rule("tally", |marks| marks.sum::<i64>());
    let tally = tally.parser(&grammar, "tally");
    let word = not("no").keep_right(satisfy(char::is_alphabetic).many1().slice());
    let sum = recursive("sum", |sum| {
        let atom = choice([
            number().label("a number"),
            literal_folded("ten").value(10),
            word.map(|word| word.len() as i64),
            tally,
            sum.must().between('(', ')'),
        ]);
        atom.lexeme().operators().left('+', |a, _, b| a + b).prefix('-', |_, a| -a).build()
    });
    sum.keep_left(regex("!+").optional()).sep_by(',')
}

#[test]
fn a_saved_parser_loads() {
    let path = repository().join("tests/golden/combinators.pegc");
    if !path.exists() && std::env::var_os("TREENAIL_WRITE_GOLDEN").is_some() {
        fs::write(&path, parser().compile().unwrap().program().to_bytes()).unwrap();
    }
    let program = Program::from_bytes(&fs::read(path).unwrap()).unwrap();
    let values = parser().load(&program).unwrap().parse(&parser(), "1 +-(TEN+abc)!!,|||");
    assert_eq!(values.unwrap(), [-12, 3]);
}

type Set = fn(char) -> bool;

/// These agree on ASCII.
const SETS: [Set; 4] = [
    |c| c.is_ascii_lowercase(),
    |c| c.is_ascii_lowercase() || c == 'é',
    |c| c.is_ascii_lowercase() || c == 'ü',
    |c| c.is_ascii_lowercase() || !c.is_ascii(),
];

fn over_text<'a>(first: Set, second: Set) -> Parser<'a, &'a str> {
    take_while1(first).keep_left('=').keep_left(take_while1(second)).keep_left(end())
}

fn over_bytes<'a>(first: Set, second: Set) -> Parser<'a, &'a [u8], [u8]> {
    bytes::take_while1(first).keep_left(bytes::literal(b"=")).keep_left(bytes::take_while1(second))
}

/// Checks that of all the pairs of sets, only `own` can load a program.
fn loads_only<'a, T: 'a, I: Source + ?Sized + 'a>(
    parser: fn(Set, Set) -> Parser<'a, T, I>,
    own: (usize, usize),
    program: &Program,
) {
    for pair in (0..SETS.len()).flat_map(|first| (0..SETS.len()).map(move |it| (first, it))) {
        match parser(SETS[pair.0], SETS[pair.1]).load(program) {
            Ok(_) => assert_eq!(pair, own),
            Err(error) => assert!(matches!(error, Error::WrongProgram) && pair != own, "{pair:?}"),
        }
    }
}

/// These files have no digest of the closures in the name of their start rule.
#[test]
fn a_saved_parser_with_no_digest_is_told_by_its_classes() {
    let read = |name: &str| {
        Program::from_bytes(&fs::read(repository().join("tests/golden").join(name)).unwrap())
    };
    loads_only(over_text, (0, 1), &read("closures.pegc").unwrap());
    loads_only(over_bytes, (2, 2), &read("closures-bytes.pegc").unwrap());
}

#[test]
fn a_plain_class_does_not_stand_in_for_a_closure() {
    let parser = |set: Set| take_while1('a'..='z').keep_left('=').keep_left(take_while1(set));
    let runner = parser(SETS[0]).compile().unwrap();
    let name = runner.program().entries().next().unwrap();
    let without_digest = name.rsplit_once('_').unwrap().0;
    let source = parser(SETS[0]).to_peg().unwrap().replace(name, without_digest);
    let program = treenail::compile(&source).unwrap();
    assert!(parser(SETS[0]).load(&program).is_ok());
    assert!(matches!(parser(SETS[1]).load(&program), Err(Error::WrongProgram)));
}

#[test]
fn a_program_loads_only_in_a_parser_with_the_same_sets() {
    let text = treenail::compile(&over_text(SETS[1], SETS[2]).to_peg().unwrap()).unwrap();
    loads_only(over_text, (1, 2), &text);
    loads_only(over_bytes, (3, 0), over_bytes(SETS[3], SETS[0]).compile().unwrap().program());
}

#[test]
fn a_program_loads_only_in_a_parser_that_means_the_same_rules_and_functions() {
    let nested = |calls_inner: bool| {
        recursive("r", |outer| {
            let inner = recursive("r", |inner| {
                let [first, second] = if calls_inner { [inner, outer] } else { [outer, inner] };
                first.between('[', ']').or(second.between('<', '>')).or(char('x'))
            });
            inner.between('(', ')')
        })
    };
    let hosts = |shares: bool| {
        let first = predicate::<str>("p", |_| true);
        first.clone().keep_left(if shares { first } else { predicate("p", |_| false) })
    };
    for (own, other) in [(false, true), (true, false)] {
        let runner = nested(own).compile().unwrap();
        assert!(nested(own).load(runner.program()).is_ok());
        assert!(matches!(nested(other).load(runner.program()), Err(Error::WrongProgram)));
        let runner = hosts(own).compile().unwrap();
        assert!(hosts(own).load(runner.program()).is_ok());
        assert!(matches!(hosts(other).load(runner.program()), Err(Error::WrongProgram)));
    }
}

#[test]
fn a_program_over_text_does_not_load_in_a_parser_of_bytes() {
    let runner = literal("a").compile().unwrap();
    assert!(matches!(bytes::literal(b"a").load(runner.program()), Err(Error::WrongProgram)));
}

#[test]
fn the_digest_never_changes() {
    let runner = over_text(SETS[0], SETS[1]).compile().unwrap();
    assert_eq!(runner.program().entries().next(), Some("parser_e2fb237a153eb2d6_31fd925269a465fd"));
}
