//! What each combinator matches and gives.

use treenail::typed::*;
use treenail::{Class, Engine, LimitError, Program};

use super::{error, number};

#[test]
fn terminals() {
    assert_eq!(literal("if").parse("if").unwrap(), "if");
    assert_eq!(literal_folded("straße").parse("STRAßE").unwrap(), "STRAßE");
    assert_eq!(sequence((char('é'), any(), class("xy"))).parse("é𝄞y").unwrap(), ('é', '𝄞', 'y'));
    assert_eq!(class(Class::new().property("Greek")).parse("λ").unwrap(), 'λ');
    assert_eq!(regex("a+b?").parse_prefix("aabb").unwrap(), ("aab", "b"));
    assert_eq!(take_while('a'..='c').parse_prefix("xyz").unwrap(), ("", "xyz"));
    assert_eq!(error(&take_while1('a'..='c'), "x"), "1:1: expected [a-c], found 'x'");
    assert_eq!(take_until("*/").parse_prefix("a*b*/c").unwrap(), ("a*b", "*/c"));
    assert_eq!(error(&take_until("*/"), "a*b"), "1:4: expected '*/', found end of input");
    assert_eq!(pure(7).parse("").unwrap(), 7);
    assert_eq!(error(&fail::<(), str>("a miracle"), "x"), "1:1: expected a miracle, found 'x'");
    assert!(char('a').then(end()).parse_prefix("ab").is_err());
}

#[test]
fn a_predicate_becomes_a_class() {
    let vowel = satisfy(|c| "aeiou".contains(c));
    assert!(vowel.to_peg().unwrap().ends_with("<- text:[aeiou]\n"));
    let word = take_while1(char::is_alphabetic);
    assert_eq!(word.parse_prefix("né字1").unwrap(), ("né字", "1"));
    assert!(error(&word, "1").starts_with("1:1: expected one of [A-Za-zªµ"));
    assert_eq!(satisfy(|c| c > '\u{d7fe}').many().parse("\u{d7ff}\u{e000}").unwrap().len(), 2);
    assert!(satisfy(|_| false).parse("a").is_err());
}

#[test]
fn the_end_is_not_at_a_broken_character() {
    // Text is valid by its type, but a parser's program can be run on any bytes.
    let mut runner = take_while('a'..='z').keep_left(end()).compile().unwrap();
    let machine = runner.machine().set_prefix(true);
    for engine in [Engine::Interpreter, Engine::Native] {
        assert!(machine.set_engine(engine).parse(b"caf").is_ok());
        let error = machine.parse(b"caf\xe9 au lait").unwrap_err();
        assert_eq!(error.to_string(), "1:4: invalid UTF-8: found byte 0xE9");
    }
}

#[test]
fn repetition() {
    assert_eq!(any().many().parse("").unwrap(), []);
    assert!(any().many1().parse("").is_err());
    assert_eq!(any().exactly(2).parse_prefix("abc").unwrap(), (vec!['a', 'b'], "c"));
    assert_eq!(number().sep_by(',').parse_prefix("1,2,").unwrap(), (vec![1, 2], ","));
    let some = number().repeat(2..4).sep_by(',').collect();
    assert_eq!(some.parse_prefix("1,2,3,4").unwrap(), (vec![1, 2, 3], ",4"));
    assert!(some.parse("1").is_err());
    let rows = char('x').many().keep_left(';').many();
    assert_eq!(rows.parse(";xx;;").unwrap(), [vec![], vec!['x', 'x'], vec![]]);
    let sum = number().lexeme().repeat(..).fold(|| 100, |sum, next| sum + next);
    assert_eq!(sum.parse("1 2\n3").unwrap(), 106);
}

#[test]
fn lookahead_and_spans() {
    let keyword = literal("if").keep_left(not(class('a'..='z')));
    assert!(keyword.parse_prefix("if(").is_ok() && keyword.parse_prefix("iffy").is_err());
    assert_eq!(peek(number()).parse_prefix("12").unwrap(), ((), "12"));
    let list = number().spanned().sep_by(',').spanned().between('[', ']');
    assert_eq!(list.parse("[1,22]").unwrap(), (vec![(1, 1..2), (22, 3..5)], 1..5));
    assert_eq!(char('a').keep_right(char('é').spanned()).parse("aé").unwrap(), ('é', 1..3));
}

#[test]
fn must_and_commit_end_the_search() {
    let with = |rest: Parser<'static, i64>| char('#').keep_right(rest).or(literal("#x").value(0));
    assert_eq!(with(number()).parse("#x").unwrap(), 0);
    assert_eq!(error(&with(number().must()), "#x"), "1:2: expected a number, found 'x'");
    let committed = with(commit().keep_right(number()));
    assert_eq!(error(&committed, "#x"), "1:2: expected a number, found 'x'");
    assert_eq!(committed.parse("#5").unwrap(), 5);
}

