//! Searching and replacing.

use std::ops::Range;

use quickcheck::TestResult;
use treenail::{
    Bounds, CancelToken, CompileOptions, EncodeError, Encoding, Engine, Grammar, LimitError,
    Machine, Memo, ParseError, Program, Searcher, Template, TemplateError, Tree,
};
use treenail_testkit::modes::without_layouts;
use treenail_testkit::search::{self, all_matches as trees};
use treenail_testkit::trial::{self, Trial};

fn program(body: &str) -> Program {
    treenail::compile(&format!("m <- {body}")).unwrap()
}

fn spans(searcher: &mut Searcher, input: impl AsRef<[u8]>) -> Vec<Range<usize>> {
    trees(searcher, input.as_ref()).unwrap().iter().map(|tree| tree.root().span()).collect()
}

fn replaced(body: &str, template: &str, input: &str) -> String {
    let program = program(body);
    let template = Template::new(&program, template).unwrap();
    Searcher::new(&program).replace(input, &template).unwrap().into_owned()
}

#[test]
fn random_searches_find_what_parsing_at_every_offset_does() {
    fn agrees(trial: Trial, optimize: bool, laid_out: bool) -> TestResult {
        let Ok(program) = trial.grammar.compile_with(&CompileOptions::new().optimize(optimize))
        else {
            return TestResult::discard();
        };
        let program = Program::from_bytes(&program.to_bytes()).unwrap();
        let program = if laid_out { program } else { without_layouts(&program) };
        let input = search::haystack(&trial);
        let verdicts = program
            .entries()
            .map(|rule| search::compare(&program, rule, &input, Engine::Interpreter, Memo::Auto));
        verdicts.max().expect("a start rule").into()
    }
    trial::check(900, agrees as fn(_, _, _) -> _);
}

#[test]
fn empty_matches_keep_off_other_matches_and_the_insides_of_characters() {
    assert_eq!(replaced("'a'*", "-", "baaéa"), "-b-é-");
    assert_eq!(replaced("''", "-", "é日"), "-é-日-");
    assert_eq!(replaced("''", "-", ""), "-");
    assert_eq!(replaced("%start / !.", "|", "ab"), "|ab|");
}

#[test]
fn a_search_goes_on_past_broken_text() {
    let mut searcher = Searcher::new(&program("[^ ]+"));
    assert_eq!(spans(&mut searcher, b"a\xff\x80\xc3\xa9\xe6\x97 b"), [0..1, 3..5, 8..9]);
    let long = [&"é".repeat(100_000).into_bytes()[..], b"\xffz"].concat();
    assert_eq!(spans(&mut searcher, long), [0..200_000, 200_001..200_002]);
    let bytes = treenail::compile("%bytes\nm <- '\\xa9'").unwrap();
    assert_eq!(spans(&mut Searcher::new(&bytes), "éé"), [1..2, 3..4]);
}

#[test]
fn a_text_is_found_across_the_blocks_of_the_scan() {
    let mut searcher = Searcher::new(&program("'needle'"));
    for before in 65_528..65_540 {
        let input = "n".repeat(before) + "needle.";
        assert_eq!(searcher.find(&input).unwrap().unwrap().root().span(), before..before + 6);
    }
    assert!(searcher.find("needl").unwrap().is_none());
}

#[test]
fn errors_and_skipped_text_start_no_match() {
    assert_eq!(replaced("'(' ^ 'a' ')'", "-", "(b)(a)"), "(b)-");
    assert_eq!(replaced("%recover('(' ^ 'a', .) ')'", "-", "(b)(a)"), "(b)-");
    assert_eq!(
        replaced("'a' 'b'  @skip _ <- ' ' / '#' [^\\n]*", "-", " a b #ab\nab "),
        " - #-\n- "
    );
}

