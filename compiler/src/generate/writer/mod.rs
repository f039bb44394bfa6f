//! Writes one draft: a text that the grammar very likely accepts.
//!
//! The writer is a backtracking search over a stack of goals. It makes random decisions, and saves
//! an alternative for each. Two things make the result fit a PEG. A positive lookahead writes ahead
//! of the cursor, and what follows has to agree with that text. Whatever must *not* match becomes a
//! *ban*. When either constraint is broken, the writer backtracks to its latest decision.
//!
//! - `steer`: the random decisions.
//! - `terminals`: the goals that add text.
//! - `lengths`: numbers, and the lengths and offsets that they stand for.
//! - `ban`: the negative constraints.

mod ban;
mod lengths;
mod steer;
mod terminals;

use std::collections::VecDeque;

use fastrand::Rng;

use self::ban::{Ban, Banned};
use self::lengths::{DeferredAt, Window};
use self::steer::{Branch, Items, MAX_REPAIRS, Rounds};
use super::cursor::{Binding, Cursor, Entry};
use super::list::List;
use super::matcher::Ending;
use super::measure::{Distances, Measures};
use super::number::Slot;
use super::plan::{Id, Node, Plan, Symbol};
use crate::ast::Mode;

/// How many steps the writer is allowed for each byte that it has written.
pub(super) const STEPS_PER_BYTE: u64 = 4000;

/// How many decisions can be undone. Older ones are final, which bounds memory.
const MAX_DECISIONS: usize = 2048;

/// After this many dead ends the writer backjumps over several decisions. Each step forward cancels
/// `DEAD_ENDS_PER_STEP` of them.
const PATIENCE: u32 = 48;
const DEAD_ENDS_PER_STEP: u32 = 3;

/// What a draft should be like.
pub(super) struct DraftOptions<'a> {
    pub plan: &'a Plan,
    pub measures: &'a Measures,
    /// For each alternative, whether it has yet to be covered.
    pub wanted: &'a [bool],
    /// The distances to the alternative that this draft should reach.
    pub target: Option<&'a Distances>,
    /// The size to aim for, and the size never to pass.
    pub size: usize,
    pub max_size: usize,
    pub tactic: Tactic,
}

/// How a draft deals with lookahead and ordered choice. No one way suits every grammar.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tactic {
    /// `&e` writes `e`, and what follows has to agree with it.
    WriteAhead,
    /// `&e` is checked as the following text is written, which leaves that text unconstrained at
    /// first.
    CheckBehind,
    /// As `WriteAhead`, but without bans, which the rough matcher may judge wrongly.
    NoBans,
}

pub(super) struct Draft {
    pub text: Vec<u8>,
    /// The uncovered alternatives that the writer took.
    pub claimed: Vec<usize>,
}

/// Writes a draft, unless it gets stuck. Takes the steps that it used from `fuel`.
pub(super) fn draft(options: &DraftOptions, rng: &mut Rng, fuel: &mut u64) -> Option<Draft> {
    let mut writer = Writer {
        options,
        plan: options.plan,
        rng,
        text: Vec::new(),
        state: State::default(),
        decisions: VecDeque::new(),
        forgotten: 0,
        progress: Progress::default(),
        steps: 0,
    };
    let finished = writer.run(*fuel);
    *fuel = fuel.saturating_sub(writer.steps);
    finished.ok()?;
    Some(Draft { text: writer.text, claimed: writer.state.claimed.iter().copied().collect() })
}

struct Writer<'a> {
    options: &'a DraftOptions<'a>,
    plan: &'a Plan,
    rng: &'a mut Rng,
    text: Vec<u8>,
    state: State,
    /// The backtrack points: the state to resume from, and the length of the text at that time.
    decisions: VecDeque<(State, usize)>,
    /// How many decisions were too old to keep.
    forgotten: usize,
    progress: Progress,
    steps: u64,
}

/// The part of the writer that backtracking restores.
#[derive(Clone, Default)]
struct State {
    goals: List<Goal>,
    cursor: Cursor,
    bans: List<Ban>,
    /// Where the last skip ended.
    skipped: Option<usize>,
    /// How many `%within` windows are open.
    windows: usize,
    /// The numbers that something depends on, which may no longer be rewritten.
    fixed: List<Slot>,
    deferred: List<DeferredAt>,
    claimed: List<usize>,
}

#[derive(Default)]
struct Progress {
    /// The greatest length that the text has had, overall and since the last backjump.
    longest: usize,
    longest_since_backjump: usize,
    dead_ends: u32,
    backjumps: u32,
}

