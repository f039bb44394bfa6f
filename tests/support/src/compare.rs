//! Compares every mode with the reference interpreter.

use std::cell::RefCell;

use quickcheck::TestResult;
use treenail::{Engine, GrammarErrors};

use crate::modes::{Limits, Mode};
use crate::outcome::{Outcome, Run};
use crate::reference;
use crate::trial::{BUDGET, Trial};

/// Far more than a run within the budget needs, so that an engine that loops fails the test.
const AMPLE: Limits = Limits { fuel: Some(50_000_000), memory: None };

/// The byte for which [`Mode::picked`] gives a reused machine with the default options.
const REUSED_WITH_AUTO_MEMO: u8 = 0b101;

/// Some modes of a grammar, or the reason that it has none.
type Modes = Result<Vec<Mode>, GrammarErrors>;

/// What a comparison found. The verdict on several comparisons is the greatest of theirs.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
#[must_use]
pub enum Verdict {
    /// The grammar has errors, or the reference interpreter gave up on every run.
    Undecided,
    /// Every mode gave what it should.
    Agreed,
    /// A report of the first difference.
    Differed(String),
}

/// Whether every mode gives the reference interpreter's outcome.
pub fn with_reference(trial: &Trial) -> Verdict {
    in_modes(trial, Mode::most(&trial.grammar))
}

/// The same, with native code whether or not the grammar is in its sample.
pub fn with_native_code(trial: &Trial) -> Verdict {
    in_modes(trial, Mode::all(&trial.grammar))
}

/// Whether `Engine::Auto` gives that outcome with no limits set, as most programs use it. Each run
/// is repeated on one program, so that `Auto` leaves the baseline engine in the middle of some parse.
/// Also tells whether it did leave.
pub fn by_default(trial: &Trial, repeats: usize) -> (Verdict, bool) {
    let modes = Mode::picked(&trial.grammar, REUSED_WITH_AUTO_MEMO, &[Engine::Auto]);
    let engines = RefCell::new(Vec::new());
    let verdict = each_mode(trial, modes, |mode, run, wanted| {
        (0..repeats).find_map(|_| {
            let found = mode.run(run);
            engines.borrow_mut().push(mode.engine_used());
            (!found.agrees_with(wanted)).then(|| difference(mode, run, &found, wanted))
        })
    });
    let engines = engines.into_inner();
    (verdict, engines.contains(&Engine::Baseline) && engines.contains(&Engine::Interpreter))
}

/// Whether each of `modes` gives the reference interpreter's outcome.
pub(crate) fn in_modes(trial: &Trial, modes: Modes) -> Verdict {
    each_mode(trial, modes, disagreement)
}

/// Whether under `limits` every mode gives that outcome or reports a limit that is set, and
/// whether a machine that reached a limit works afterwards.
pub fn under_limits(trial: &Trial, limits: Limits) -> Verdict {
    in_modes_under_limits(trial, Mode::most(&trial.grammar), limits)
}

/// As [`under_limits`], for the given modes.
pub(crate) fn in_modes_under_limits(trial: &Trial, modes: Modes, limits: Limits) -> Verdict {
    each_mode(trial, modes, |mode, run, wanted| {
        mode.limit(Limits { fuel: limits.fuel.or(AMPLE.fuel), ..limits });
        let found = match mode.run(run) {
            Outcome::OutOfFuel if limits.fuel.is_some() || mode.may_take_exponential_time() => None,
            Outcome::OutOfMemory if limits.memory.is_some() => None,
            found => Some(found),
        };
        let when = if found.is_some() { "under" } else { "after reaching" };
        let found = found.unwrap_or_else(|| mode.run_to_the_end(run, AMPLE));
        let report = || format!("{when} {limits:?}, {}", difference(mode, run, &found, wanted));
        (!found.agrees_with(wanted)).then(report)
    })
}

pub(crate) fn difference(mode: &Mode, run: &Run, found: &Outcome, wanted: &Outcome) -> String {
    format!("{run:?}\n{mode} gave\n{found}but the reference gave\n{wanted}")
}

/// Whether a grammar was refused for the code made from it, and not for a mistake of its own.
pub(crate) fn blames_the_compiler(errors: &GrammarErrors) -> bool {
    errors.diagnostics().iter().any(|error| error.message().contains("the verifier refuses"))
}

fn disagreement(mode: &mut Mode, run: &Run, wanted: &Outcome) -> Option<String> {
    let found = mode.run_to_the_end(run, AMPLE);
    (!found.agrees_with(wanted)).then(|| difference(mode, run, &found, wanted))
}

fn each_mode(
    Trial { grammar, runs }: &Trial,
    modes: Modes,
    fault: impl Fn(&mut Mode, &Run, &Outcome) -> Option<String>,
) -> Verdict {
    let mut modes = match modes {
        Ok(modes) => modes,
        Err(errors) if blames_the_compiler(&errors) => {
            return Verdict::Differed(errors.to_string());
        }
        Err(_) => return Verdict::Undecided,
    };
    let mut verdict = Verdict::Undecided;
    for run in runs {
        let wanted = reference::parse(grammar, run, BUDGET);
        if wanted == Outcome::OutOfFuel {
            continue;
        }
        if let Some(report) = modes.iter_mut().find_map(|mode| fault(mode, run, &wanted)) {
            return Verdict::Differed(report);
        }
        verdict = Verdict::Agreed;
    }
    verdict
}

impl Verdict {
    /// For a fuzz target: panics on a difference, and else tells whether anything was compared.
    pub(crate) fn enforce(self, trial: &Trial) -> bool {
        if let Self::Differed(report) = &self {
            panic!("{trial:?}\n{report}");
        }
        self == Self::Agreed
    }
}

impl From<Verdict> for TestResult {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Agreed => Self::passed(),
            Verdict::Undecided => Self::discard(),
            Verdict::Differed(report) => Self::error(report),
        }
    }
}