#[test]
fn bounds_pass_over_parts_of_words_and_lines() {
    let mut searcher = Searcher::new(&program("[a-z]+"));
    let input = "ab éc d_ e1 (f)\r\ng\r\nh i\nj";
    let mut texts = |bounds| {
        Vec::from_iter(spans(searcher.set_bounds(bounds), input).into_iter().map(|it| &input[it]))
    };
    assert_eq!(texts(Bounds::Words), ["ab", "f", "g", "h", "i", "j"]);
    assert_eq!(texts(Bounds::Lines), ["g", "j"]);
}

#[test]
fn a_mark_is_part_of_the_character_before_it() {
    let words = |body, input: &'static str| {
        let spans = spans(Searcher::new(&program(body)).set_bounds(Bounds::Words), input);
        Vec::from_iter(spans.into_iter().map(|it| &input[it]))
    };
    assert_eq!(
        words("[a-z]+", "cafe\u{301} e\u{301}\u{323}t a\u{200c}b \u{2764}\u{fe0f}ok"),
        ["ok"]
    );
    assert_eq!(words("'न' / 'ते' / 'नमस'", "नमस्ते ते"), ["ते"]);
}

#[test]
fn no_line_starts_at_the_end_of_the_input() {
    let mut searcher = Searcher::new(&program("[a-z]*"));
    for bounds in [Bounds::Lines, Bounds::Words] {
        assert_eq!(spans(searcher.set_bounds(bounds), "a\n\nb\n"), [0..1, 2..2, 3..4]);
        assert!(spans(&mut searcher, "").is_empty());
    }
}

