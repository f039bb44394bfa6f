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
