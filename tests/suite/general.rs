//! General rules: forests, growth and limits. `tests/cases/general.toml` has their meaning.

use std::collections::BTreeSet;

use arbitrary::Unstructured;
use quickcheck::{Gen, TestResult};
use treenail::{
    AbnfLoader, CancelToken, CompileLimits, CompileOptions, Expr, ExprKind, GenerateOptions,
    Generator, Grammar, LimitError, Machine, ParseError, Program, Rule, Searcher, Template,
};
use treenail_testkit::trial::{self, Trial};
use treenail_testkit::{general, seeds};

const SUM: &str = "@general E <- E '+' E | n   n <- [0-9]+";
const DENSE: &str = "@general S <- S S S | S S | 'b'";

type Ask = fn(&mut Machine, &str) -> Option<ParseError>;
const ONE_TREE: Ask = |machine, input| machine.parse(input).err();
const FOREST: Ask = |machine, input| machine.parse_all(input).err();

fn machine(grammar: &str) -> Machine {
    Machine::new(&treenail::compile(grammar).unwrap())
}

fn settings() -> Grammar {
    Grammar::from_abnf(include_str!("../cases/settings.abnf")).unwrap()
}

fn trees(machine: &mut Machine, input: &str, count: usize) -> Vec<String> {
    let mut forest = machine.parse_all(input).unwrap();
    forest.trees().take(count).map(|tree| tree.unwrap().to_string()).collect()
}

/// How fuel and memory grow from one input to another, as a power of their lengths.
fn exponents(machine: &Machine, ask: Ask, inputs: [String; 2]) -> [f64; 2] {
    let [small, large] = inputs.map(|input| {
        let mut machine = machine.clone();
        assert!(!matches!(ask(&mut machine, &input), Some(ParseError::Limit(_))));
        [input.len() as u64, machine.stats().fuel(), machine.stats().memory()]
    });
    let growth = |index: usize| (large[index] as f64 / small[index] as f64).ln();
    [growth(1) / growth(0), growth(2) / growth(0)]
}

#[derive(Clone, Debug)]
struct SmallTrial(Trial);

impl quickcheck::Arbitrary for SmallTrial {
    fn arbitrary(random: &mut Gen) -> Self {
        Self(general::trial(&mut Unstructured::new(&trial::choices(random, 400))).unwrap())
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        Box::new(self.0.shrink().map(Self))
    }
}

#[test]
fn random_grammars_agree_with_the_oracle() {
    let property: fn(SmallTrial) -> TestResult = |trial| general::compare(&trial.0).into();
    trial::check(200, property);
}

#[test]
fn the_fuzz_target_runs_most_seeds() {
    let seeds = seeds::general();
    assert!(seeds.iter().filter(|seed| general::fuzz(seed)).count() > seeds.len() / 2);
}

#[test]
fn combinators_make_general_rules() {
    let twice = Expr::sequence([Expr::rule("S"), Expr::rule("S")]);
    let body = Expr::new(ExprKind::Unordered(vec![twice, Expr::literal("b")]));
    let grammar = Grammar::new().with(Rule::new("S", body).with(treenail::Attribute::General));
    let mut machine = Machine::new(&grammar.compile().unwrap());
    assert_eq!(machine.parse_all("bbbb").unwrap().count().unwrap().to_u128(), Some(5));
}

#[test]
fn infinitely_many_trees_come_so_that_each_is_reached() {
    let grammar = "@general S <- A B   @general A <- A | 'a'   @general B <- B | 'b'";
    let listed = trees(&mut machine(grammar), "ab", 100);
    assert_eq!(BTreeSet::from_iter(&listed).len(), 100);
    let nested = |rule: &str, depth| {
        format!(
            "{}\"{}\"{}",
            format!("({rule} ").repeat(depth),
            rule.to_lowercase(),
            ")".repeat(depth)
        )
    };
    for (a, b) in (1..=5).flat_map(|a| (1..=5).map(move |b| (a, b))) {
        assert!(listed.contains(&format!("(S {} {})", nested("A", a), nested("B", b))), "{a} {b}");
    }
}

