//! Random inputs for a grammar.

use std::collections::HashSet;

use quickcheck::Arbitrary;
use treenail::{
    Expr, GenerateError, GenerateOptions, Generator, Grammar, ParseError, Rule, grammars,
};
use treenail_testkit::trial::{self, Trial};
use treenail_testkit::{Run, reference};

use crate::bundled::grammar;

fn generator(text: &str) -> Generator {
    Generator::new(&Grammar::parse(text).unwrap(), &GenerateOptions::new().max_size(200)).unwrap()
}

/// The text of the alternatives that `count` inputs leave unreached.
fn unreached(generator: &mut Generator, count: usize) -> Vec<String> {
    (0..count).for_each(|_| drop(generator.accepted().unwrap()));
    let warnings = generator.unreached();
    let places = warnings.iter().map(|warning| warning.location().unwrap());
    places.map(|place| place.source()[place.span()].to_owned()).collect()
}

#[test]
fn covers_every_bundled_grammar_with_inputs_that_it_accepts() {
    for bundled in grammars::all() {
        let (name, grammar) = (bundled.name(), grammar(bundled.name()));
        let program = grammar.compile().unwrap();
        let mut generator =
            Generator::new(&grammar, &GenerateOptions::new().max_size(300)).unwrap();
        let inputs: HashSet<Vec<u8>> = (0..100).map(|_| generator.accepted().unwrap()).collect();
        assert_eq!(inputs.len(), 100, "{name}");
        assert!(inputs.iter().all(|it| it.len() <= 300 && program.parse(it).is_ok()), "{name}");
        assert!(inputs.iter().any(|input| input.len() > 100), "{name}");
        assert_eq!(unreached(&mut generator, 0), [""; 0], "{name}");
        for _ in 0..10 {
            let input = generator.near_miss().unwrap();
            assert!(matches!(program.parse(&input), Err(ParseError::Syntax(_))), "{name}");
            assert!(
                input.len() <= 300 && (program.is_over_bytes() || str::from_utf8(&input).is_ok())
            );
        }
    }
}

#[test]
fn covers_each_form_of_the_notation() {
    for text in [
        "S <- &(A 'c') 'a'+ B !.  A <- 'a' A? 'b'  B <- 'b' B? 'c'",
        "S <- &'a long keyword' [a-z ]+ / !'a' [a-z]",
        "S <- (![a-y] [a-z]){40} / 'é'i 'ǆ'i [\\p{Greek}]",
        "E <- D / I / 'v'  D <- E '.f'  I <- E '[' E ']'",
        "E <- E '+' E / E '*' E / E '-' E / '(' E ')' / 'n'",
        "E <- %operators([0-9], nonassoc '<' / '<=', left '+', prefix '-', right '^', postfix '!')",
        "@skip _ <- ' ' / '#' [^\\n]*  S <- (K / N){8}  @token K <- 'if' ![a-z]  @token N <- [a-z]+",
        "@skip _ <- ' '  S <- T+  @noskip T <- '\"' ([a-z] / I)* '\"'  @doskip I <- '{' T '}'",
        "S <- '<' $tag=[a-z]{5,} '>' (S / '.')* '</' $tag '>'",
        "S <- %push([a-z]{6}) %push([0-9]{6}) (%peek / '-') %pop %drop",
        "S <- %start %push([a-z]) %push_text('-') (%peek_all / %peek_slice(..-1) '!') %drop_all !%drop",
        "%prefix @name('a-b') @show _S <- 'a' H  @hide @private H <- 'b' / 'c'",
        "S <- ('+' %declare(s, [a-z]{6}) / '?' %declared(s, [a-z]+) ';')+",
        "S <- ($n=%dec ':' %take($n) / '#' $n=%hex ';' 'ab'{$n})+",
        "S <- $n=%dec ':' %within($n, 'longer than nine' / S+)",
        "%bytes S <- $n=%u32le %within($n, (C / 'x' S)*)  C <- 'c' $m=%u64be %take($m)",
        "%bytes S <- %bits(3) $n=%bits(9) %bits(4) ('x' / 'y'){$n}",
        "%bytes S <- $at=%u16be 'head' %at($at, 'first' / 'second') .*",
        "S <- %regex(\"[a-z]*z\") '!' / %regex(\"(?i)(ab|é)+?\\d{2}(?-u:\\b)\") '.'",
        "S <- %recover('a' ^ ('b' / 'c'), . / '') %commit ('d' / %error('no'))",
    ] {
        let mut generator = generator(text);
        assert_eq!(unreached(&mut generator, 40), [""; 0], "{text}");
        assert_eq!(generator.covered(), generator.alternatives());
    }
}

#[test]
fn an_alternative_is_covered_only_if_the_parse_took_it() {
    for (text, hidden) in [
        ("S <- ('in' / 'int') [a-z]*", "'int'"),
        ("S <- T  @token T <- [a-z] / 'q'", "'q'"),
        ("@skip _ <- [ \\t] / '\\t'  S <- 'a' 'b'", "'\\t'"),
        // The matcher gives up on left recursion, so here the writer is fooled.
        ("S <- A / 'xy'  A <- A 'y' / 'x'", "'xy'"),
        // It matches, but only on a way that is abandoned.
        ("S <- ('a' / 'b' &'c') 'd' / 'bc'", "'b' &'c'"),
        ("S <- 'a' / 'b'{300}", "'b'{300}"),
        ("S <- 'a' / L  L <- 'b' L", "L"),
    ] {
        assert_eq!(unreached(&mut generator(text), 20), [hidden], "{text}");
    }
}

