//! The grammars of published crates against pest_vm.

use std::path::Path;

use treenail::{GenerateOptions, Generator, PestLoader};
use treenail_pest_tests::real::{self, Real};
use treenail_pest_tests::{Oracle, Subject, Verdict};

/// Some of these grammars take pest exponential time on nested input.
const CALL_LIMIT: usize = 20_000_000;
const GENERATED: usize = 50;
/// Tests of single rules are among the real inputs, so some short ones are tried on every rule.
const SHORT: usize = 60;
const TRIED: usize = 30;

#[test]
#[ignore = "downloads the crates that tests/pest/sources depends on"]
fn real_grammars_give_the_pairs_of_pest_vm() {
    pest::set_call_limit(CALL_LIMIT.try_into().ok());
    real::all(&Path::new(env!("CARGO_MANIFEST_DIR")).join("sources")).iter().for_each(compare);
}

fn compare(&Real { name, start, grammar: ref text, ref inputs }: &Real) {
    let grammar = PestLoader::new().file(name, text).start(start).load().unwrap();
    let (oracle, mut subject) = (Oracle::new(text, false).unwrap(), Subject::new(&grammar));
    let mut matches = |rule: &str, input: &str| {
        let expected = oracle.parse(rule, input);
        if expected == Verdict::GaveUp {
            return 0;
        }
        subject.check(rule, input, oracle.is_silent(rule), &expected, &format!(" in {name}"));
        usize::from(expected != Verdict::NoMatch)
    };
    let real: usize = inputs.iter().map(|input| matches(start, input)).sum();

    let mut generator =
        Generator::new(&grammar, &GenerateOptions::new().seed(1).max_size(300)).unwrap();
    let drafts = (0..GENERATED).flat_map(|_| [generator.accepted(), generator.near_miss()]);
    let generated: Vec<_> = drafts.flatten().flat_map(String::from_utf8).collect();
    let accepted: usize = generated.iter().map(|input| matches(start, input)).sum();

    let short = inputs.iter().chain(&generated).filter(|input| input.len() < SHORT);
    let mut parts = 0;
    for input in short.clone().step_by(short.count() / TRIED + 1) {
        parts += oracle.rules().iter().map(|rule| matches(rule, input)).sum::<usize>();
    }
    println!(
        "{name}: {real} of {} real and {accepted} of {} generated inputs match, and {parts} from other rules",
        inputs.len(),
        generated.len()
    );
    assert!(real > 0 && accepted >= GENERATED / 2 && parts > 0, "{name}: too little was compared");
}