#[test]
fn prefix_parses_come_longest_first_with_their_rests() {
    let mut machine = machine("@general P <- 'a' P 'a' | 'b' P 'b' | 'a' | 'b' | ''");
    let mut forest = machine.set_prefix(true).parse_all("abaaaba!").unwrap();
    let rests: Vec<_> = forest.trees().map(|tree| tree.unwrap().rest().to_vec()).collect();
    assert_eq!(rests, ["!", "aaba!", "baaaba!", "abaaaba!"].map(str::as_bytes));
}

#[test]
fn ambiguities_name_the_innermost_places_only() {
    let mut machine = machine(&format!("@general L <- E (';' E)*   {SUM}   @skip _ <- ' '"));
    let mut forest = machine.parse_all("1+2; 3+4+5+6; 7").unwrap();
    let found: Vec<_> = forest.ambiguities().unwrap();
    let found: Vec<_> = found.iter().map(|it| (it.rule(), it.span())).collect();
    assert_eq!(found, [("E", 5..12), ("E", 5..10), ("E", 7..12)]);
}

#[test]
fn the_densest_grammar_is_cubic_up_to_200_characters() {
    let [fuel, memory] =
        exponents(&machine(DENSE), ONE_TREE, [50, 200].map(|length| "b".repeat(length)));
    assert!((2.5..3.05).contains(&fuel) && memory < 3.3, "{fuel} {memory}");
}

#[test]
fn the_first_tree_of_a_long_sum_comes_without_the_others() {
    let (mut machine, input) = (machine(SUM), ["1"; 200].join("+"));
    let mut forest = machine.set_fuel(Some(200 * 200 * 200)).parse_all(&input).unwrap();
    assert_eq!(forest.trees().next().unwrap().unwrap().nodes().count(), 399 + 200);
}

#[test]
fn grammars_in_the_style_of_specifications_are_linear() {
    let mut machine = Machine::new(&settings().compile().unwrap());
    machine.set_engine(treenail::Engine::Interpreter);
    let shapes: [fn(usize) -> String; 4] = [
        |count| "  key = ( 1 , \"é\" ) ;\n".repeat(count),
        |count| format!("a = (\n{}   0\n);", "   42 ,\n".repeat(count)),
        |count| format!("a = (\n{}   0\n);", "   ( no ) ,\n".repeat(count)),
        |count| format!("a = (\n{}   ?", "   42 ,\n".repeat(count)),
    ];
    for shape in shapes {
        for ask in [ONE_TREE, FOREST] {
            let [fuel, memory] = exponents(&machine, ask, [50, 800].map(shape));
            assert!(fuel < 1.02 && memory < 1.2, "{fuel} {memory} on {}", shape(2));
        }
    }
}

#[test]
fn one_tree_does_not_pay_for_the_ways_to_share_white_space() {
    let machine = Machine::new(&settings().compile().unwrap());
    for end in [");", "?"] {
        let spaced = |count| format!("a ={0}({0}({0}){0}{end}", " ".repeat(count));
        let [fuel, memory] = exponents(&machine, ONE_TREE, [100, 1600].map(spaced));
        assert!(fuel < 1.02 && memory < 0.1, "{fuel} {memory}");
    }
}