#[test]
fn alternatives_that_no_input_should_take_do_not_count() {
    let text =
        "S <- !('x' / 'y') (P<'a'> / P<'b'> / %error('no'))  P<e> <- e / '-' e  U <- 'u' / 'v'";
    assert_eq!(generator(text).alternatives(), 4);
}

#[test]
fn covers_more_alternatives_than_one_grammar_has_sets() {
    let words = (0..600).map(|n| Expr::literal(format!("w{n:03}")));
    let grammar = Grammar::new().with(Rule::new("S", Expr::choice(words).one_or_more()));
    let mut generator = Generator::new(&grammar, &GenerateOptions::new()).unwrap();
    assert!(
        generator.unreached()[0].message().contains("`S`: no input took the alternative `'w000'`")
    );
    for _ in 0..600 {
        if generator.covered() < 600 {
            generator.accepted().unwrap();
        }
    }
    assert_eq!(generator.covered(), 600);
}

#[test]
fn the_seed_decides_the_inputs() {
    let series = |seed| {
        let options = GenerateOptions::new().seed(seed).max_size(100);
        let mut generator = Generator::new(&grammar("xml"), &options).unwrap();
        [(); 5].map(|()| (generator.accepted().unwrap(), generator.near_miss().unwrap()))
    };
    assert_eq!(series(1), series(1));
    assert_ne!(series(1), series(2));
}

#[test]
fn starts_at_any_rule_and_fits_any_size() {
    let json = grammar("json");
    let options = GenerateOptions::new().rule("array").max_size(2);
    assert_eq!(Generator::new(&json, &options).unwrap().accepted().unwrap(), b"[]");
    let too_small = Generator::new(&json, &options.max_size(1)).unwrap().accepted();
    assert!(matches!(too_small, Err(GenerateError::TooLarge { least: 2, max_size: 1, .. })));

    let mut large = Generator::new(&json, &GenerateOptions::new().max_size(20_000)).unwrap();
    assert!((0..30).any(|_| large.accepted().unwrap().len() > 5_000));

    let unknown = Generator::new(&json, &GenerateOptions::new().rule("list"));
    assert!(matches!(unknown, Err(GenerateError::Setup(_))));
    let huge = Generator::new(&json, &GenerateOptions::new().max_size(usize::MAX));
    assert!(matches!(huge, Err(GenerateError::MaxSize)));
}

#[test]
fn says_why_there_is_no_input() {
    for text in ["S <- 'a' S", "S <- %error('no')", "S <- []", "S <- S"] {
        assert!(matches!(generator(text).accepted(), Err(GenerateError::Impossible)), "{text}");
    }
    for text in ["S <- 'a'* 'a'", "S <- &'a' 'b'", "S <- %pop", "%bytes S <- $n=%u8 %at($n, S)"] {
        assert!(matches!(generator(text).accepted(), Err(GenerateError::NotFound)), "{text}");
    }
    let vast = generator("S <- (('a'{1000000}){1000000}){1000000}{1000000}").accepted();
    assert!(matches!(vast, Err(GenerateError::TooLarge { .. })));
    assert!(matches!(generator("S <- .*").near_miss(), Err(GenerateError::NothingRejected)));
}

#[test]
fn long_chains_of_rules_need_neither_stack_nor_endless_time() {
    let chain = |count: usize, body: fn(String) -> String, last: &str| {
        let rules = (0..count).map(|n| format!("r{n} <- {}\n", body(format!("r{}", n + 1))));
        generator(&format!("{}r{count} <- {last}", rules.collect::<String>())).accepted()
    };
    let small_stack = std::thread::Builder::new().stack_size(512 << 10);
    let test = small_stack.spawn(move || {
        assert_eq!(chain(5_000, |next| next, "'a'").unwrap(), b"a");
        let doubling = chain(100, |next| format!("{next} {next}"), "''");
        assert!(matches!(doubling, Err(GenerateError::NotFound)));
    });
    test.unwrap().join().unwrap();
}

#[test]
fn the_reference_interpreter_agrees_on_random_grammars() {
    let mut random = trial::random();
    let (mut possible, mut found) = (0, 0);
    for _ in 0..120 {
        let Trial { grammar, runs } = Trial::arbitrary(&mut random);
        let judge = |input: &[u8]| reference::parse(&grammar, &Run::whole(input), trial::BUDGET);
        let Ok(mut generator) = Generator::new(&grammar, &GenerateOptions::new().max_size(24))
        else {
            continue;
        };
        if !runs.iter().any(|run| run.input.len() <= 24 && judge(&run.input).is_match()) {
            continue;
        }
        possible += 1;
        match generator.accepted() {
            Ok(input) => assert!(judge(&input).errors().is_empty(), "{grammar}\n{input:?}"),
            Err(GenerateError::NotFound) => continue,
            Err(error) => panic!("{grammar}\n{error}"),
        }
        found += 1;
        if let Ok(input) = generator.near_miss() {
            assert!(!judge(&input).is_match(), "{grammar}\n{input:?}");
        }
    }
    assert!(possible > 40 && found * 100 >= possible * 97, "{found} of {possible}");
}
