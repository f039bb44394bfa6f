//! The reference interpreter: `docs/semantics.md` as plain recursive code.
//!
//! It shares no logic with the compiler, and never undoes anything: a match takes a `State` and
//! returns a new one, so backtracking is using the old one again.

mod broken;
mod calls;
mod characters;
mod failures;
mod forms;
mod general;
mod operators;
mod state;
mod terminals;

use treenail::{Expr, Grammar};

use crate::outcome::{Error, Outcome, Run};
use crate::rewrite::{entry, skip_rules};
use broken::Broken;
use calls::Call;
pub(crate) use characters::{class_holds, variants};
use failures::Failures;
use state::{Context, Match, Mode, State};
pub(crate) use terminals::slice;

/// How many expressions may be in progress at once.
const MAX_DEPTH: usize = 10_000;

/// What `run` must give under a grammar that compiles, or [`Outcome::OutOfFuel`] if finding out
/// takes more than `budget` steps or the semantics leave it open.
pub fn parse(grammar: &Grammar, run: &Run, budget: u64) -> Outcome {
    let mut interpreter = Interpreter {
        grammar,
        input: &run.input,
        budget,
        depth: 0,
        failures: Failures::default(),
        calls: Vec::new(),
        commits: Vec::new(),
        broken: Broken::find(grammar, run),
    };
    let (nodes, errors) = match interpreter.start(run) {
        Ok(found) => (state::flatten(&found.nodes), found.errors),
        Err(Stop::Fail) => (Vec::new(), vec![interpreter.failures.into_error(run.offset)]),
        Err(Stop::Raise(error)) => (Vec::new(), vec![*error]),
        Err(Stop::Cycle) => return Outcome::Cycle,
        Err(Stop::OverBudget) => return Outcome::OutOfFuel,
    };
    let errors = match interpreter.broken {
        Some(broken) => broken.blame(errors, nodes.is_empty()),
        None => Some(errors),
    };
    errors.map_or(Outcome::OutOfFuel, |errors| Outcome::Finished { nodes, errors })
}

struct Interpreter<'a> {
    grammar: &'a Grammar,
    input: &'a [u8],
    budget: u64,
    depth: usize,
    /// Those of the innermost match that has an expected set of its own.
    failures: Failures,
    /// The calls in progress, the outermost first.
    calls: Vec<Call<'a>>,
    /// The position of each `%commit` that has been passed.
    commits: Vec<usize>,
    broken: Option<Broken>,
}

/// How a match ends, short of success.
enum Stop {
    Fail,
    Raise(Box<Error>),
    Cycle,
    OverBudget,
}

type Attempt = Result<Match, Stop>;

impl Interpreter<'_> {
    fn start(&mut self, run: &Run) -> Attempt {
        let cx = Context { mode: self.skipping_mode(), end: self.input.len(), jumps: 0 };
        let rule = entry(self.grammar, run.rule.as_deref());
        let found = self.call_root(rule, cx, &State::before(run))?;
        if run.prefix {
            return Ok(found);
        }
        let rest = self.skip(cx, &found.state)?;
        if rest.state.position < cx.end {
            self.look_for_broken_byte(&Expr::any(), &rest.state);
            return self.fail(rest.state.position, Some("end of input".into()));
        }
        Ok(found.then(rest))
    }

    fn eval(&mut self, expr: &Expr, cx: Context, state: &State) -> Attempt {
        self.nested(|this| match this.is_led(expr) {
            true => this.lead(cx, state, |this, state| this.form(expr, cx, state)),
            false => this.form(expr, cx, state),
        })
    }

    /// Charges one step, and finds room on the native stack for it.
    fn nested(&mut self, step: impl FnOnce(&mut Self) -> Attempt) -> Attempt {
        if self.budget == 0 || self.depth == MAX_DEPTH {
            return Err(Stop::OverBudget);
        }
        self.budget -= 1;
        self.depth += 1;
        let result = stacker::maybe_grow(128 << 10, 4 << 20, || step(self));
        self.depth -= 1;
        result
    }

    /// Runs `body` so that something else can be tried if it fails, unless it has committed
    /// past `start`.
    fn attempt(
        &mut self,
        start: &State,
        body: impl FnOnce(&mut Self) -> Attempt,
    ) -> Result<Option<Match>, Stop> {
        let earlier = self.commits.len();
        match body(self) {
            Err(Stop::Fail) if self.commits[earlier..].iter().all(|&at| at <= start.position) => {
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    /// Matches `expr` as a lookahead's operand.
    fn look(&mut self, expr: &Expr, cx: Context, state: &State) -> Result<Option<Match>, Stop> {
        self.broken.iter_mut().for_each(|broken| broken.lookaheads += 1);
        let result = self.apart(|this| this.eval(expr, cx, state)).0;
        self.broken.iter_mut().for_each(|broken| broken.lookaheads -= 1);
        match result {
            Err(Stop::Fail | Stop::Raise(_)) => Ok(None),
            result => result.map(Some),
        }
    }

    fn skipping_mode(&self) -> Mode {
        if skip_rules(self.grammar).next().is_some() { Mode::Skipping } else { Mode::Tight }
    }

    fn lead(
        &mut self,
        cx: Context,
        state: &State,
        body: impl FnOnce(&mut Self, &State) -> Attempt,
    ) -> Attempt {
        let skipped = self.skip(cx, state)?;
        let earlier = self.commits.len();
        let found = body(self, &skipped.state)?;
        if found.state.position == skipped.state.position {
            self.commits[earlier..].fill(state.position);
        }
        Ok(found.led_by(skipped, state))
    }

    fn skip(&mut self, cx: Context, state: &State) -> Attempt {
        let mut all = Match::empty(state);
        if cx.mode != Mode::Skipping || state.bit != 0 {
            return Ok(all);
        }
        let cx = Context { mode: Mode::Token, ..cx };
        'rounds: loop {
            for rule in skip_rules(self.grammar) {
                let (round, _) = self.apart(|this| {
                    this.attempt(&all.state, |this| {
                        this.nested(|this| this.call(rule, &[], cx, &all.state))
                    })
                });
                let Some(round) = round? else { continue };
                let stalled = round.state.position == all.state.position;
                all = all.then(round);
                if stalled {
                    break 'rounds;
                }
                continue 'rounds;
            }
            break;
        }
        Ok(all)
    }
}