#[test]
fn one_tree_of_nested_repetitions_takes_linear_time_and_little_memory() {
    let letter = r#"
        letter = ( *field / *old-field ) [ CRLF body ]
        field = 1*ALPHA ":" ( *( [ gap ] VCHAR ) / loose ) CRLF
        old-field = 1*ALPHA *WSP ":" loose CRLF
        loose = *( *LF *CR *( sign *LF *CR ) / gap )
        gap = [ *WSP CRLF ] 1*WSP
        body = *( *998sign CRLF ) / loose
        sign = VCHAR"#;
    let (text, sum) = ("*( *VCHAR / CRLF )", "sum = t \"+\" sum / t\nt = \"x\" / \"(\" sum \")\"");
    for (grammar, head, piece) in [
        ("a = *( *VCHAR / CRLF )", "", "x"),
        ("a = *( 1*VCHAR / CRLF )", "", "abcdefghijklmnopqrstuvwxyz\r\n"),
        ("a = 1*( *( *[ VCHAR ] ) *VCHAR )", "", "x"),
        ("a = *b\nb = *c / SP\nc = 1*d\nd = e / f\ne = ALPHA\nf = DIGIT", "", "x1"),
        ("a = b a / b\nb = 1*ALPHA", "", "x"),
        ("a = *( 1*DIGIT \".\" / DIGIT )", "", "1"),
        ("a = *( tag / VCHAR )\ntag = \"<\" *c SP\nc = VCHAR", "", "<"),
        ("a = *( gap / VCHAR )\ngap = [ *WSP CRLF ] 1*WSP", "", " "),
        ("a = *( 5*DIGIT \".\" / DIGIT )", "", "1"),
        ("a = *( 1*CRLF \".\" / CRLF )", "", "\r\n"),
        ("a = *( 1*( 1*DIGIT \",\" ) \".\" / DIGIT / \",\" )", "", "12,"),
        ("a = *DIGIT [ 1*DIGIT \".\" ]", "", "1"),
        ("a = *( 1*DIGIT \".\" / DIGIT )\nz = z \"x\" / \"y\"", "", "1"),
        (&format!("a = sum \";\" {text}\n{sum}"), "((((((((x+x)+x)))))));", "x"),
        (&format!("a = l {text}\nl = l \"y\" / \"x\""), "xyy", "x"),
        (&format!("a = {text} [ e ]\ne = e \"+\" e / %x01"), "", "x"),
        (&format!("a = {text} [ e ] [ %x02 ]\ne = e \"+\" e / %x01"), "", "x"),
        (letter, "To: a\r\n b\r\nDate: c\r\n\r\n", "abcdefghijklmnopqrstuvwxyz\r\n"),
    ] {
        let mut machine = Machine::new(&Grammar::from_abnf(grammar).unwrap().compile().unwrap());
        machine.set_fuel(Some(50_000_000));
        for end in ["", "\u{7f}"] {
            let inputs = [2_000, 16_000]
                .map(|size| head.to_owned() + &piece.repeat(size / piece.len()) + end);
            assert_eq!(machine.parse(&inputs[1]).is_ok(), end.is_empty());
            let per_byte = machine.stats().memory() as usize / inputs[1].len();
            let [fuel, _] = exponents(&machine, ONE_TREE, inputs);
            assert!(fuel < 1.05 && per_byte < 200, "{fuel} {per_byte} {end:?} {grammar}");
        }
    }
}

#[test]
fn left_recursion_at_every_position_and_prefixes_are_linear() {
    for (grammar, prefix) in [
        ("a = *( *VCHAR / l )\nl = l \"y\" / \"1\"", false),
        ("a = *( 1*DIGIT \".\" / DIGIT )", true),
    ] {
        let mut machine = Machine::new(&Grammar::from_abnf(grammar).unwrap().compile().unwrap());
        machine.set_prefix(prefix).set_fuel(Some(50_000_000));
        let [fuel, memory] = exponents(&machine, ONE_TREE, [500, 4_000].map(|it| "1".repeat(it)));
        assert!(fuel < 1.05 && memory < 1.2, "{fuel} {memory} {grammar}");
    }
}

