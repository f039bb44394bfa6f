//! Random grammars and inputs in every mode, against the reference interpreter.

use quickcheck::{Arbitrary, Gen, TestResult};
use treenail::{Attribute, ExprKind, Grammar};
use treenail_testkit::compare;
use treenail_testkit::modes::Limits;
use treenail_testkit::rewrite::{expressions, has};
use treenail_testkit::trial::{self, Trial};

/// The grammars that one property tries. Each takes those of a family and none of a later one, so
/// that the first property to fail says where to look.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Family {
    Plain,
    Regex,
    Parameters,
    Errors,
    Commit,
    Store,
    Skipping,
    LeftRecursion,
    Operators,
    Binary,
    Pest,
}

#[derive(Clone)]
struct Of<const FAMILY: u8>(Trial);

macro_rules! properties {
    ($($name:ident: $family:ident * $count:literal,)*) => {$(
        #[test]
        fn $name() {
            fn agrees(Of(trial): Of<{ Family::$family as u8 }>) -> TestResult {
                compare::with_reference(&trial).into()
            }
            trial::check($count, agrees as fn(_) -> _);
        }
    )*};
}

properties! {
    plain: Plain * 400,
    regex: Regex * 50,
    parameters: Parameters * 50,
    errors: Errors * 100,
    commit: Commit * 80,
    store: Store * 100,
    skipping: Skipping * 100,
    left_recursion: LeftRecursion * 100,
    operators: Operators * 70,
    binary: Binary * 100,
    pest_forms: Pest * 40,
}

#[test]
fn native_code() {
    fn agrees(trial: Trial) -> TestResult {
        compare::with_native_code(&trial).into()
    }
    trial::check(40, agrees as fn(_) -> _);
}

#[test]
fn auto_changes_engine_without_changing_a_result() {
    let (mut random, mut changes) = (trial::random(), 0);
    for _ in 0..60 {
        let trial = Trial::arbitrary(&mut random);
        let (verdict, has_changed) = compare::by_default(&trial, 40);
        assert!(!matches!(verdict, compare::Verdict::Differed(_)), "{trial:?}\n{verdict:?}");
        changes += usize::from(has_changed);
    }
    assert!(changes >= 10, "{changes}");
}

#[test]
fn fuel_never_changes_a_result() {
    fn holds(trial: Trial, fuel: u8) -> TestResult {
        compare::under_limits(&trial, Limits { fuel: Some(fuel.into()), memory: None }).into()
    }
    trial::check(100, holds as fn(_, _) -> _);
}

#[test]
fn a_memory_limit_never_changes_a_result() {
    fn holds(trial: Trial, bytes: u16, halvings: u8) -> TestResult {
        let memory = Some(u64::from(bytes) >> (halvings % 8));
        compare::under_limits(&trial, Limits { fuel: None, memory }).into()
    }
    trial::check(100, holds as fn(_, _, _) -> _);
}

impl Family {
    fn of(grammar: &Grammar) -> Self {
        use ExprKind::*;
        let of_forms = expressions(grammar).into_iter().map(|expr| match expr.kind() {
            Regex(_) => Self::Regex,
            Rule { args, .. } if !args.is_empty() => Self::Parameters,
            Must(_) | Error(_) | Recover { .. } => Self::Errors,
            Commit => Self::Commit,
            Bind { .. } | Push(_) | Peek | Pop | Drop | Declare { .. } => Self::Store,
            Operators { .. } => Self::Operators,
            Number(_) => Self::Binary,
            PushText(_) | PeekAll | PeekSlice { .. } | DropAll | Start => Self::Pest,
            _ => Self::Plain,
        });
        let of_rules = grammar.rules().iter().map(|rule| {
            use Attribute::*;
            let is_pest = |it: &_| matches!(it, Name(_) | Hide | Show | Private | Quiet);
            if rule.attributes().iter().any(is_pest) {
                Self::Pest
            } else if starts_with_itself(grammar, rule) {
                Self::LeftRecursion
            } else if has(rule, Attribute::Skip) {
                Self::Skipping
            } else {
                Self::Plain
            }
        });
        of_forms.chain(of_rules).max().unwrap_or(Self::Plain)
    }
}

/// Finds most left recursion, but not that behind something empty.
fn starts_with_itself(grammar: &Grammar, rule: &treenail::Rule) -> bool {
    let (mut pending, mut called) = (vec![rule.body()], Vec::new());
    while let Some(expr) = pending.pop() {
        match expr.kind() {
            ExprKind::Rule { name, .. } if !called.contains(&&**name) => {
                called.push(name);
                let callee = grammar.rules().iter().find(|rule| rule.name() == &**name);
                pending.extend(callee.map(treenail::Rule::body));
            }
            ExprKind::Choice(alternatives) => pending.extend(alternatives),
            other => pending.extend(other.children().next()),
        }
    }
    called.contains(&rule.name())
}

impl<const FAMILY: u8> Arbitrary for Of<FAMILY> {
    fn arbitrary(random: &mut Gen) -> Self {
        Self(Trial::such_that(random, |grammar| Family::of(grammar) as u8 == FAMILY))
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        Box::new(self.0.shrink().map(Self))
    }
}

impl<const FAMILY: u8> std::fmt::Debug for Of<FAMILY> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}
