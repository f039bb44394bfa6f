//! The rewrites that the optimizer makes for grammars of programming languages: that they apply,
//! and that random grammars which get them still agree with the reference interpreter.

use quickcheck::{Arbitrary, Gen, TestResult};
use treenail::bytecode::{Instr, Module};
use treenail::{
    Attribute, CompileOptions, Engine, Expr, ExprKind, Grammar, Machine, Rule, Searcher, Template,
};
use treenail_testkit::compare;
use treenail_testkit::rewrite::{expressions, has, with_rules};
use treenail_testkit::trial::{self, Trial};

/// The rewrite that the grammars of one property must get.
const CASCADE: u8 = 0;
const UNFOLDING: u8 = 1;
const TRIE: u8 = 2;
const SPARING_INLINING: u8 = 3;
const LABELLED_CASCADE: u8 = 4;
const MOVED_LABEL: u8 = 5;
const SHARED_SKIP: u8 = 6;
const HIDDEN_CASCADE: u8 = 7;

#[derive(Clone)]
struct With<const REWRITE: u8>(Trial);

fn agrees<const REWRITE: u8>(With(trial): With<REWRITE>) -> TestResult {
    compare::with_reference(&trial).into()
}

#[test]
fn flattened_cascades_agree_with_the_reference() {
    trial::check(100, agrees::<CASCADE> as fn(_) -> _);
}

#[test]
fn cascades_without_nodes_agree_with_the_reference() {
    trial::check(20, agrees::<HIDDEN_CASCADE> as fn(_) -> _);
}

#[test]
fn unfolded_rules_agree_with_the_reference() {
    trial::check(60, agrees::<UNFOLDING> as fn(_) -> _);
}

#[test]
fn cascades_with_labels_agree_with_the_reference() {
    trial::check(40, agrees::<LABELLED_CASCADE> as fn(_) -> _);
}

#[test]
fn moved_labels_agree_with_the_reference() {
    trial::check(40, agrees::<MOVED_LABEL> as fn(_) -> _);
}

#[test]
fn shared_skips_agree_with_the_reference() {
    trial::check(100, agrees::<SHARED_SKIP> as fn(_) -> _);
}

#[test]
fn keyword_tries_agree_with_the_reference() {
    trial::check(60, agrees::<TRIE> as fn(_) -> _);
}

#[test]
fn large_grammars_agree_with_the_reference() {
    trial::check(30, agrees::<SPARING_INLINING> as fn(_) -> _);
}

fn count(grammar: &Grammar, optimize: bool, is_wanted: impl Fn(&Instr) -> bool) -> usize {
    let options = CompileOptions::new().optimize(optimize);
    grammar.compile_with(&options).map_or(0, |program| {
        let code = Module::of(&program).procedures.iter().flat_map(|procedure| &procedure.code);
        code.filter(|instr| is_wanted(instr)).count()
    })
}

/// Whether the optimizer brings such an instruction into code that has none.
fn gains(grammar: &Grammar, is_wanted: impl Fn(&Instr) -> bool) -> bool {
    count(grammar, true, &is_wanted) > 0 && count(grammar, false, &is_wanted) == 0
}

