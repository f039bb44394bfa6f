//! What no function can get round: limits, depth and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};

use treenail::{CancelToken, Engine, LimitError, Machine, ParseError};

use super::{Host, shown, with_f};

const NESTED: &str = "S <- '(' %host(f) ')' / 'x'";

fn limit(machine: &mut Machine, input: &str) -> LimitError {
    match machine.parse(input) {
        Err(ParseError::Limit(limit)) => limit,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_function_cannot_swallow_a_limit() {
    let f: Host = |cursor| {
        match cursor.take(1)? {
            b"s" => while cursor.seek(1).is_ok() {},
            b"p" => while cursor.push("not in the input").is_ok() {},
            b"n" => while cursor.node("A", |_| Ok(())).is_ok() {},
            b"r" => _ = cursor.peek(|cursor| cursor.call("A")),
            _ => {}
        }
        Ok(())
    };
    for machine in &mut with_f("S <- !%host(f) .* / .*  A <- 'a' A / ''", f) {
        let deep = format!("r{}", "a".repeat(100_000));
        machine.set_fuel(Some(10_000));
        for input in ["s", "p", "n", &deep] {
            assert!(matches!(limit(machine, input), LimitError::Fuel { .. }));
        }
        machine.set_fuel(None).set_max_memory(1 << 18);
        for input in ["p", "n", &deep] {
            assert!(matches!(limit(machine, input), LimitError::Memory { .. }));
        }
        assert!(machine.parse("raa").is_ok());
    }
}

#[test]
fn a_function_that_runs_for_ever_can_be_cancelled() {
    for mut machine in with_f("S <- %host(f)", |_| Ok(())) {
        let token = CancelToken::new();
        machine.set_cancel(Some(token.clone()));
        let spin = move |cursor: &mut treenail::Cursor<'_>| {
            token.cancel();
            while cursor.charge(1).is_ok() {}
            Ok(())
        };
        assert_eq!(limit(machine.set_host("f", spin).unwrap(), ""), LimitError::Cancelled);
    }
}

#[test]
fn recursion_through_functions_is_bounded_and_fits_a_small_stack() {
    let f: Host = |cursor| cursor.attempt(|cursor| cursor.call("S")).map(drop);
    let nested = |depth: usize| format!("{}x{}", "(".repeat(depth), ")".repeat(depth));
    let mut machines = with_f(NESTED, f);
    // Compiling native code has needs of its own.
    machines.iter_mut().for_each(|machine| assert!(machine.parse("x").is_ok()));
    let check = move || {
        for machine in &mut machines {
            assert_eq!(machine.parse(nested(128)).unwrap().nodes().count(), 129);
            for depth in [129, 100_000] {
                let limit = limit(machine, &nested(depth));
                assert!(matches!(limit, LimitError::HostDepth { limit: 128, .. }));
            }
        }
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn left_recursion_through_a_function_is_a_limit_however_it_is_compiled() {
    for machine in &mut with_f("S <- S 'a' / %host(f) 'b' / 'c'", |it| it.call("S").map(drop)) {
        assert!(matches!(limit(machine, "cab"), LimitError::HostDepth { .. }));
    }
}

#[test]
fn a_circle_through_a_function_is_not_blamed_on_offsets() {
    let f: Host = |cursor| cursor.call("S").map(drop);
    let mut machine = Machine::new(
        &treenail::compile("@general S <- 'a' S | H 'b' | 'a'* 'c'  H <- %host(f)").unwrap(),
    );
    let error = limit(machine.set_host("f", f).unwrap(), "cb");
    assert!(matches!(error, LimitError::HostCycle { offset: 0, .. }), "{error:?}");
    assert!(error.to_string().starts_with("a host function"));

    let grammar = "%bytes\nR <- %host(f)  S <- $next=%u8 %at($next, S)";
    let mut machine = Machine::new(&treenail::compile(grammar).unwrap());
    let error = limit(machine.set_host("f", f).unwrap(), "\0");
    assert!(matches!(error, LimitError::Cycle { offset: 0, .. }), "{error:?}");
}

#[test]
fn rules_under_a_function_are_memoized_when_they_must_be() {
    let grammar =
        "S <- %host(f) '-' A  A <- B 'x' / '' B 'y' / B  B <- '(' A ')' / &'z' . / [a-z] B";
    let nested = format!("{}z{}", "(".repeat(40), ")".repeat(40));
    for machine in &mut with_f(grammar, |it| it.call("A").map(drop)) {
        machine.set_memo(treenail::Memo::Auto).set_fuel(Some(2_000_000));
        assert!(machine.parse(format!("{nested}-{nested}")).is_ok());
    }
}

#[test]
fn a_panic_reaches_the_caller_and_leaves_the_machine_usable() {
    let f: Host = |cursor| {
        assert!(!cursor.rest().starts_with(b"!"), "found a bang");
        // Neither this function nor any outside it may get to go on after one.
        _ = catch_unwind(AssertUnwindSafe(|| {
            cursor.node("S", |cursor| {
                assert!(!cursor.rest().starts_with(b"?"), "found a bang");
                cursor.call("S")
            })
        }));
        Ok(())
    };
    let mut machines = with_f(NESTED, f);
    for machine in &mut machines {
        for input in ["(!)", "(((!)))", "((?))"] {
            let payload = catch_unwind(AssertUnwindSafe(|| drop(machine.parse_all(input))));
            assert_eq!(payload.unwrap_err().downcast_ref(), Some(&"found a bang"));
            assert_eq!(shown(machine, "(x)"), r#"(S (S (S "x")))"#);
        }
    }
    assert_eq!(machines.last().unwrap().stats().engine(), Engine::Native);
}