#[test]
fn recovery_reports_every_error_and_gives_a_value() {
    let item = number().map(Ok).must().recover(take_while(|c| c != ','), Err);
    let list = item.sep_by(',');
    let (value, errors) = list.compile().unwrap().parse_recovering(&list, "1,xy,,4").unwrap();
    assert_eq!(value, [Ok(1), Err(2..4), Err(5..5), Ok(4)]);
    assert_eq!(errors.iter().map(InputError::span).collect::<Vec<_>>(), [2..3, 5..6]);
    assert_eq!(error(&list, "1,xy,,4"), "1:3: expected a number, found 'x' (and 1 more)");
}

#[test]
fn mutual_left_recursion() {
    let postfix = rules(|rules| {
        let (term, define_term) = rules.declare("term");
        let (call, define_call) = rules.declare("call");
        let field = sequence((&term, '.', any())).map(|(of, _, name)| format!("({of}.{name})"));
        define_term.define(choice([call, field, any().map(String::from)]));
        define_call.define(term.clone().keep_left("()").map(|callee| format!("[{callee}]")));
        term
    });
    assert_eq!(postfix.parse("a.b().c").unwrap(), "([(a.b)].c)");
}

#[test]
fn left_recursion_with_spans() {
    let chain = recursive("chain", |chain| {
        let longer =
            chain.keep_left('+').spanned().map(|(inner, span)| format!("{inner} {span:?}"));
        longer.or(char('x').map(String::from))
    });
    assert_eq!(char(' ').keep_right(chain).parse(" x++").unwrap(), "x 1..3 1..4");
}

#[test]
fn operators() {
    let infix = |a, op, b| format!("({a}{op}{b})");
    let table = recursive("expr", |expr| {
        (class('a'..='z').map(String::from).operators())
            .nonassoc(choice(["<", "<="]).lexeme(), infix)
            .left(choice(["+", "-"]), infix)
            .prefix('-', |_, a| format!("(-{a})"))
            .right("^", infix)
            .postfix(expr.sep_by(',').between('(', ')'), |f, args| {
                format!("{f}[{}]", args.join(";"))
            })
            .build()
    });
    assert_eq!(table.parse("a-b+c<= -d^e^f(g,h+i)").unwrap(), "(((a-b)+c)<=(-(d^(e^f[g;(h+i)]))))");
    assert_eq!(table.parse_prefix("a<b<c").unwrap(), ("(a<b)".into(), "<c"));
    assert_eq!(error(&table, "a+"), "1:3: expected '-' or [a-z], found end of input");
}

#[test]
fn the_longest_operator_wins_however_it_is_wrapped() {
    let symbols = || choice(["<", ">", "=", "!", "?", "~", "<<"]);
    let shared = symbols().lexeme();
    for operator in [
        symbols().value(()),
        symbols().label("a comparison").lexeme().value(()),
        symbols().slice().spanned().map(drop),
        shared.clone().keep_left(shared.optional().keep_left(';').optional()).map(drop),
    ] {
        let table = number().operators().left(operator, |a, (), b| a << b).build();
        assert_eq!(table.parse("1<<4").unwrap(), 16);
    }
    let signed =
        number().operators().prefix(choice(['+', '-']).label("a sign"), |_, it| it).build();
    assert_eq!(error(&signed, "x"), "1:1: expected a number or a sign, found 'x'");
}

#[test]
fn a_general_rule_has_a_value_for_each_parse() {
    let all = |parser: Parser<'static, String>, input| {
        let mut runner = parser.compile().unwrap();
        let mut parses = runner.parse_all(&parser, input).unwrap();
        let mut values: Vec<_> = parses.values().filter_map(Result::ok).collect();
        values.sort();
        (values, parses.forest().count().unwrap().to_u128().unwrap())
    };
    let pairs = general("pair", |pair| {
        unordered([
            sequence((&pair, &pair)).map(|(a, b)| format!("({a}{b})")),
            any().map(String::from),
        ])
    });
    assert_eq!(all(pairs.clone(), "abc").0, ["((ab)c)", "(a(bc))"]);
    assert_eq!(all(pairs.clone(), "abcdef").1, 42);
    let left = pairs.try_map(|it| if it.starts_with("((") { Ok(it) } else { Err("leans right") });
    assert_eq!(all(left, "abc"), (vec!["((ab)c)".into()], 2));

    let split = |head: Parser<'static, &'static str>| {
        general("split", |_| head.then(char('a').many().slice()).map(|(a, b)| format!("{a}|{b}")))
    };
    assert_eq!(all(split(char('a').many().slice()), "aa").0, ["aa|", "a|a", "|aa"]);
    assert_eq!(all(split(char('a').optional().slice()), "aa").0, ["a|a", "|aa"]);
    assert_eq!(all(split(take_while("a")), "aa").0, ["aa|"]);
}

