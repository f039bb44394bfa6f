//! Traces through the library.

use quickcheck::TestResult;
use treenail::{
    CancelToken, CompileOptions, Grammar, LimitError, Machine, Memo, ParseError, Program,
    TraceEvent, TraceKind,
};
use treenail_testkit::Outcome;
use treenail_testkit::modes::outcome_of;
use treenail_testkit::trial::{self, Trial};

fn as_written(grammar: &str) -> Machine {
    let options = CompileOptions::new().optimize(false);
    Machine::new(&Grammar::parse(grammar).unwrap().compile_with(&options).unwrap())
}

fn describe(program: &Program, event: &TraceEvent) -> String {
    let (rule, offset) = (program.rule_name(event.rule()).unwrap(), event.offset());
    let replay = event.replay().map(|it| format!("/{it:?}")).unwrap_or_default();
    match event.kind() {
        TraceKind::Enter => format!("{rule}@{offset}"),
        TraceKind::Match => format!("+{offset}{replay}"),
        TraceKind::Fail => format!("-{replay}"),
        TraceKind::Raise => "!".into(),
        TraceKind::Grow => format!("grow{offset}"),
        TraceKind::Backtrack { to, is_lookahead, place, .. } => {
            format!("{to}<{}{offset}({})", if *is_lookahead { "&" } else { "" }, place.unwrap())
        }
        TraceKind::Step { instruction, frames, .. } => format!("{instruction}{frames:?};"),
        other => panic!("{other:?}"),
    }
}

fn events(machine: &mut Machine, input: &str) -> String {
    let program = machine.program().clone();
    let shown = machine.trace(input).unwrap().filter(|event| !event.is_skipping());
    shown.map(|event| describe(&program, &event)).collect::<Vec<_>>().join(" ")
}

#[test]
fn calls_backtracks_and_memo_hits_come_in_order() {
    let mut machine = as_written("S <- &A (A 'x' / B / A 'y')  @memo A <- 'a'  B <- 'b'");
    let wanted = "S@0 A@0 +1 0<&1(1:6) A@0 +1/Memo 0<1(1:10) B@0 - A@0 +1/Memo +2";
    assert_eq!(events(&mut machine, "ay"), wanted);
    assert_eq!(events(machine.set_memo(Memo::None), "ay"), wanted.replace("/Memo", ""));
    assert_eq!(events(&mut as_written("S <- A / ''  A <- 'a' ^ 'b'"), "ac"), "S@0 A@0 ! !");
}

#[test]
fn left_recursion_shows_its_seeds() {
    let wanted = "S@0 S@0 -/Seed grow1 S@0 +1/Seed grow2 S@0 +2/Seed 0<2(1:6) +2";
    assert_eq!(events(&mut as_written("S <- S 'b' / 'a'"), "ab"), wanted);
}

#[test]
fn only_what_the_author_wrote_is_a_rule() {
    let long = "S <- (A 'b' A 'c' A 'd' / A 'e' A 'f' A 'g' / '(' S ')')+  A <- 'a'";
    assert_eq!(events(&mut as_written(long), "").matches("S@").count(), 1);
    let operators = "@skip _ <- ' '  E <- %operators(N, left '+', left '*')  N <- [0-9]";
    let mut machine = as_written(operators);
    let program = machine.program().clone();
    let entered = machine.trace("1 +2*3").unwrap().filter(|it| *it.kind() == TraceKind::Enter);
    let (skips, others): (Vec<_>, Vec<_>) = entered.partition(TraceEvent::is_skipping);
    let others: Vec<_> = others.iter().map(|it| (describe(&program, it), it.depth())).collect();
    assert_eq!(
        others,
        [("E@0", 1), ("N@0", 2), ("N@3", 2), ("N@5", 2)].map(|(a, b)| (a.into(), b))
    );
    assert!(!skips.is_empty() && skips.iter().all(|it| Some(it.rule()) == program.rule("_")));
}

#[test]
fn plain_rules_show_inside_a_general_match() {
    let seen = events(&mut as_written("@general S <- S S | A  A <- 'a' 'b'"), "abab");
    assert!(seen.contains("A@0 +2") && seen.contains("A@2 +4"), "{seen}");
}

