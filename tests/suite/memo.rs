//! What `Memo::Auto` chooses to memoize. The properties check that no choice changes a result.

use treenail::bytecode::{Memoize, Module};
use treenail::{CompileOptions, Engine, Grammar, Machine, Memo, Program, Searcher, Stats, compile};

const FAST_ENGINES: [Engine; 2] = [Engine::Interpreter, Engine::Native];

/// Takes exponential time in the depth of its brackets, unless `T` is memoized.
const RETRIES: &str = "E <- T '+' E / !T 'x' / T  T <- '(' E ')' / [0-9]";

#[test]
fn a_hint_keeps_retries_linear_without_the_table() {
    let program = with_hint(RETRIES, "T", Memoize::Retried);
    for engine in FAST_ENGINES {
        let stats = stats(&program, engine, Memo::Auto, &nested(100));
        assert_eq!(stats.memo(), Memo::Auto, "{engine:?}");
        assert!(stats.fuel() < 100 * 100, "{engine:?}: {stats:?}");
    }
}

#[test]
fn a_parse_finds_retried_rules_without_a_hint() {
    let program = with_hint(RETRIES, "T", Memoize::Allowed);
    let (calm, wild) = ("1".to_owned() + &"+1".repeat(50), nested(40));
    for engine in FAST_ENGINES {
        assert_eq!(stats(&program, engine, Memo::Auto, &calm).memo(), Memo::None);
        let stats = stats(&program, engine, Memo::Auto, &wild);
        assert_eq!(stats.memo(), Memo::Auto, "{engine:?}");
        assert!(stats.fuel() < 200_000, "{engine:?}: {stats:?}");
    }
}

#[test]
fn a_search_learns_which_rules_are_retried_only_once() {
    let (program, input) =
        (with_hint(RETRIES, "T", Memoize::Allowed), (nested(30) + " ").repeat(200));
    for engine in FAST_ENGINES {
        let mut machine = Machine::new(&program);
        machine.set_engine(engine).set_fuel(Some(2_000_000));
        let mut searcher = Searcher::from(machine);
        let (mut matches, mut count) = (searcher.matches(&input), 0);
        while matches.next_match().unwrap().is_some() {
            count += 1;
        }
        assert_eq!(count, 200, "{engine:?}");
    }
}

#[test]
fn the_table_takes_over_where_the_cache_forgets_and_only_for_a_while() {
    // Between a call of `T` and its retry come enough others to take its line.
    let text = "S <- (T ';' / word)*  T <- '(' T T{40} '!' / '(' T T{40} ')' / '1'  word <- [a-z]";
    let program = with_hint(text, "T", Memoize::Allowed);
    let wild = format!("{}1{};", "(".repeat(40), ("1".repeat(40) + ")").repeat(40));
    let calm = "a".repeat(2_000_000);
    for engine in FAST_ENGINES {
        let [of_wild, of_calm, late, early] =
            [&wild, &calm, &(calm.clone() + &wild), &(wild.clone() + &calm)]
                .map(|input| stats(&program, engine, Memo::Auto, input));
        assert!(of_wild.memoized() && late.memoized() && !of_calm.memoized(), "{engine:?}");
        // A long calm start does not buy a long wait, and is not parsed again.
        assert!(late.fuel() < of_calm.fuel() + of_wild.fuel() + (4 << 20), "{late:?} {of_calm:?}");
        // Each call that goes through the table costs more fuel than a direct one.
        let with_table = stats(&program, engine, Memo::All, &calm).fuel() - of_calm.fuel();
        let extra = early.fuel() - of_calm.fuel() - of_wild.fuel();
        assert!(extra < with_table / 2, "{engine:?}: {extra} {with_table}");
    }
}