fn gets(rewrite: u8, grammar: &Grammar) -> bool {
    let collapses = grammar.rules().iter().any(|rule| has(rule, Attribute::Collapse));
    let is_long = |expr: &&Expr| matches!(expr.kind(), ExprKind::Choice(all) if all.len() >= 12);
    let is_label = |it: &Instr| matches!(it, Instr::Wrap { tag } if tag.field().is_some());
    let skips = grammar.rules().iter().any(|rule| has(rule, Attribute::Skip));
    let is_lookahead = |expr: &Expr| matches!(expr.kind(), ExprKind::And(_) | ExprKind::Not(_));
    let has_two_lookaheads = |expr: &&Expr| match expr.kind() {
        ExprKind::Sequence(items) => items.windows(2).any(|pair| pair.iter().all(is_lookahead)),
        _ => false,
    };
    // Compiling is the slow part of this search, so the grammar's own shape is tested first.
    let labels_a_call = |expr: &&Expr| match expr.kind() {
        ExprKind::Field { body, .. } => matches!(body.kind(), ExprKind::Rule { .. }),
        _ => false,
    };
    let labelled_calls = || expressions(grammar).iter().copied().filter(labels_a_call).count();
    match rewrite {
        LABELLED_CASCADE => {
            labelled_calls() > 1 && gets(MOVED_LABEL, grammar) && gets(CASCADE, grammar)
        }
        // Some of these grammars gain that `Wrap` from left recursion or unfolding instead.
        MOVED_LABEL => collapses && labelled_calls() > 0 && gains(grammar, is_label),
        SHARED_SKIP => skips && expressions(grammar).iter().any(has_two_lookaheads),
        CASCADE => collapses && gains(grammar, |it| *it == Instr::Climb),
        HIDDEN_CASCADE => {
            collapses && hidden(grammar).is_some_and(|it| gains(&it, |it| *it == Instr::Climb))
        }
        // Some of these grammars gain their `Wrap` from left recursion instead.
        UNFOLDING => {
            collapses
                && gains(grammar, |it| matches!(it, Instr::Wrap { .. }))
                && !gains(grammar, |it| *it == Instr::Climb)
        }
        TRIE => {
            expressions(grammar).iter().any(is_long)
                && gains(grammar, |it| matches!(it, Instr::Match { .. }))
        }
        _ => skips,
    }
}

/// The same language, with the collapsing rules hidden.
fn hidden(grammar: &Grammar) -> Option<Grammar> {
    Grammar::parse(&grammar.to_string().replace("@collapse", "@hide")).ok()
}

/// The same language, with enough rules behind the start rule for the grammar to count as large.
fn padded(grammar: &Grammar) -> Grammar {
    let name = |index: usize| format!("_pad{index}");
    let never = || Expr::sequence([Expr::literal("~"), Expr::literal("~")]);
    let link =
        |index| Rule::new(&name(index), Expr::sequence([never(), Expr::rule(&name(index + 1))]));
    let start = grammar.rules().iter().find(|rule| !has(rule, Attribute::Skip)).map(Rule::name);
    let grammar = grammar.map_bodies(|rule| match rule.body() {
        body if Some(rule.name()) != start || matches!(body.kind(), ExprKind::Operators { .. }) => {
            body.clone()
        }
        body => Expr::choice([Expr::rule(&name(0)), body.clone()]),
    });
    let padding = (0..130).map(link).chain([Rule::new(&name(130), never())]);
    let padding = padding.map(|rule| rule.with(Attribute::Private));
    with_rules(&grammar, grammar.rules().iter().cloned().chain(padding))
}

impl<const REWRITE: u8> Arbitrary for With<REWRITE> {
    fn arbitrary(random: &mut Gen) -> Self {
        let mut trial = Trial::such_that(random, |grammar| gets(REWRITE, grammar));
        if REWRITE == SPARING_INLINING {
            trial.grammar = padded(&trial.grammar);
        } else if REWRITE == HIDDEN_CASCADE {
            trial.grammar = hidden(&trial.grammar).expect("it was chosen so");
        }
        Self(trial)
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        Box::new(self.0.shrink().map(Self))
    }
}

impl<const REWRITE: u8> std::fmt::Debug for With<REWRITE> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// A cascade of `levels` rules. `level` makes a body from a rule's name, its operator and the next
/// rule's name.
fn cascade(levels: usize, level: impl Fn(&str, &str, &str) -> String) -> String {
    let rule = |index: usize| {
        let (name, next) = (format!("e{index}"), format!("e{}", index + 1));
        format!("@collapse {name} <- {}\n", level(&name, &format!("'+{index}:'"), &next))
    };
    let rules = String::from_iter((0..levels).map(rule));
    format!("s <- (e0 ';')*\n{rules}e{levels} <- [a-z] / '(' e0 ')'\n@skip _ <- ' '")
}