#[test]
fn the_store_and_host_functions() {
    let name = || take_while1('a'..='z');
    let known =
        name().declare("names").keep_left('=').keep_right(name().declared("names")).sep_by(';');
    assert_eq!(known.parse("a=a;b=a").unwrap(), ["a", "a"]);
    assert!(known.parse("a=b").is_err());

    let counted = host("counted", |cursor| {
        let length = cursor.char("a digit", |c| c.is_ascii_digit())? as usize - usize::from(b'0');
        cursor.take(length).map(drop)
    });
    assert_eq!(counted.clone().many().parse("2ab01c").unwrap(), ["2ab", "0", "1c"]);
    assert_eq!(error(&counted, "3ab"), "1:1: expected %host(counted), found '3'");
    let refusal = counted.many().to_peg().unwrap_err().to_string();
    assert_eq!(refusal, "the notation cannot express the host function `counted`");
}

#[test]
fn a_host_functions_abandoned_calls_give_no_values() {
    let rules =
        [("number", number()), ("_word", take_while1('a'..='z').map(|it| -(it.len() as i64)))];
    let picked = host_calling("pick", rules, |cursor| {
        cursor.attempt(|it| it.call("number").and_then(|_| it.literal("!")))?;
        cursor.take_while(|c| c.is_ascii_digit())?;
        cursor.call("_word").map(drop)
    });
    assert_eq!(picked.sep_by(',').parse("1!ab,2c").unwrap(), [vec![1, -2], vec![-1]]);
}

#[test]
fn one_runner_serves_many_inputs_threads_and_engines() {
    fn words<'a>() -> Parser<'a, Vec<&'a str>> {
        take_while1('a'..='z').sep_by(' ')
    }
    let mut runner = words().compile().unwrap();
    for engine in [Engine::Interpreter, Engine::Native] {
        let input = format!("{engine:?} code").to_lowercase();
        runner.machine().set_engine(engine);
        assert_eq!(runner.parse(&words(), &input).unwrap()[1], "code");
        assert_eq!(runner.machine().stats().engine(), engine);
    }
    let elsewhere = std::thread::spawn(move || {
        runner.machine().set_max_memory(1 << 16);
        let input = "a ".repeat(100_000);
        runner.parse(&words(), &input).map(|it| it.len())
    });
    assert!(matches!(elsewhere.join().unwrap(), Err(Error::Limit(LimitError::Memory { .. }))));
}

#[test]
fn a_program_serves_only_its_own_parser() {
    let parser = number().sep_by(',');
    let printed = treenail::compile(&parser.to_peg().unwrap()).unwrap();
    let mut runner = parser.load(&Program::from_bytes(&printed.to_bytes()).unwrap()).unwrap();
    assert_eq!(runner.parse(&parser, "1,2").unwrap(), [1, 2]);
    assert!(matches!(runner.parse(&number().sep_by(';'), "1"), Err(Error::WrongProgram)));
    assert!(matches!(number().load(&printed), Err(Error::WrongProgram)));

    // A file can claim any name.
    let start = printed.entries().next().unwrap();
    for body in ["'1'", "end:() alt9:'1'", "more:() more:'1'", "text:'1'"] {
        let forged = treenail::compile(&format!("{start} <- {body}")).unwrap();
        let result = parser.load(&forged).unwrap().parse(&parser, "1");
        assert!(
            matches!(result, Err(Error::WrongProgram | Error::Action(_))),
            "{body}: {result:?}"
        );
    }
}

#[test]
fn faults_in_a_parser_are_errors() {
    let undefined = rules(|rules| rules.declare::<(), str>("lost").0);
    assert_eq!(error(&undefined, ""), "the rule `lost` is declared but never defined");
    let mut escaped = None;
    drop(recursive("r", |call: Parser<'_, char>| escaped.insert(call).clone()));
    assert!(error(&escaped.unwrap(), "").starts_with("a rule is used after"));
    assert!(error(&unordered(['a', 'b']), "a").contains("only inside a `general` rule"));
    assert!(matches!(take_while("a").many().parse("a"), Err(Error::Grammar(_))));
    assert!(matches!(regex("(").parse("a"), Err(Error::Grammar(_))));
    assert_eq!(error(&any().repeat(..0).collect(), ""), "the range of a `repeat` is empty");
    let doubled = (0..40).fold(char('a').bind("a"), |half, _| half.clone().keep_left(half));
    assert!(error(&doubled, "a").contains("end the variable's scope"));
    let deep = (0..100_000).fold(char('a'), |parser, _| parser.map(|c| c));
    assert!(error(&deep, "a").starts_with("combinators nest more than 250 deep"));
}

#[test]
fn large_parsers_compile() {
    let words = choice((0..2500).map(|index| literal(&format!("w{index};")).value(index)));
    assert_eq!(words.many().parse("w7;w1000;w2499;").unwrap(), [7, 1000, 2499]);
    let chain = (0..240).fold(char('a').value(0), |parser, index| {
        parser.or(pure(index).keep_left(&*format!("{index};")))
    });
    assert_eq!(chain.parse("17;").unwrap(), 17);
    // Each level uses the one below twice, which is 2^40 copies if written out.
    let ladder = (0..40).fold(number(), |below, level| {
        below.clone().fold(literal(&format!("<{level}>")).keep_right(below), |a, b| a - b)
    });
    assert_eq!(ladder.parse("9<39>5<0>2").unwrap(), 6);
}