#[test]
fn alternatives_are_tried_where_the_bounds_refuse_a_match() {
    let mut searcher = Searcher::new(&program("'in' / long  long <- 'int'"));
    searcher.set_bounds(Bounds::Words).add_alternative("long").unwrap();
    let found = trees(&mut searcher, b"int in into").unwrap();
    assert_eq!(Vec::from_iter(found.iter().map(Tree::to_string)), [r#"(m "int")"#, r#"(m "in")"#]);
    assert!(searcher.add_alternative("short").is_err());
}

#[test]
fn a_search_tells_where_broken_text_got_in_its_way() {
    let far = [&b"\xff\""[..], "é".repeat(100_000).as_bytes(), b"\xff\""].concat();
    let cases: [(&str, Bounds, &[u8], Option<usize>); 13] = [
        ("'#' [^\\n]*", Bounds::Any, b"\xff #a\xe9b", Some(4)),
        ("'\"' [^\"]* '\"'", Bounds::Any, &far, Some(200_002)),
        ("'café'", Bounds::Any, b"\xff caf\xe9", Some(5)),
        ("[£é]", Bounds::Any, b"a\xa3", Some(1)),
        ("'a' !'é'", Bounds::Any, b"a\xc3", Some(1)),
        ("'a' %regex('.+')", Bounds::Any, b"ab\xe9", Some(2)),
        ("'cat'", Bounds::Words, b"cat\xe9", Some(3)),
        ("'cat'", Bounds::Words, b"\xe9cat", Some(0)),
        ("'=' $n=%dec ':' %take($n) .", Bounds::Any, b"=1:a\xff", Some(4)),
        ("'=' $n=%dec ':' %take($n) .", Bounds::Any, b"=1:\xffa", None),
        ("'cat'", Bounds::Any, b"\xe9cat\xe9 c", None),
        ("'#' [^\\n]*", Bounds::Any, b"#a\n\xe9", None),
        ("[^a]+", Bounds::Any, "é日".as_bytes(), None),
    ];
    for (body, bounds, input, expected) in cases {
        for engine in [Engine::Interpreter, Engine::Native] {
            let mut searcher =
                Searcher::from(Machine::new(&program(body)).set_engine(engine).clone());
            spans(searcher.set_bounds(bounds), input);
            assert_eq!(searcher.cut_short_at(), expected, "{body}");
            spans(&mut searcher, "a");
            assert_eq!(searcher.cut_short_at(), None);
        }
    }
}

#[test]
fn work_is_linear_in_the_input() {
    const LENGTH: usize = 50_000;
    for (body, unit, most_per_byte) in [
        ("'needle'", "n", 2),
        ("[0-9]+ / '\\u{3a9}'i / %regex('x+y')", "ab é", 4),
        ("[a-z]+ '@'", "a", 4),
        ("user:[a-z]+ '@'", "a", 4),
        ("word '@'  @token word <- [a-z_] [a-z0-9_]*", "a1", 4),
        ("[^\\n]* 'x'", "é", 4),
        ("[a-z]+", "ab ", 20),
    ] {
        let mut searcher = Searcher::new(&program(body));
        let input = unit.repeat(LENGTH / unit.len());
        let mut matches = searcher.matches(input.as_bytes());
        while matches.next_match().unwrap().is_some() {}
        let fuel = searcher.stats().fuel() as usize;
        assert!((LENGTH..most_per_byte * LENGTH).contains(&fuel), "{body}: {fuel}");
    }
}

#[test]
fn limits_hold_for_the_search_as_a_whole() {
    let program = program("'a'");
    let limited = |set: &dyn Fn(&mut Machine) -> &mut Machine| {
        Searcher::from(set(&mut Machine::new(&program)).clone())
    };
    let limit = |error| match error {
        ParseError::Limit(limit) => limit,
        other => panic!("{other}"),
    };
    let mut searcher = limited(&|machine| machine.set_fuel(Some(1_000)));
    for input in ["a".repeat(1_000), "b".repeat(2_000)] {
        let error = limit(trees(&mut searcher, input.as_bytes()).unwrap_err());
        assert!(matches!(error, LimitError::Fuel { limit: 1_000, .. }), "{error}");
    }
    assert_eq!(spans(&mut searcher, "aa").len(), 2);
    let input = "b".repeat(2_000) + "a";
    let mut matches = searcher.matches(&input);
    assert!(matches.next_match().is_err() && matches.next_match().is_err());

    let template = Template::new(&program, &"x".repeat(1_000)).unwrap();
    let mut searcher = limited(&|machine| machine.set_max_memory(1 << 20));
    assert_eq!(searcher.replace(&"a".repeat(500), &template).unwrap().len(), 500_000);
    let error = limit(searcher.replace(&"a".repeat(2_000), &template).unwrap_err());
    assert!(matches!(error, LimitError::Memory { .. }), "{error}");

    let token = CancelToken::new();
    token.cancel();
    let mut searcher = limited(&|machine| machine.set_cancel(Some(token.clone())));
    assert_eq!(limit(searcher.find("bbb").unwrap_err()), LimitError::Cancelled);
}

#[test]
fn templates_take_the_outermost_part_of_a_name() {
    let call = "f:name '(' args:(_arg (',' _arg)*)? ')'  _arg <- m / name  name <- [a-z]+";
    assert_eq!(replaced(call, "{args}.{f}", "f(g(x),y) h()"), "g(x),y.f .h");
    assert_eq!(replaced(call, "{{{}}} {args.f} {m.args}", "f(g(x))"), "{f(g(x))} g x");
    let deep = "a b  a <- c  b <- x:'2'  c <- x:'1'";
    assert_eq!(replaced(deep, "{x} {a.x} {c}", "12"), "2 1 1");
}

/// A grammar's program with and without the optimizer, each by way of a file.
fn both_ways(grammar: &Grammar) -> Option<[Program; 2]> {
    let compile = |optimize| grammar.compile_with(&CompileOptions::new().optimize(optimize)).ok();
    Some([compile(true)?, compile(false)?].map(|it| Program::from_bytes(&it.to_bytes()).unwrap()))
}

#[test]
fn a_field_is_all_the_text_that_it_labels() {
    const SKIP: &str = "  @skip _ <- ' ' / '#' t:[a-z]* '#'";
    const SUM: &str = "%operators(n / '(' m ')', left '+', left '*', postfix '!')";
    for (body, skip, template, input, expected) in [
        ("'f(' a:(n / [^()])* ')'", "", "{a}", "f(x, 1, y) f(x) f()", "x, 1, y x "),
        ("'f' a:('(' n ')')", "", "{a} {a.n}", "f(1)", "(1) 1"),
        ("a:('(' n ',' s ')')  s <- 's'", "", "{a}|{a.n}|{a.s}", "(1,s)", "(1,s)|1|s"),
        ("a:(n ',' s)  s <- 's'", "", "{a}|{a.n}|{a.s}", "1,s", "1,s|1|s"),
        ("'f(' a:(n / [^()])* ')' i  i <- '[g(' a:n ')]'", "", "F({a})", "f()[g(1)]", "F()"),
        ("a:i  i <- '[' i ']' / n", "", "<{a.i}>", "[1] 2", "<1> <>"),
        ("a:i b:('.' n)?  i <- '[' i ']' / n", "", "<{a.i}>", "[1] 2", "<1> <>"),
        ("g  @general g <- '<' a:('b' n)? p '>'  p <- a:'a'", "", "[{a}]", "<a>", "[]"),
        ("g  @general g <- '<' a:('a' n)* p '>'  p <- a:'a'", "", "[{a}]", "<a> <a1a>", "[] [a1]"),
        ("a:(n / 'x')* ',' a:(n / 'x')*", "", "<{a}>", "1, ,x ,", "<1> <x> <>"),
        ("'f(' a:n* ')' i  i <- '[g(' a:n ')]'", "", "F({a})", "f()[g(1)]", "F()"),
        ("p:(k:[a-z] '=' v:n)", "", "{p} {p.k} {k} {v}", "a=1", "a=1 a a 1"),
        ("(p:(k:[a-z] ';'))+", "", "{p} {k}", "a;b;", "a;b; a;b"),
        ("a:_h '.'  _h <- '[' n? ']'", "", "{a}", "[1]. [].", "[1] []"),
        ("a:_h '.'  _h <- a:_h '+' n / '-'", "", "{a}", "-+1+2.", "-+1+2"),
        ("a:c '.'  @collapse c <- b:n", "", "{a} {b}", "1.", "1 1"),
        ("d '.'  @token d <- y:[0-9]+ '/' z:n", "", "{z}-{d.y}", "1/2.", "2-1"),
        ("'f' a:(n / 'x')* t:';'", SKIP, "<{a}{t}>", "f #c# x 1 x ; f ;", "<x 1 x;> <;>"),
        (SUM, "", "{left}|{right}", "(1+2)*(3)", "(1+2)|(3)"),
        (SUM, SKIP, "{left}|{left.op}|{right}", "( 1 + 2 )  * ( 3 ) ", "( 1 + 2 )|+|( 3 ) "),
        (SUM, SKIP, "{operand}", "(1) !", "(1)"),
        ("g ';'  @general g <- 'f' a:(n | 'x')* 'x'", SKIP, "<{a}>", "f x 1 x x;", "<x 1 x>"),
        ("$o=%dec a:%at($o, '.' n) '.'", "", "{a}", "1.7", "77"),
    ] {
        let grammar = Grammar::parse(&format!("m <- {body}  @token n <- [0-9]{skip}")).unwrap();
        for program in both_ways(&grammar).unwrap() {
            let template = Template::new(&program, template).unwrap();
            let mut searcher = Searcher::new(&program);
            assert_eq!(searcher.replace(input, &template).unwrap(), expected, "{body}");
            let mut first = Vec::new();
            template.expand(&searcher.find(input).unwrap().unwrap().into_owned(), &mut first);
            assert!(expected.as_bytes().starts_with(&first), "{body}");
            assert_eq!(searcher.matches(input).next_replacement(&template).unwrap(), Some(first));
        }
    }
}

#[test]
fn random_fields_have_the_same_text_with_and_without_the_optimizer() {
    fn agrees(Trial { grammar, runs }: Trial) -> TestResult {
        let Some(programs) = both_ways(&grammar).filter(|it| it[0].fields().len() > 0) else {
            return TestResult::discard();
        };
        let holes: String = programs[0].fields().map(|field| format!("<{{{field}}}>")).collect();
        for run in runs {
            let [optimized, plain] = programs.each_ref().map(|program| {
                let mut machine = Machine::new(program);
                machine.set_fuel(Some(100_000)).set_engine(Engine::Interpreter);
                let template = Template::new(program, &holes).ok()?;
                Searcher::from(machine).matches(&run.input).replace(&template).ok()?
            });
            if let (Some(optimized), Some(plain)) = (optimized, plain)
                && optimized != plain
            {
                let [optimized, plain] = [&optimized, &plain].map(|it| it.escape_ascii());
                return TestResult::error(format!("{holes}: {optimized}, not {plain}"));
            }
        }
        TestResult::passed()
    }
    trial::check(300, agrees as fn(_) -> _);
}

#[test]
fn a_bad_template_is_refused_with_its_place() {
    let program = program("a:_b  _b <- 'b'");
    for (template, fault) in [
        ("é{", "{"),
        ("{a}}", "}"),
        ("{ {a}", "{"),
        ("{a.é}", "é"),
        ("{_b}", "_b"),
        ("{a.}", ""),
        ("{m}", "m"),
    ] {
        let error = Template::new(&program, template).unwrap_err();
        assert_eq!(&template[error.span()], fault);
        assert_eq!(matches!(error, TemplateError::Unmatched { .. }), ["{", "}"].contains(&fault));
    }
}

#[test]
#[should_panic = "another program"]
fn a_template_belongs_to_one_program() {
    let template = Template::new(&program("a:'a'"), "{a}").unwrap();
    let _ = Searcher::new(&program("b:'a'")).replace("a", &template);
}

#[test]
fn replacing_can_stop_early_and_keeps_bytes_exact() {
    let program = program("'a'");
    let (template, mut searcher) = (Template::new(&program, "é").unwrap(), Searcher::new(&program));
    let replaced = searcher.matches(b"\xffaaa").limit(2).replace(&template).unwrap();
    assert_eq!(replaced.unwrap(), b"\xff\xc3\xa9\xc3\xa9a");
    assert_eq!(searcher.matches("b").replace(&template).unwrap(), None);
}

#[test]
fn edited_text_takes_the_form_of_its_original() {
    let encode = |original: &[u8], text: &[u8]| Encoding::AUTO.encode_like(original, text);
    let face = "🙂".as_bytes();
    assert_eq!(encode(b"\xef\xbb\xbfa", b"b\xff").unwrap(), b"\xef\xbb\xbfb\xff");
    assert_eq!(encode(b"\xfe\xff\0a", face).unwrap(), b"\xfe\xff\xd8\x3d\xde\x42");
    assert_eq!(encode(b"\xff\xfe\0\0", face).unwrap(), b"\xff\xfe\0\0\x42\xf6\x01\0");
    assert!(matches!(encode(b"\xff\xfe", b"a\xc3"), Err(EncodeError::Broken { offset: 1, .. })));
    let mark = encode(b"a", "\u{feff}a".as_bytes());
    assert!(matches!(mark, Err(EncodeError::Character { character: '\u{feff}', .. })));
}

#[test]
fn a_search_costs_the_same_whatever_came_before() {
    let program = treenail::compile("m <- (w ' ')* w '!'  @memo w <- c+  c <- [a-z]").unwrap();
    let inputs = ["a b c! d e f".to_owned(), "ab ".repeat(300) + "c! x y!", "x".repeat(50)];
    let searcher = || {
        let mut machine = Machine::new(&program);
        machine.set_max_memory(1 << 20);
        Searcher::from(machine)
    };
    let outcome = |searcher: &mut Searcher, input: &str| {
        (spans(searcher, input), searcher.stats().fuel(), searcher.stats().memory())
    };
    let mut reused = searcher();
    for input in inputs.iter().chain(&inputs) {
        assert_eq!(outcome(&mut reused, input), outcome(&mut searcher(), input));
    }
}