#[test]
fn an_operand_costs_the_same_in_a_cascade_of_any_length() {
    let forms: [fn(&str, &str, &str) -> String; 7] = [
        |_, op, next| format!("{next} ({op} {next})*"),
        |name, op, next| format!("{next} {op} {name} / {next}"),
        |name, op, next| format!("{name} {op} {next} / {next}"),
        |_, op, next| format!("{next} ({op} {next})+ / {next}"),
        |name, op, next| format!("left:{name} op:{op} right:{next} / {next}"),
        |name, op, next| format!("left:{next} op:{op} right:{name} / {next}"),
        |name, op, next| format!("l:{next} {op} '!' {name} / l:{next} {op} r:{name} / {next}"),
    ];
    let with_nodes = forms.map(|form| (form, "@collapse"));
    for (form, attribute) in
        with_nodes.into_iter().chain(forms[..4].iter().map(|&it| (it, "@hide")))
    {
        let [short, long] = [5, 20].map(|levels| {
            let text = cascade(levels, form).replace("@collapse", attribute);
            let program = treenail::compile(&text).unwrap();
            let mut machine = Machine::new(&program);
            machine.set_engine(Engine::Interpreter).parse("a ; (b);".repeat(100)).unwrap();
            machine.stats().fuel()
        });
        assert!(
            long <= short + short / 10,
            "{attribute} {}: {short} and {long}",
            form("a", "op", "b")
        );
    }
}

#[test]
fn a_stream_of_hidden_lists_of_lists_stays_in_flat_memory() {
    let text = "s <- _a   _a <- _b (';' _b)*   _b <- _c (',' _c)*   _c <- item ('|' item)*
                item <- [0-9]+ / '(' _a ')'";
    let input = format!("1;({}12)", "12|".repeat(600_000));
    let mut machine = Machine::new(&treenail::compile(text).unwrap());
    let mut events = machine.set_max_memory(2 << 20).events().read(input.as_bytes());
    assert!(events.all(|event| event.is_ok()));
}

#[test]
fn a_label_deep_inside_a_capture_does_not_stand_for_that_capture() {
    let text = "s <- k:e0 ';' / e1 '!'   @skip _ <- ' '   e4 <- [xy] / '(' i:e0 ')'
        @collapse e0 <- e0 '+' r:e1 / '-' a:e1 / e1   @collapse e1 <- m:e2 '*' r:e1 / e2
        @collapse e2 <- n:e3 (op:'-' r:e3)*   @collapse e3 <- l:e3 op:'^' e4 / e4";
    for optimize in [false, true] {
        let options = CompileOptions::new().optimize(optimize);
        let program = Grammar::parse(text).unwrap().compile_with(&options).unwrap();
        let template = Template::new(&program, "<{a.a}>").unwrap();
        assert_eq!(Searcher::new(&program).replace("-(-y-x* x);", &template).unwrap(), "<y-x* x>");
    }
}

#[test]
fn templates_read_the_labels_of_a_cascade_as_they_do_in_plain_code() {
    let sums = [
        "l:sum op:'+' r:product / product",
        "l:product op:'+' r:sum / product",
        "l:sum '+' l:product / product",
        "l:product '+' l:product / product",
        "m:product '+' r:sum / product",
        "product ('+' m:product)*",
    ];
    let paths =
        ["l", "l.l", "l.r", "l.sum", "l.product", "l.atom", "r.l", "sum.l.l.l", "m.m", "m.product"];
    for sum in sums {
        let text = format!(
            "s <- sum ';' l:atom '.' / sum ';' r:atom m:atom '.' / sum ';'
             @collapse sum <- {sum}   atom <- [a-z] / '(' sum ')'
             @collapse product <- l:product '*' r:power / power
             @collapse power <- l:atom '^' r:power / atom   @skip _ <- ' '"
        );
        let replaced = |optimize| {
            let options = CompileOptions::new().optimize(optimize);
            let program = Grammar::parse(&text).unwrap().compile_with(&options).unwrap();
            let input = "a + b; a * b + c * d; a + b + c; a * b * c + d; (a + b) * c; a; a + b * c + d ^ e;";
            paths.map(|path| {
                let template = Template::new(&program, &format!("<{{{path}}}>")).unwrap();
                Searcher::new(&program).replace(input, &template).unwrap().into_owned()
            })
        };
        assert_eq!(replaced(true), replaced(false), "{sum}");
    }
}

