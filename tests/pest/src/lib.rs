//! What the tests and the fuzz target of `.pest` grammars share.

mod oracle;
mod random;
pub mod real;
mod subject;

pub use oracle::{Oracle, Pair, Verdict, flatten};
pub use subject::Subject;

use arbitrary::Unstructured;
use treenail::PestLoader;

/// pest gives up after this many calls, as it may be in a loop without end.
const CALL_LIMIT: usize = 5_000;

/// What one random grammar came to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Parses on which both engines matched.
    pub matched: usize,
    /// Parses on which both failed.
    pub failed: usize,
    /// Parses that pest gave up on.
    pub endless: usize,
}

/// Makes a grammar and inputs of `data`, and panics unless treenail and pest_vm agree on them.
pub fn compare_random(data: &[u8]) -> Tally {
    pest::set_call_limit(CALL_LIMIT.try_into().ok());
    let case = random::case(&mut Unstructured::new(data));
    let loader = PestLoader::new().file("random.pest", &case.grammar).grammar_extras(case.extras);
    let context = format!("\n{}grammar-extras: {}", case.grammar, case.extras);
    let mut tally = Tally::default();
    let Ok(oracle) = Oracle::new(&case.grammar, case.extras) else {
        // treenail takes some grammars that pest refuses.
        _ = loader.load().map(|grammar| Subject::new(&grammar));
        return tally;
    };
    let grammar = loader.load().unwrap_or_else(|errors| panic!("{errors}{context}"));
    let mut subject = Subject::new(&grammar);
    for (rule, input) in &case.parses {
        let expected = oracle.parse(rule, input);
        match expected {
            Verdict::Match(_) => tally.matched += 1,
            Verdict::NoMatch => tally.failed += 1,
            Verdict::GaveUp => tally.endless += 1,
        }
        if expected != Verdict::GaveUp {
            subject.check(rule, input, oracle.is_silent(rule), &expected, &context);
        }
    }
    tally
}

/// Loads any text. It must give errors, or a grammar that survives conversion to `.peg`.
pub fn load_any(text: &str) {
    match treenail::Grammar::from_pest(text) {
        Ok(grammar) if grammar.compile().is_ok() => drop(Subject::new(&grammar)),
        Ok(grammar) => assert!(!grammar.check().is_empty()),
        Err(errors) => assert!(!errors.to_string().is_empty()),
    }
}