#[test]
fn a_memo_rule_that_never_hits_costs_next_to_nothing() {
    let text = "file <- item*  @memo item <- name ';'  name <- [a-z]";
    let (program, input) = (compile(text).unwrap(), "a;".repeat(200_000));
    for engine in FAST_ENGINES {
        let [none, auto] =
            [Memo::None, Memo::Auto].map(|memo| stats(&program, engine, memo, &input));
        assert_eq!(auto.memo(), Memo::Marked);
        assert!(auto.fuel() < none.fuel() + none.fuel() / 100, "{engine:?}: {auto:?} {none:?}");
    }
}

#[test]
fn a_hint_that_never_hits_leaves_a_plain_tape_alone() {
    let program = with_hint("S <- P*  P <- w w  w <- [a-z]", "P", Memoize::Retried);
    for engine in FAST_ENGINES {
        let [none, auto] =
            [Memo::None, Memo::Auto].map(|memo| stats(&program, engine, memo, &"ab".repeat(9000)));
        assert!(auto.memory() < none.memory() + 4096, "{engine:?}: {auto:?} {none:?}");
    }
}

#[test]
fn the_cache_tells_stores_apart_but_not_a_binding_made_again() {
    let text = "S <- $v=[ab] W '!' / $v=[ab] W '?' / . $v='' W '.'  @memo W <- ($v 'x')*";
    let program = unoptimized(text);
    let fuel = |engine, end| {
        stats(&program, engine, Memo::Auto, &format!("a{}{end}", "ax".repeat(999))).fuel()
    };
    for engine in FAST_ENGINES {
        assert!(fuel(engine, '?') < fuel(engine, '!') + 100, "{engine:?}");
        let mut machine = Machine::new(&program);
        assert!(machine.set_engine(engine).parse("axx.").is_ok(), "{engine:?}");
        assert!(machine.parse("aax.").is_err(), "{engine:?}");
    }
}

#[test]
fn cached_nodes_survive_the_collection_of_abandoned_ones() {
    let text = "S <- (L '!' / L ';')*  @memo @collapse L <- '(' (W W '?' / W / L)* ')'
                @memo W <- c c  c <- [a-z]";
    let (program, input) = (unoptimized(text), "(ab(cdef)(gh(ij)));".repeat(20_000));
    let expected = Machine::new(&program).set_memo(Memo::None).parse(&input).unwrap().into_owned();
    for engine in FAST_ENGINES {
        assert!(Machine::new(&program).set_engine(engine).parse(&input).unwrap() == expected);
    }
}

#[test]
fn the_nodes_of_abandoned_alternatives_do_not_pile_up() {
    let text = "S <- (&(A '!') . / &(A ';') [a-z]+ ';')*  @memo A <- w w  w <- [a-z]{2}";
    let (program, input) = (compile(text).unwrap(), "abcd;".repeat(300_000));
    for engine in FAST_ENGINES {
        assert!(stats(&program, engine, Memo::Auto, &input).memory() < 1 << 20, "{engine:?}");
    }
}

fn nested(depth: usize) -> String {
    format!("{}1{}", "(".repeat(depth), ")".repeat(depth))
}

fn unoptimized(text: &str) -> Program {
    Grammar::parse(text).unwrap().compile_with(&CompileOptions::new().optimize(false)).unwrap()
}

/// The grammar as it is written, with one rule's way of memoizing set by hand.
fn with_hint(text: &str, rule: &str, memoize: Memoize) -> Program {
    let program = unoptimized(text);
    let (mut module, rule) = (Module::of(&program).clone(), program.rule(rule).unwrap());
    let procedures = module.procedures.iter_mut().filter(|procedure| procedure.rule == rule);
    procedures.for_each(|procedure| procedure.memoize = memoize);
    module.verify().unwrap()
}

fn stats(program: &Program, engine: Engine, memo: Memo, input: &str) -> Stats {
    let mut machine = Machine::new(program);
    machine.set_engine(engine).set_memo(memo).set_fuel(Some(1 << 30)).parse(input).unwrap();
    assert_eq!(machine.stats().engine(), engine);
    machine.stats()
}