#[test]
fn white_space_before_lookaheads_is_skipped_once() {
    let fuel = |lookaheads: &str, spaces: usize| {
        let text = format!("s <- 'a' {lookaheads} 'b'   _b <- &'b' / !.   @skip _ <- ' '");
        let program = treenail::compile(&text).unwrap();
        let mut machine = Machine::new(&program);
        machine.set_engine(Engine::Baseline).parse(format!("a{}b", " ".repeat(spaces))).unwrap();
        machine.stats().fuel()
    };
    let for_spaces = |lookaheads| fuel(lookaheads, 10_000) - fuel(lookaheads, 0);
    assert!(for_spaces("") > 0);
    assert_eq!(for_spaces("!'c' _b !'d' _b"), for_spaces(""));
}

#[test]
fn a_flag_that_the_skip_reads_takes_effect_at_once() {
    let text = r"s <- 'a' _joined 'c'   _joined <- '(' $on='' 'b'+ ')'   @skip _ <- ' ' / $on '\n'";
    let program = treenail::compile(text).unwrap();
    let parses = |input| Machine::new(&program).parse(input).is_ok();
    assert!(parses("a ( \n b\nb ) c"));
    assert!(!parses("a\n(b)c") && !parses("a(b)\nc"));
}

#[test]
fn the_code_for_a_cascade_grows_in_proportion_to_its_length() {
    let [short, long] = [100, 400].map(|levels| {
        let text = cascade(levels, |_, op, next| format!("{next} ({op} {next})*"));
        count(&Grammar::parse(&text).unwrap(), true, |_| true)
    });
    assert!(short > 0 && long < 5 * short, "{short} and {long}");
}

#[test]
fn keywords_that_ignore_case_match_as_they_do_one_by_one() {
    let words =
        "as ask at be by do go if in insert int is it key no of on or order set so to top up we";
    for boundary in ["[a-z]", "[a-z]i", r"[\p{L}]"] {
        let tested = words.split(' ').map(|word| format!("'{word}'i !{boundary}"));
        let text = format!("s <- word .*   word <- {}", Vec::from_iter(tested).join(" / "));
        let grammar = Grammar::parse(&text).unwrap();
        assert!(gains(&grammar, |it| matches!(it, Instr::Match { .. })), "{boundary}");
        let inputs = words.split(' ').flat_map(|word| {
            let forms =
                [word.into(), word.to_uppercase(), word.replace('s', "ſ").replace('k', "\u{212a}")];
            forms.into_iter().flat_map(|form| ["", "x", "S", "ſ"].map(|end| format!("{form}{end}")))
        });
        let [optimized, plain] = [true, false].map(|optimize| {
            grammar.compile_with(&CompileOptions::new().optimize(optimize)).unwrap()
        });
        for input in inputs {
            let outcome = |program| {
                let mut machine = Machine::new(program);
                let tree = machine.parse(&input);
                tree.map(|tree| tree.to_string()).map_err(|error| error.to_string())
            };
            assert_eq!(outcome(&optimized), outcome(&plain), "{input} before {boundary}");
        }
    }
}

#[test]
fn white_space_is_not_expected_after_the_loosest_operator_has_ended_an_expression() {
    let text = "s <- test ';'
        @collapse test <- sum (' '* '?' atom)?
        @collapse sum <- atom (' '* '+' atom)*
        atom <- 'x' / '(' test ')'";
    let program = treenail::compile(text).unwrap();
    let error = |input| Machine::new(&program).parse(input).unwrap_err().to_string();
    assert!(error("x+x!").contains("' '"), "{}", error("x+x!"));
    assert!(!error("x?x!").contains("' '"), "{}", error("x?x!"));
}

#[test]
fn a_cascade_compiles_with_little_more_fuel_than_its_plain_code_needs() {
    let text = cascade(40, |_, op, next| format!("{next} ({op} {next})*"));
    let compiles = |fuel: u64, optimize| {
        let limits = treenail::CompileLimits::new().fuel(fuel);
        let grammar = Grammar::parse(&text).unwrap().with_limits(limits);
        grammar.compile_with(&CompileOptions::new().optimize(optimize)).is_ok()
    };
    let least = (16..32).map(|bits| 1 << bits).find(|&fuel| compiles(fuel, false)).unwrap();
    for times in [2, 3, 4, 8, 16, 32] {
        assert!(compiles(times * least, true), "{times} times {least}");
    }
}