/// What a goal inherits from its parent goal.
#[derive(Clone, Copy)]
struct Aim {
    mode: Mode,
    /// The position by which the goal's text should end.
    limit: usize,
    /// How many of the enclosing choices were made at random.
    random_choices: u8,
    /// How many of the enclosing decisions were made only to get out of a dead end.
    repairs: u8,
    in_loop: bool,
    /// Whether this goal is on the way to the target.
    seeking: bool,
}

#[derive(Clone)]
enum Goal {
    Write(Id, Aim),
    Items(Items, Aim),
    Branch(Branch, Aim),
    /// Decides whether to write another round. `Again` writes one, and `Stop` ends the repetition.
    Round(Rounds, Aim),
    Again(Rounds, Aim),
    Stop(Rounds, Aim),
    /// Draw another character, with this many tries left.
    Redraw(Id, u8),
    Skipped,
    /// Discards all but this many of the oldest decisions.
    Cut(usize),
    Return(List<Binding>),
    Rewind(Cursor),
    /// Finishes a binding, push or declaration whose text starts at this position.
    Capture(Id, usize),
    CloseWindow(Window),
    End,
}

/// The text cannot go on this way.
struct DeadEnd;

type Step = Result<(), DeadEnd>;

impl Writer<'_> {
    fn run(&mut self, fuel: u64) -> Step {
        let aim = Aim {
            mode: Mode::Skipping,
            limit: self.options.size,
            random_choices: 0,
            repairs: 0,
            in_loop: false,
            seeking: self.options.target.is_some(),
        };
        self.then(Goal::End);
        self.then(Goal::Write(self.plan.start, aim));
        let allowance = 8 * STEPS_PER_BYTE + 16 * self.plan.nodes.len() as u64;
        while let Some(goal) = self.state.goals.pop() {
            self.steps += 1;
            let earned = allowance + STEPS_PER_BYTE * self.progress.longest as u64;
            require(self.steps < fuel.min(earned))?;
            match self.pursue(goal) {
                Ok(()) => self.progress.record(self.text.len()),
                Err(DeadEnd) => self.backtrack()?,
            }
        }
        Ok(())
    }

    fn pursue(&mut self, goal: Goal) -> Step {
        match goal {
            Goal::Write(id, aim) => return self.write(id, aim),
            Goal::Items(items, aim) => self.next_item(items, aim),
            Goal::Branch(branch, aim) => return self.take_branch(branch, aim),
            Goal::Round(rounds, aim) => return self.decide_round(rounds, aim),
            Goal::Again(rounds, aim) => return self.write_round(rounds, aim),
            Goal::Stop(rounds, aim) => return self.stop(rounds, aim),
            Goal::Redraw(id, tries) => return self.character(id, tries),
            Goal::Skipped => self.state.skipped = Some(self.at()),
            Goal::Cut(kept) => self.decisions.truncate(kept.saturating_sub(self.forgotten)),
            Goal::Return(variables) => self.state.cursor.variables = variables,
            Goal::Rewind(cursor) => self.state.cursor = cursor,
            Goal::Capture(id, start) => {
                return require(self.state.cursor.capture(&self.plan[id], start, &self.text));
            }
            Goal::CloseWindow(window) => return self.close_window(window),
            Goal::End => {
                self.state.windows = 0;
                self.review_bans(Ending::Closed)?;
                return self.next_deferred();
            }
        }
        Ok(())
    }

    fn write(&mut self, id: Id, aim: Aim) -> Step {
        require(self.options.measures.least(id).is_some())?;
        match self.plan[id] {
            Node::Text(ref text) => return self.literal(text),
            Node::Chars(_) => return self.character(id, terminals::TRIES),
            Node::Rule(body, mode) => {
                if mode == Some(Mode::Token) && aim.mode != Mode::Token {
                    self.start_token(id, aim);
                }
                self.then(Goal::Return(self.state.cursor.variables.clone()));
                self.then(Goal::Write(body, Aim { mode: aim.mode.entering(mode), ..aim }));
            }
            Node::LeadingSkip(body) => {
                self.then(Goal::Write(body, aim));
                if aim.mode == Mode::Skipping {
                    self.skip(aim);
                }
            }
            Node::Alternative(body, number) => {
                if self.options.wanted[number] {
                    self.state.claimed.push(number);
                }
                let arrived = self.options.target.is_some_and(|target| target.from(id) == Some(0));
                self.then(Goal::Write(body, Aim { seeking: aim.seeking && !arrived, ..aim }));
            }
            Node::Must(body) => self.then(Goal::Write(body, aim)),
            Node::Sequence(_) => self.start_sequence(id, aim),
            Node::Choice(..) => return self.choose(id, aim),
            Node::Repeat(repeat) => self.start_rounds(repeat, aim),
            Node::And(body) if self.options.tactic == Tactic::CheckBehind => {
                return self.ban(Banned::Absence(body), aim.mode);
            }
            Node::And(body) => {
                self.then(Goal::Rewind(self.state.cursor.clone()));
                self.then(Goal::Write(body, Aim { seeking: false, ..aim }));
            }
            Node::Not(body) => return self.ban(Banned::Lookahead(body), aim.mode),
            Node::Raise => return Err(DeadEnd),
            Node::Bind(body, _) | Node::Push(body) | Node::Declare(body, _) => {
                self.then(Goal::Capture(id, self.at()));
                self.then(Goal::Write(body, aim));
            }
            Node::Declared(body, set) => {
                self.then(Goal::Capture(id, self.at()));
                self.then(Goal::Write(body, aim));
                return self.write_member_ahead(set);
            }
            Node::Variable(variable) => return self.copy(self.binding(variable)?.text.clone()),
            Node::PushText(ref given) => self.state.cursor.stack.push(Entry::Given(given.clone())),
            Node::Peek(entries) => return self.peek(entries),
            Node::DropAll => self.state.cursor.stack = List::default(),
            Node::Start => return require(self.at() == 0),
            Node::Drop => return require(self.state.cursor.stack.pop().is_some()),
            Node::Number(form) => return self.number(form),
            Node::Counted(body, count) => return self.counted(body, count, aim),
            Node::Take(length) => return self.take(length, aim),
            Node::Within(body, length) => return self.open_window(body, length, aim),
            Node::At(body, offset) => return self.defer(body, offset, aim),
        }
        Ok(())
    }

    /// Arranges for a token's inner decisions to be replaced, once it is written, by the single
    /// decision to write it anew. They are many, and seldom cause a dead end after the token.
    fn start_token(&mut self, token: Id, aim: Aim) {
        if aim.repairs < MAX_REPAIRS && self.options.measures.depth(token) > 0 {
            self.or_else(Goal::Write(token, Aim { repairs: aim.repairs + 1, ..aim }));
        }
        self.then(Goal::Cut(self.forgotten + self.decisions.len()));
    }

    /// Sets the goal to pursue next, ahead of all the others.
    fn then(&mut self, goal: Goal) {
        self.state.goals.push(goal);
    }

    /// Saves a backtrack point, from which `goal` is pursued in place of the decision about to be
    /// made.
    fn or_else(&mut self, goal: Goal) {
        if self.decisions.len() == MAX_DECISIONS {
            self.decisions.pop_front();
            self.forgotten += 1;
        }
        let mut state = self.state.clone();
        state.goals.push(goal);
        self.decisions.push_back((state, self.text.len()));
    }

    /// Backtracks to the latest decision or, while that does not help, over exponentially more of
    /// them.
    fn backtrack(&mut self) -> Step {
        let progress = &mut self.progress;
        progress.dead_ends += 1;
        let backjump = progress.dead_ends > PATIENCE;
        if backjump {
            progress.backjumps += 1;
            let kept = self.decisions.len().saturating_sub(2 << progress.backjumps.min(16));
            self.decisions.truncate(kept);
        }
        let (state, length) = self.decisions.pop_back().ok_or(DeadEnd)?;
        if backjump {
            (progress.dead_ends, progress.longest_since_backjump) = (0, length);
        }
        self.state = state;
        self.text.truncate(length);
        Ok(())
    }

    fn at(&self) -> usize {
        self.state.cursor.at
    }

    /// Whether a lookahead has already written what comes next.
    fn is_behind(&self) -> bool {
        self.at() < self.text.len()
    }

    fn room(&self, aim: Aim) -> usize {
        aim.limit.saturating_sub(self.at())
    }

    fn binding(&self, variable: Symbol) -> Result<&Binding, DeadEnd> {
        self.state.cursor.binding(variable).ok_or(DeadEnd)
    }
}

impl Progress {
    fn record(&mut self, length: usize) {
        if length > self.longest_since_backjump {
            self.longest_since_backjump = length;
            self.dead_ends = self.dead_ends.saturating_sub(DEAD_ENDS_PER_STEP);
        }
        if length > self.longest {
            (self.longest, self.backjumps) = (length, 0);
        }
    }
}

fn require(condition: bool) -> Step {
    if condition { Ok(()) } else { Err(DeadEnd) }
}
