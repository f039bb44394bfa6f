//! Every pair of features in one rule, in every mode, against the reference interpreter.

use std::cell::Cell;

use arbitrary::Unstructured;
use quickcheck::{Arbitrary, Gen, TestResult};
use treenail::{Attribute, Expr, ExprKind, Grammar, Rule};
use treenail_testkit::rewrite::{has, with_rules};
use treenail_testkit::trial::{self, Trial, is_valid};
use treenail_testkit::{compare, streams};

/// The first three bytes of a grammar's choices say whether it has a pair of features, and which.
const HAS_PAIR: u8 = 3;
const FEATURES: u8 = 20;
/// The feature that puts its operand in a `@memo` rule.
const MEMO: u8 = 18;

/// Steps through the numbers on each thread, and so in each test. The stride shares no factor with
/// the number of combinations, so a full run meets each once and a sample is spread over them all.
fn next_number() -> u32 {
    thread_local!(static DRAWN: Cell<u32> = const { Cell::new(0) });
    DRAWN.replace(DRAWN.get() + 21)
}

fn trial_of(
    [first, second]: [u8; 2],
    random: &mut Gen,
    wanted: impl Fn(&Grammar) -> bool,
) -> Trial {
    let mut trial = Trial::starting_with(&[HAS_PAIR, first, second], random, wanted);
    // Only some runs get as far as the second feature.
    for _ in 0..2 {
        let choices = trial::choices(random, 1200);
        let more = Trial::of(trial.grammar.clone(), &mut Unstructured::new(&choices));
        trial.runs.extend(more.expect("runs").runs);
    }
    trial
}

#[derive(Clone, Debug)]
struct NextPair(Trial);

impl Arbitrary for NextPair {
    fn arbitrary(random: &mut Gen) -> Self {
        let (drawn, features) = (next_number(), u32::from(FEATURES));
        let pair = [drawn / features, drawn].map(|it| (it % features) as u8);
        Self(trial_of(pair, random, is_valid))
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        Box::new(self.0.shrink().map(Self))
    }
}

#[test]
fn every_pair_of_features() {
    fn agrees(NextPair(trial): NextPair) -> TestResult {
        compare::with_reference(&trial).into()
    }
    let tail = trial::choices(&mut trial::random(), 600);
    let drawn = |first: u8, second: u8| {
        let choices = [&[HAS_PAIR, first, second], &tail[..]].concat();
        Unstructured::new(&choices).arbitrary::<Grammar>().unwrap()
    };
    let commit_then_at = drawn(0, 1).to_string();
    assert!(commit_then_at.contains("%commit") && commit_then_at.contains("%at("));
    assert!(drawn(FEATURES, 1) == drawn(0, 1), "the list of features has another length");
    assert!(drawn(MEMO, 1).rules().iter().any(is_memo_helper));
    trial::check(usize::from(FEATURES).pow(2), agrees as fn(_) -> _);
}

/// What random grammars leave out, since their users would have to bind functions or expect forests.
/// It takes the place of the `@memo` in a pair.
#[derive(Clone, Copy)]
enum Wrapper {
    General,
    Host,
}

const WRAPPERS: [&[Wrapper]; 4] = {
    use Wrapper::*;
    [&[General], &[Host], &[General, Host], &[Host, General]]
};

impl Wrapper {
    /// A rule that matches through `inner`.
    fn around(self, name: &str, inner: &str) -> Rule {
        let either = |a, b| Expr::new(ExprKind::Unordered(vec![a, b]));
        match self {
            Self::Host => Rule::new(name, Expr::new(ExprKind::Host(inner.into()))),
            Self::General => {
                let rival = Expr::sequence([Expr::literal("a"), Expr::any()]);
                let end = either(Expr::literal(""), Expr::literal("b"));
                let body = Expr::sequence([either(Expr::rule(inner), rival), end]);
                Rule::new(name, body).with(Attribute::General)
            }
        }
    }
}

fn is_memo_helper(rule: &Rule) -> bool {
    rule.name().starts_with('P') && has(rule, Attribute::Memo)
}

/// Wraps each such rule that may be: no `%commit` can be under either, and no `%push` under a general rule.
fn wrap(grammar: &Grammar, wrappers: &[Wrapper]) -> Grammar {
    let mut wrapped = grammar.clone();
    for helper in grammar.rules().iter().filter(|it| is_memo_helper(it)) {
        let name = |depth: usize| helper.name().to_owned() + &"x".repeat(depth);
        let layers = (0..).zip(wrappers).map(|(at, it)| it.around(&name(at), &name(at + 1)));
        let core = Rule::new(&name(wrappers.len()), helper.body().clone());
        let others = wrapped.rules().iter().filter(|it| it.name() != helper.name()).cloned();
        let with = |core| with_rules(grammar, others.clone().chain(layers.clone()).chain([core]));
        // The checker refuses a `%commit` under `@quiet`, and cannot see one under a function.
        if is_valid(&with(core.clone().with(Attribute::Quiet))) {
            wrapped = with(core);
        }
    }
    wrapped
}

#[derive(Clone, Debug)]
struct NextWrapped(Trial);

impl Arbitrary for NextWrapped {
    fn arbitrary(random: &mut Gen) -> Self {
        let drawn = next_number() as usize;
        let (feature, rest) =
            ((drawn % usize::from(FEATURES)) as u8, drawn / usize::from(FEATURES));
        let pair = if rest % 2 == 0 { [feature, MEMO] } else { [MEMO, feature] };
        let mut trial = trial_of(pair, random, is_valid);
        trial.grammar = wrap(&trial.grammar, WRAPPERS[rest / 2 % WRAPPERS.len()]);
        // A parse that starts at a general rule looks for another match than a call does.
        trial.runs.retain(|run| run.rule.as_ref().is_none_or(|rule| !rule.starts_with('P')));
        Self(trial)
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        Box::new(self.0.shrink().filter(|it| is_wrapped(&it.grammar)).map(Self))
    }
}

/// Whether it has a wrapper, and each is still of the kind that the reference interpreter knows.
fn is_wrapped(grammar: &Grammar) -> bool {
    let is_wrapper = |rule: &&Rule| {
        has(rule, Attribute::General) || matches!(rule.body().kind(), ExprKind::Host(_))
    };
    let is_intact = |rule: &Rule| {
        let inner = format!("{}x", rule.name());
        let wrappers = [Wrapper::General, Wrapper::Host].map(|it| it.around(rule.name(), &inner));
        wrappers.contains(rule) && grammar.rules().iter().any(|it| it.name() == inner)
    };
    let mut wrappers = grammar.rules().iter().filter(is_wrapper).peekable();
    wrappers.peek().is_some() && wrappers.all(is_intact)
}

#[test]
fn every_feature_with_a_general_rule_and_with_a_host_function() {
    fn agrees(NextWrapped(trial): NextWrapped) -> TestResult {
        match is_wrapped(&trial.grammar) {
            true => {
                // It panics on a difference. A stream refuses the grammars with host functions.
                streams::check_trial(&trial, (1, 1, 5), true);
                compare::with_reference(&trial).into()
            }
            false => TestResult::discard(),
        }
    }
    trial::check(2 * usize::from(FEATURES) * WRAPPERS.len(), agrees as fn(_) -> _);
}
