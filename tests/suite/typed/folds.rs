//! Values from text grammars.

use treenail::Grammar;
use treenail::typed::*;

use super::{error, number, on_small_stack};

const SUMS: &str = "
    sum <- %operators(_atom, left '+' / '-', prefix '-')
    _atom <- number / '(' sum ')'
    @token number <- [0-9]+
    @skip _space <- ' '";

fn sums<'a>() -> Fold<'a, i64> {
    Fold::new().try_rule("number", |it| str::parse::<i64>(it.text())).rule("sum", |mut it| {
        let Some(operator) = it.node().child("op") else { return it.sum() };
        let sign = if operator.text() == "-" { -1 } else { 1 };
        sign * it.field("right").or(it.field("operand")).unwrap() + it.sum::<i64>()
    })
}

#[test]
fn a_fold_makes_a_value_of_a_tree() {
    let program = treenail::compile(SUMS).unwrap();
    let run = |fold: Fold<'static, i64>, input| {
        fold.run(&program.parse(input).unwrap(), input).map_err(|it| it.to_string())
    };
    assert_eq!(run(sums(), "9 - (5 + -2) - 1"), Ok(5));
    assert_eq!(run(sums(), "7"), Ok(7));
    assert_eq!(
        run(sums(), "1 + 99999999999999999999").unwrap_err(),
        "1:5: number too large to fit in target type"
    );
    assert!(run(sums().rule("nunber", |_| 0), "7").unwrap_err().contains("`nunber`"));
    assert!(
        run(Fold::new().rule("number", |_| 0), "1+2")
            .unwrap_err()
            .contains("2 values inside `sum`")
    );
    assert!(sums().run(&program.parse("1").unwrap(), "2").is_err());
}

#[test]
fn a_fold_gives_a_value_for_each_parse() {
    let program = treenail::compile("@general e <- e '-' e | n  n <- [0-9]").unwrap();
    let fold = Fold::new().try_rule("n", |n| str::parse::<i64>(n.text()));
    let fold = fold.rule("e", |values| values.reduce(|a, b| a - b).unwrap());
    let mut machine = treenail::Machine::new(&program);
    let mut forest = machine.parse_all("8-3-2").unwrap();
    let mut values: Vec<_> =
        forest.trees().map(|it| fold.run(&it.unwrap(), "8-3-2").unwrap()).collect();
    values.sort();
    assert_eq!(values, [3, 7]);
}

#[test]
fn a_binary_rule_is_a_parser() {
    let grammar = Grammar::parse("%bytes\nchunk <- $n=%u8 data:%take($n)").unwrap();
    let chunk =
        Fold::<_, [u8]>::default().rule("data", |data| data.text()).parser(&grammar, "chunk");
    let chunks = bytes::literal(b"\xff").keep_right(chunk.many());
    assert_eq!(chunks.parse(b"\xff\x02\x80b\x00").unwrap(), [&b"\x80b"[..], b""]);
}

#[test]
fn a_fold_does_not_recurse() {
    let program = treenail::compile("nest <- '(' nest? ')'").unwrap();
    on_small_stack(move || {
        let input = "(".repeat(1_000_000) + &")".repeat(1_000_000);
        let depth = Fold::new().rule("nest", |inner| 1 + inner.sum::<u32>());
        assert_eq!(depth.run(&program.parse(&input).unwrap(), &input).unwrap(), 1_000_000);
    });
}

#[test]
fn a_text_rule_is_a_parser() {
    let grammar = Grammar::parse(SUMS).unwrap();
    let sum = sums().parser(&grammar, "sum");
    let list = sum.spanned().sep_by(';').between('[', ']');
    assert_eq!(list.parse("[1 + 2;4]").unwrap(), [(3, 1..6), (4, 7..8)]);
    assert!(list.parse("[1 ;4]").is_err(), "skipping stays inside the rule");
    assert!(treenail::compile(&list.to_peg().unwrap()).unwrap().parse("[1 + 2;4]").is_ok());

    let hidden = sums().rule("_atom", |inner| -inner.sum::<i64>()).parser(&grammar, "_atom");
    assert_eq!(hidden.parse("(1+2)").unwrap(), -3);
    assert!(error(&sums().parser(&grammar, "product"), "").contains("no rule `product`"));
    assert!(error(&sums().rule("nunber", |_| 0).parser(&grammar, "sum"), "").contains("`nunber`"));
}

#[test]
fn names_in_text_grammars_do_not_clash() {
    let word = |text| {
        let grammar = Grammar::parse(text).unwrap();
        Fold::new().rule("item", |it| str::len(it.text()) as i64).parser(&grammar, "item")
    };
    let (a, b) = (
        word("item <- end:'a' _of<'a'>  _of<x> <- text1:x*"),
        word("item <- more:_of  _of <- 'b'+"),
    );
    let list = recursive("item", |list| {
        choice([a, b, number(), list.between('(', ')')]).many().map(|it| it.iter().sum())
    });
    assert_eq!(list.parse("aa(bbb10)a").unwrap(), 16);

    let skipping = [word("item <- 'a'  @skip _s <- ' '"), word("item <- 'b'  @skip _s <- '.'")];
    assert!(error(&choice(skipping), "a").contains("only one of the text grammars"));
}