#[test]
fn a_label_changes_neither_the_parses_nor_their_order_and_costs_little() {
    let mut labelled = machine("@general S <- (x:('a' | S | P))+   P <- 'b'");
    assert_eq!(labelled.parse("bb").unwrap().to_string(), r#"(S x:(S x:(P "b")) x:(S x:(P "b")))"#);
    for (body, input) in [
        ("(x:('a' | S | P))+", "bab"),
        ("(x:(x:(P | '' | P)) | P)*", "b"),
        ("x:('a' P?)* 'a'?", "aba"),
    ] {
        let [with, without] = [body, &body.replace("x:", "")].map(|body| {
            let mut machine = machine(&format!("@general S <- {body}   P <- 'b'"));
            let listed = trees(&mut machine, input, 20).join("\n").replace("x:", "");
            (listed, machine.parse_all(input).map(drop).is_ok().then(|| machine.stats().fuel()))
        });
        assert_eq!(with.0, without.0, "{body}");
        // A label may end in an empty move, which shows a search where it matched nothing.
        assert!(
            with.1.unwrap() <= without.1.unwrap() * 12 / 10,
            "{body}: {:?} {:?}",
            with.1,
            without.1
        );
    }
}

#[test]
fn a_template_has_all_the_text_of_a_label_in_a_general_rule() {
    for (body, template, input, wanted) in [
        ("'<' x:(y:('a' | P)+ 'a'? P*) '>'", "{x}|{y}", "< a b a >", "a b a|a b a"),
        ("'<' x:(y:('a' | P){1,2} 'a'* P) '>'", "{x}|{y}", "< a a a b>", "a a a b|a a"),
        ("'<' x:('a' | P)* 'a' '>'", "[{x}]", "<a> <a b a>", "[] [a b]"),
        ("(x:('a' P? | 'a' 'a' 'c'))+ ';'", "{x}|{x.P}", "a ab;", "a ab|"),
        ("S x:('a' | P | 'a' 'a') | ';'", "{x}", "; b a", "a"),
        ("'<' x:(E P) '>'", "[{x}]", "<  b>", "[b]"),
    ] {
        for attribute in ["@general", ""].into_iter().take(if body.contains('|') { 1 } else { 2 }) {
            let source = format!("{attribute} S <- {body}  P <- 'b'  E <- 'c'?  @skip _ <- ' '");
            for optimize in [true, false] {
                let options = CompileOptions::new().optimize(optimize);
                let program = Grammar::parse(&source).unwrap().compile_with(&options).unwrap();
                let program = Program::from_bytes(&program.to_bytes()).unwrap();
                let template = Template::new(&program, template).unwrap();
                let found = Searcher::new(&program).replace(input, &template).unwrap();
                assert_eq!(found, wanted, "{source}");
            }
        }
    }
}

/// Inputs long enough that the search for one tree collects its garbage, or gives way to GLL.
#[test]
fn one_tree_is_the_first_of_the_forest_on_long_inputs() {
    for (grammar, piece) in [
        ("S <- (A? ('' | B))*  @general A <- 'a'+  B <- 'b'", "abbaab"),
        ("S <- (A | B)* 'b' | (A | C)*  @general A <- C{1,3} | ''  B <- [ab]  C <- [ab]", "abaaba"),
        ("S <- (A | B)+  @general A <- f:'a'* B?  B <- 'b' 'b'?  @skip _ <- ' '", "a  ab b ba"),
        ("S <- A | A S  @general A <- B 'b' | B  @general B <- 'a' S 'c' | 'a'", "aaabacbc"),
        ("S <- (A | 'a')* L?  A <- 'a' 'a'  @general L <- L L | 'b'", "aaaaaaaa"),
        ("S <- (L | B)* 'b'?  B <- [ab]  @general L <- L B | 'a' B | L 'b' 'a'", "ab"),
        ("S <- (L 'b'? | B)*  B <- [ab]  @general L <- L 'b' | 'a'  @skip _ <- ' '", "a bba"),
        ("S <- (T 'b' | T)*  @general T <- 'a' | 'a' S 'c' | 'a' 'a' 'c'", "aacb"),
    ] {
        let mut machine = machine(&format!("@general {grammar}"));
        for (end, prefix) in [("", false), ("bbb", false), ("c", false), ("c", true)] {
            let input = piece.repeat(if grammar.contains("'c'") { 8 } else { 60 }) + end;
            let shown = |tree: treenail::Tree| tree.to_string();
            let one = machine.set_prefix(prefix).parse(&input).map(shown);
            let first =
                machine.parse_all(&input).and_then(|mut it| it.trees().next().unwrap().map(shown));
            assert_eq!(format!("{one:?}"), format!("{first:?}"), "{grammar} {end}");
        }
    }
}

#[test]
fn callers_that_multiply_share_their_callee() {
    let chain = (0..30).map(|n| format!("@general A{n} <- A{0} 'x' | A{0} 'y'?  ", n + 1));
    for (grammar, input) in [
        (
            "@general S <- T '+' S | T   @general T <- '(' S ')' | '1'".to_owned(),
            format!("{}1{}", "(".repeat(100), "+1)".repeat(100)),
        ),
        (chain.collect::<String>() + "A30 <- '1'", "1xy".to_owned()),
    ] {
        let mut machine = machine(&grammar);
        let one = machine.set_fuel(Some(100_000)).parse(&input).unwrap().to_string();
        assert_eq!(trees(&mut machine, &input, 1), [one]);
    }
}

#[test]
fn counts_are_written_out_within_the_budget() {
    let compile = |text: &str, limits: CompileLimits| {
        AbnfLoader::new().file("g", text).limits(limits).load()?.compile()
    };
    let small = || CompileLimits::new().fuel(20_000_000).memory(4 << 20);
    for decided in ["a = 1000(1000(1000\"a\"))", "a = 1000b\nb = 1000c\nc = 1000\"a\""] {
        let error = compile(decided, small()).unwrap().parse("aa").unwrap_err();
        assert!(matches!(error, ParseError::Syntax(_)), "{error}");
    }
    let open = "a = 1000(1000(1000(\"a\" / \"aa\")))";
    for limits in [small(), CompileLimits::new().fuel(1_000_000)] {
        let errors = compile(open, limits).unwrap_err();
        assert!(errors.is_over_budget(), "{errors}");
        assert_eq!(errors.diagnostics()[0].location().unwrap().line(), 1);
    }
    let errors = compile(&format!("a = {}", "#SP ".repeat(2_000)), small()).unwrap_err();
    assert!(errors.is_over_budget(), "{errors}");
}

#[test]
fn automata_for_one_tree_are_left_out_where_the_budget_is_short() {
    let grammar = Grammar::parse("@general S <- W W ('a' | 'a' 'b'?){,300}  @general W <- ' '*");
    let (grammar, mut sizes) = (grammar.unwrap(), BTreeSet::new());
    for memory in (1..=24).map(|it| it << 18).chain([1 << 30]) {
        match grammar.clone().with_limits(CompileLimits::new().memory(memory)).compile() {
            Ok(program) => {
                assert_eq!(program.parse("  aab").unwrap().to_string(), r#"(S (W "  ") (W ""))"#);
                sizes.insert(program.to_bytes().len());
            }
            Err(errors) => assert!(errors.is_over_budget() && sizes.is_empty(), "{errors}"),
        }
    }
    assert!(sizes.first().unwrap() * 5 < sizes.last().unwrap() * 4, "{sizes:?}");
}

#[test]
fn nothing_recurses_on_the_input() {
    const DEPTH: usize = 20_000;
    let nested = format!("{}{}", "(".repeat(DEPTH), ")".repeat(DEPTH));
    let check = move || {
        for (grammar, input) in [
            ("@general S <- '(' S ')' | '(' ')'", &nested),
            ("@general S <- '(' p ')' | '(' ')'   p <- S", &nested),
            ("@general S <- S '(' | '('", &"(".repeat(DEPTH)),
            ("@general S <- '(' S | '('", &"(".repeat(DEPTH)),
        ] {
            let mut machine = machine(grammar);
            let mut forest = machine.set_fuel(Some(500 * DEPTH as u64)).parse_all(input).unwrap();
            assert_eq!(forest.count().unwrap().to_u128(), Some(1), "{grammar}");
            assert_eq!(forest.ambiguities().unwrap(), []);
            assert!(forest.trees().next().unwrap().unwrap().nodes().count() >= DEPTH);
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(check).unwrap().join().unwrap();
}

#[test]
fn rules_may_nest_as_deep_as_any() {
    let nested = |open: &str, close: &str, depth| {
        format!("@general S <- {}A{}   A <- 'a'", open.repeat(depth), close.repeat(depth))
    };
    for (grammar, count) in [
        (nested("(A | ", ")", 190), "191"),
        (nested("(", ")*", 190), "infinite"),
        // Any level takes the letter and any later one stops, or else `A` takes it.
        (nested("f:('a'? ", ")?", 60), "1771"),
    ] {
        let mut machine = machine(&grammar);
        assert_eq!(machine.parse_all("a").unwrap().count().unwrap().to_string(), count);
    }
}

#[test]
fn limits_stop_the_search_and_leave_the_machine_sound() {
    let (mut machine, input) = (machine(DENSE), "b".repeat(5000));
    let mut stopped = |prepare: &dyn Fn(&mut Machine)| {
        prepare(&mut machine);
        let Err(ParseError::Limit(limit)) = machine.parse(&input) else { panic!("no limit") };
        let stats = machine.stats();
        machine.set_fuel(None).set_max_memory(1 << 30).set_cancel(None);
        assert_eq!(machine.parse_all("bbb").unwrap().count().unwrap().to_string(), "3");
        (limit, stats)
    };
    let (limit, stats) = stopped(&|machine| _ = machine.set_fuel(Some(100_000)));
    assert!(matches!(limit, LimitError::Fuel { .. }) && stats.fuel() < 101_000);
    let (limit, stats) = stopped(&|machine| _ = machine.set_max_memory(500_000));
    assert!(matches!(limit, LimitError::Memory { .. }) && stats.memory() <= 500_000);
    let (limit, _) = stopped(&|machine| {
        let token = CancelToken::new();
        machine.set_cancel(Some(token.clone()));
        std::thread::spawn(move || {
            std::thread::sleep(std::time::Duration::from_millis(20));
            token.cancel();
        });
    });
    assert!(matches!(limit, LimitError::Cancelled));
}

#[test]
fn every_limit_gives_the_right_result_or_says_that_it_was_reached() {
    let mut machine = machine(&format!("{SUM}   @skip _ <- ' '"));
    let ask = |machine: &mut Machine| -> Result<_, ParseError> {
        let mut forest = machine.parse_all("1 + 2+3 +4")?;
        let (count, ambiguities) = (forest.count()?, forest.ambiguities()?.len());
        let trees: Result<Vec<_>, _> = forest.trees().map(|it| Ok(it?.to_string())).collect();
        trees.map(|trees| (count, ambiguities, trees))
    };
    let wanted = ask(&mut machine).unwrap();
    let stats = machine.stats();
    let fuels = (0..=stats.fuel()).map(|fuel| (fuel, 1 << 30));
    let mut reached = 0;
    for (fuel, memory) in fuels.chain((0..stats.memory()).step_by(32).map(|it| (u64::MAX, it))) {
        match ask(machine.set_fuel(Some(fuel)).set_max_memory(memory)) {
            Err(ParseError::Limit(_)) => reached += 1,
            found => assert_eq!(found.unwrap(), wanted),
        }
    }
    assert!(reached > stats.fuel() / 2);
}

#[test]
fn a_listing_ends_at_a_limit_and_a_finite_one_holds_no_more_as_it_goes() {
    let mut cyclic = machine("@general S <- S | 'a'");
    let mut forest = cyclic.set_fuel(Some(50_000)).parse_all("a").unwrap();
    assert!(matches!(forest.trees().last(), Some(Err(ParseError::Limit(LimitError::Fuel { .. })))));

    let grammar = "@general S <- ('a' | 'a')* ('b' 'c' | p)   p <- %recover('b' ^ 'x', 'c')";
    let mut machine = machine(grammar);
    let mut forest = machine.set_max_memory(20_000).parse_all("aaaaaaaaaabc").unwrap();
    let recovered = |it: &Result<_, _>| matches!(it, Err(ParseError::Syntax(_)));
    assert_eq!(forest.trees().filter(recovered).count(), 1024);
}

#[test]
fn a_deterministic_general_grammar_needs_no_search() {
    let general = "@general S <- '(' (S | [a-z])* ')'";
    let fuel = |grammar: &str| {
        let mut machine = machine(grammar);
        machine.parse(format!("({})", "a(bc)".repeat(100))).unwrap();
        machine.stats().fuel()
    };
    assert_eq!(fuel(general), fuel("S <- '(' (S / [a-z])* ')'"));
}

#[cfg(feature = "native")]
#[test]
fn native_code_leaves_a_search_to_the_interpreter() {
    use treenail::Engine;
    let mut machine = machine(SUM);
    let refusal = machine.set_engine(Engine::Native).parse("1+2").unwrap_err().to_string();
    assert!(refusal.contains("general rules need the interpreter"), "{refusal}");
    let mut machine = Machine::new(&settings().compile().unwrap());
    machine.parse("a = 1;\n".repeat(12_000)).unwrap();
    assert_eq!(machine.stats().engine(), Engine::Interpreter);
}

#[test]
fn generated_inputs_cover_general_grammars() {
    let mixed = "S <- (G ';')+ / '!'   @general G <- G '+' G | [a-z]* 'z' | p   p <- '1' / '2'";
    for grammar in [Grammar::parse(mixed).unwrap(), settings()] {
        let program = grammar.compile().unwrap();
        let mut generator = Generator::new(&grammar, &GenerateOptions::new().max_size(60)).unwrap();
        for _ in 0..15 {
            assert!(program.parse(generator.accepted().unwrap()).is_ok());
            assert!(program.parse(generator.near_miss().unwrap()).is_err());
        }
        assert_eq!(generator.unreached(), []);
    }
}