#[test]
fn steps_show_instructions_and_frames() {
    let mut machine = as_written("S <- 'a' ('b' ('c' 'x' / 'c') 'd' / 'e')");
    let program = machine.program().clone();
    let steps: String =
        machine.trace_steps("abcd").unwrap().map(|it| describe(&program, &it)).collect();
    assert!(steps.contains("Char 'c'[1, 2];Char 'x'[1, 2];2<3(1:16)Char 'c'[1];"), "{steps}");
}

#[test]
fn limits_end_a_trace() {
    let (mut machine, deep) = (as_written("S <- '(' S / ''"), "(".repeat(50_000));
    let limit = |machine: &mut Machine| match machine.trace(&deep).and_then(|it| it.finish()) {
        Err(ParseError::Limit(limit)) => limit,
        other => panic!("{:?}", other.err()),
    };
    assert_eq!(machine.trace(&deep).unwrap().map(|it| it.depth()).max(), Some(50_001));
    assert!(machine.set_fuel(Some(1000)).trace_steps(&deep).unwrap().count() < 2000);
    assert!(matches!(limit(&mut machine), LimitError::Fuel { .. }));
    assert!(matches!(
        limit(machine.set_fuel(None).set_max_memory(1 << 16)),
        LimitError::Memory { .. }
    ));

    let token = CancelToken::new();
    let mut trace =
        machine.set_max_memory(1 << 30).set_cancel(Some(token.clone())).trace(&deep).unwrap();
    trace.next();
    token.cancel();
    assert!(matches!(trace.finish(), Err(ParseError::Limit(LimitError::Cancelled))));
}

#[test]
fn a_machine_works_after_a_trace_is_dropped_half_way() {
    let mut machine = as_written("S <- A A  A <- %host(f) 'a'");
    machine.set_predicate("f", |_| true).unwrap();
    machine.trace("aa").unwrap().nth(1).unwrap();
    assert_eq!(events(&mut machine, "aa"), "S@0 A@0 +1 A@1 +2 +2");
    machine.trace("aa").unwrap().nth(1).unwrap();
    assert!(machine.parse("aa").is_ok());
}

#[test]
fn a_trace_is_balanced_and_ends_as_a_parse_does() {
    fn holds(
        Trial { grammar, runs }: Trial,
        optimize: bool,
        steps: bool,
        packrat: bool,
    ) -> TestResult {
        let Ok(program) = grammar.compile_with(&CompileOptions::new().optimize(optimize)) else {
            return TestResult::discard();
        };
        let mut machine = Machine::new(&program);
        machine.set_memo(if packrat { Memo::All } else { Memo::Auto });
        for run in runs {
            let machine = machine.set_prefix(run.prefix).set_fuel(Some(10_000));
            let wanted = outcome_of(machine.parse(&run.input));
            if !matches!(wanted, Outcome::Finished { .. }) {
                continue;
            }
            machine.set_fuel(Some(10_000_000));
            let trace =
                if steps { machine.trace_steps(&run.input) } else { machine.trace(&run.input) };
            let (mut trace, mut open) = (trace.unwrap(), Vec::new());
            for event in trace.by_ref() {
                let call = (event.rule(), event.start(), event.depth());
                match event.kind() {
                    TraceKind::Enter => open.push(call),
                    TraceKind::Match | TraceKind::Fail | TraceKind::Raise => {
                        assert_eq!((Some(call), event.depth() - 1), (open.pop(), open.len()));
                    }
                    TraceKind::Step { frames, .. } => {
                        assert!(frames.iter().all(|&frame| frame <= run.input.len()));
                    }
                    _ => assert_eq!(event.depth(), open.len()),
                }
            }
            let found = outcome_of(trace.finish());
            assert!(open.is_empty() && found == wanted, "{run:?}\n{found}not\n{wanted}");
        }
        TestResult::passed()
    }
    trial::check(400, holds as fn(_, _, _, _) -> _);
}
