//! Builds the automaton of one expression, from its end to its start.
//!
//! Each parse is exactly one path: moves that start alike are never merged.

use rustc_hash::FxHashMap;
use treenail_vm::FieldId;
use treenail_vm::bytecode::{
    ByteSet, Captures, Expected, GeneralId, GeneralRule, GeneralState, Guard, Label,
    MAX_INSTRUCTIONS, Move, Shape, Symbol, Tag, When,
};

use super::properties::{Facts, First, blanks};
use super::{Follow, Variant};
use crate::ast::{Expr, ExprKind, Mode};
use crate::ir::refusal::Refusal;
use crate::ir::{AUTOMATON_BYTES, Id, Ir, LAYOUT_FUEL};
use crate::lower::{Context, Lowering};

/// A state with more moves is entered by an empty move, and not by copies of them.
const MAX_COPIED: usize = 4;

/// For building an expression's moves, and for each state and move that is kept.
const MOVES_FUEL: usize = 120;
const KEPT_FUEL: usize = 100;

/// For each state and move, in lists that may be half empty.
const KEPT_BYTES: usize = 2 * size_of::<Move>();

/// What is nested deeper gets an automaton of its own, since each level here takes much stack.
const MAX_DEPTH: u8 = 16;

type Moves = Result<Vec<Move>, Refusal>;

pub(super) struct Automaton {
    pub states: Vec<GeneralState>,
    /// By state: its moves are final, and may stand in for it.
    can_be_copied: Vec<bool>,
    /// Copying merges decisions, and infinitely many parses are listed by how many they change.
    /// That order must not depend on the optimizer.
    may_copy: bool,
    is_leading: bool,
    /// How many expressions are being built.
    depth: u8,
    /// How many of them are labels that need a capture.
    captures: u8,
    /// The code for a run of expressions, by its address and length and their label. Each counted
    /// round needs it again.
    code: FxHashMap<(*const Expr, usize, Option<FieldId>), Id>,
}

/// The state that an expression leads to, and what can come from there on.
#[derive(Clone, Copy)]
struct Exit {
    to: Label,
    follow: Follow,
}

impl Automaton {
    pub fn new(is_leading: bool, guard: Option<Guard>) -> Self {
        let end = GeneralState { guard, moves: Vec::new() };
        Self {
            states: vec![end],
            can_be_copied: vec![false],
            may_copy: false,
            is_leading,
            depth: 0,
            captures: 0,
            code: FxHashMap::default(),
        }
    }

    pub fn add(&mut self, guard: Option<Guard>, moves: Vec<Move>) -> Label {
        self.can_be_copied.push((1..=MAX_COPIED).contains(&moves.len()));
        self.states.push(GeneralState { guard, moves });
        Label(self.states.len() as u32 - 1)
    }

    /// Moves that go on as from a state.
    fn through(&self, to: Label) -> Vec<Move> {
        let state = &self.states[to.index()];
        // A label that matches nothing needs a move of its own, for a search to see it.
        let depth = |step: &Move| step.captures.as_ref().map_or(0, |it| it.continued);
        let stays_in_label = || state.moves.iter().all(|step| depth(step) >= self.captures);
        match self.may_copy && self.can_be_copied[to.index()] && stays_in_label() {
            true => state.moves.clone(),
            false => vec![self.step(state.guard, When::Always, Symbol::Empty, to)],
        }
    }

    /// A move inside the labels that are being built.
    fn step(&self, guard: Option<Guard>, when: When, symbol: Symbol, to: Label) -> Move {
        let captures = Captures { continued: self.captures, opened: Vec::new() };
        Move { guard, when, symbol, to, captures: (self.captures > 0).then(|| captures.into()) }
    }

    /// The cases that a move must tell apart, and whether it is led for being the first.
    fn cases(&self) -> &'static [(When, bool)] {
        match self.is_leading {
            true => &[(When::AtStart, true), (When::Later, false)],
            false => &[(When::Always, false)],
        }
    }
}

pub(super) fn unguarded(symbol: Symbol, to: Label) -> Move {
    Move { guard: None, when: When::Always, symbol, to, captures: None }
}

impl Lowering<'_> {
    pub(super) fn fill(
        &mut self,
        id: GeneralId,
        expr: &Expr,
        follow: Follow,
        context: Context,
        is_leading: bool,
    ) -> Result<(), Refusal> {
        let mut automaton = Automaton::new(is_leading, self.guard(follow.first, is_leading));
        automaton.may_copy = !self.analysis.may_be_infinite;
        let exit = Exit { to: GeneralRule::END, follow };
        let moves = self.moves(&mut automaton, expr, exit, context)?;
        self.state(&mut automaton, moves, follow.behind(self.facts(expr, context.mode)))?;
        let rule = &mut self.unit.general.rules[id.index()];
        (rule.states, rule.led) = (automaton.states, is_leading || context.mode == Mode::Skipping);
        Ok(())
    }

    /// Whether it is plain code whatever follows it.
    pub(super) fn is_plain(&self, expr: &Expr) -> bool {
        use ExprKind as K;
        self.checked.bit_width(expr).is_some()
            || match expr.kind() {
                K::Rule { name, .. } => !self.is_general(self.checked.by_key[name]),
                K::Sequence(_) | K::Choice(_) | K::Unordered(_) => false,
                K::Repeat { .. } | K::Field { .. } => false,
                _ => true,
            }
    }

    /// The moves that start an expression.
    fn moves(
        &mut self,
        automaton: &mut Automaton,
        expr: &Expr,
        exit: Exit,
        context: Context,
    ) -> Moves {
        use ExprKind as K;
        let paid = self.unit.budget.spend(MOVES_FUEL);
        paid.map_err(|exhausted| Refusal::from(exhausted).at(self.unit.origin.place))?;
        let facts = self.facts(expr, context.mode);
        if matches!(expr.kind(), K::Literal { text, .. } if text.is_empty()) {
            return Ok(automaton.through(exit.to));
        }
        let is_one_call = matches!(expr.kind(), K::Rule { .. });
        if self.is_plain(expr)
            || self.is_settled_in(automaton, facts, exit.follow)
                && !self.rescans(expr, exit.follow)
                && (is_one_call || self.may_be_led(expr, context))
        {
            let code = self.plain_code(automaton, std::slice::from_ref(expr), context)?;
            return Ok(self.plain_moves(automaton, code, facts, exit, context));
        }
        automaton.depth += 1;
        let moves = match expr.kind() {
            K::Rule { name, .. } => {
                let instance = self.checked.by_key[name];
                let (mode, tag) =
                    (self.callee_mode(instance, context.mode), self.call_tag(instance, context));
                Ok(self.rule_moves(automaton, facts, exit, tag, |this, is_first| {
                    let is_leading =
                        mode != Mode::Skipping && (is_first || context.mode == Mode::Skipping);
                    this.variant(Variant {
                        instance,
                        mode,
                        is_leading,
                        is_open: exit.follow.is_open,
                        aim: exit.follow.aim,
                    })
                }))
            }
            _ if automaton.depth > MAX_DEPTH => {
                Ok(self.rule_moves(automaton, facts, exit, None, |this, is_first| {
                    this.part(expr, exit.follow, context, is_first)
                }))
            }
            K::Sequence(items) => self.sequence_moves(automaton, items, exit, context),
            K::Unordered(alternatives) => {
                let each = alternatives.iter().map(|it| self.moves(automaton, it, exit, context));
                Ok(each.collect::<Result<Vec<_>, _>>()?.concat())
            }
            K::Choice(alternatives) => self.ordered_moves(automaton, alternatives, exit, context),
            K::Repeat { body, min, max } => {
                self.repeat_moves(automaton, body, (*min, *max), exit, context)
            }
            K::Field { name, body } => {
                let label = Some(self.unit.tables.field(name));
                if context.mode == Mode::Token || self.survey.could_make_node(body) {
                    self.labelled_moves(automaton, body, exit, Context { label, ..context })
                } else {
                    let tag = Tag::new(Shape::Node, self.unit.tables.rule(name), label);
                    Ok(self.rule_moves(automaton, facts, exit, Some(tag), |this, is_first| {
                        this.part(body, exit.follow, context, is_first)
                    }))
                }
            }
            _ => unreachable!("it is plain"),
        };
        automaton.depth -= 1;
        moves
    }

    /// The moves that start `body`, which open a capture if the label of `context` needs one.
    fn labelled_moves(
        &mut self,
        automaton: &mut Automaton,
        body: &Expr,
        exit: Exit,
        context: Context,
    ) -> Moves {
        let tag = self.capture_tag(body, context);
        // A token has no nodes to put it on.
        let label = context.label.filter(|_| context.mode != Mode::Token);
        let outer = automaton.captures;
        automaton.captures += u8::from(tag.is_some());
        let mut moves = self.moves(automaton, body, exit, Context { label, ..context })?;
        automaton.captures = outer;
        let captures = moves.iter_mut().filter_map(|step| step.captures.as_deref_mut());
        for inner in captures.filter(|it| it.continued > outer) {
            inner.continued = outer;
            inner.opened.splice(..0, tag);
        }
        Ok(moves)
    }

    /// Neighbours that are plain code share a procedure.
    fn sequence_moves(
        &mut self,
        automaton: &mut Automaton,
        mut items: &[Expr],
        mut exit: Exit,
        context: Context,
    ) -> Moves {
        while let Some((last, earlier)) = items.split_last() {
            let (mut joined, mut length) = (Facts::EMPTY, 0);
            for item in items.iter().rev() {
                let facts = self.facts(item, context.mode);
                let can_join = self.checked.bit_width(item).is_some()
                    || self.is_settled_in(automaton, facts, exit.follow.behind(joined))
                        && !self.rescans(item, exit.follow)
                        && self.may_be_led(item, context);
                if !can_join {
                    break;
                }
                (joined, length) = (facts.then(joined, self.analysis.skippable), length + 1);
            }
            let moves = if length > 1 {
                let run;
                (items, run) = items.split_at(items.len() - length);
                let code = self.plain_code(automaton, run, context)?;
                self.plain_moves(automaton, code, joined, exit, context)
            } else {
                (items, joined) = (earlier, self.facts(last, context.mode));
                self.moves(automaton, last, exit, context)?
            };
            if items.is_empty() {
                return Ok(moves);
            }
            exit = self.state(automaton, moves, exit.follow.behind(joined))?;
        }
        Ok(automaton.through(exit.to))
    }

    /// `a / b` is `a | !a b`.
    fn ordered_moves(
        &mut self,
        automaton: &mut Automaton,
        alternatives: &[Expr],
        exit: Exit,
        context: Context,
    ) -> Moves {
        let (mut rest, mut all) = (Vec::new(), Facts::NEVER);
        for (index, alternative) in alternatives.iter().enumerate().rev() {
            let mut moves = self.moves(automaton, alternative, exit, context)?;
            if index + 1 < alternatives.len() {
                let others = self.state(automaton, rest, exit.follow.behind(all))?;
                let operand =
                    self.longest(alternative, Context { label: None, ..self.led(context) })?;
                let unless = self.unit.add(Ir::Not(operand, Expected::SILENT));
                moves.extend(self.plain_moves(automaton, unless, Facts::EMPTY, others, context));
            }
            (rest, all) = (moves, all.join(self.facts(alternative, context.mode)));
        }
        Ok(rest)
    }

    fn repeat_moves(
        &mut self,
        automaton: &mut Automaton,
        body: &Expr,
        (min, max): (u32, Option<u32>),
        exit: Exit,
        context: Context,
    ) -> Moves {
        let facts = self.facts(body, context.mode);
        let (mut moves, mut follow, rounds) = match max {
            Some(_) => (automaton.through(exit.to), exit.follow, max.unwrap_or(0)),
            None => {
                let (round, again) = self.loop_moves(automaton, body, exit, context)?;
                match min {
                    0 => (automaton.through(again.to), again.follow, 0),
                    _ => (round, again.follow.behind(facts), min - 1),
                }
            }
        };
        for round in (0..rounds).rev() {
            let is_last = Some(round + 1) == max;
            let next = if is_last { exit } else { self.state(automaton, moves, follow)? };
            (moves, follow) =
                (self.moves(automaton, body, next, context)?, next.follow.behind(facts));
            if round >= min {
                moves.extend(automaton.through(exit.to));
                follow = Follow { first: follow.first.or(exit.follow.first), ..exit.follow };
            }
        }
        Ok(moves)
    }

    /// The moves that start a round, and the state between rounds.
    ///
    /// A round that may be empty is a rule of its own, so that an empty one is a move from that
    /// state to itself, which the driver never prefers.
    fn loop_moves(
        &mut self,
        automaton: &mut Automaton,
        body: &Expr,
        exit: Exit,
        context: Context,
    ) -> Result<(Vec<Move>, Exit), Refusal> {
        let facts = self.facts(body, context.mode);
        let rounds = facts.repeated(0, None, self.analysis.skippable);
        let follow = exit.follow.behind(rounds);
        let again = self.state(automaton, Vec::new(), follow)?;
        let round = match facts.nullable {
            true => self.rule_moves(automaton, facts, again, None, |this, is_first| {
                this.part(body, follow, context, is_first)
            }),
            false => self.moves(automaton, body, again, context)?,
        };
        let moves = [&round[..], &automaton.through(exit.to)].concat();
        self.keep(0, &moves)?;
        automaton.can_be_copied[again.to.index()] = !facts.nullable && moves.len() <= MAX_COPIED;
        automaton.states[again.to.index()].moves = moves;
        Ok((round, again))
    }

    fn rule_moves(
        &mut self,
        automaton: &Automaton,
        facts: Facts,
        exit: Exit,
        tag: Option<Tag>,
        mut callee: impl FnMut(&mut Self, bool) -> GeneralId,
    ) -> Vec<Move> {
        let guard = self.guard(facts.before(exit.follow.first), automaton.is_leading);
        let each = automaton.cases().iter().map(|&(when, is_first)| {
            let symbol = Symbol::Rule { rule: callee(self, is_first), tag };
            automaton.step(guard, when, symbol, exit.to)
        });
        each.collect()
    }

    fn plain_code(
        &mut self,
        automaton: &mut Automaton,
        run: &[Expr],
        context: Context,
    ) -> Result<Id, Refusal> {
        let key = (run.as_ptr(), run.len(), context.label);
        if let Some(&code) = automaton.code.get(&key) {
            return Ok(code);
        }
        let code = match run {
            [only] => self.expr(only, self.led(context))?,
            _ => self.sequence(run, self.led(context))?,
        };
        automaton.code.insert(key, code);
        Ok(code)
    }

    fn plain_moves(
        &mut self,
        automaton: &Automaton,
        code: Id,
        facts: Facts,
        exit: Exit,
        context: Context,
    ) -> Vec<Move> {
        let procedure = self.leaf(code, context.instance);
        let guard = self.guard(facts.before(exit.follow.first), automaton.is_leading);
        let each = automaton.cases().iter().map(|&(when, is_first)| {
            let symbol =
                Symbol::Plain { procedure, led: is_first || context.mode == Mode::Skipping };
            automaton.step(guard, when, symbol, exit.to)
        });
        each.collect()
    }

    fn state(
        &mut self,
        automaton: &mut Automaton,
        moves: Vec<Move>,
        follow: Follow,
    ) -> Result<Exit, Refusal> {
        self.keep(1, &moves)?;
        let guard = self.guard(follow.first, automaton.is_leading);
        Ok(Exit { to: automaton.add(guard, moves), follow })
    }

    /// Pays for this many states, and for some moves.
    fn keep(&mut self, states: usize, moves: &[Move]) -> Result<(), Refusal> {
        let count = states + moves.len();
        let captures = moves.iter().filter_map(|step| step.captures.as_ref());
        let size = |it: &Captures| size_of::<Captures>() + it.opened.capacity() * size_of::<Tag>();
        self.unit.budget.hold(captures.map(|it| size(it)).sum());
        self.variants.size += count;
        if self.variants.size > MAX_INSTRUCTIONS {
            let hint =
                "a general rule's counted repetitions are written out; lower or drop their bounds";
            let place = self.unit.origin.place;
            return Err(Refusal { place, hint, ..Refusal::too_many_instructions() });
        }
        self.unit.budget.hold(count * KEPT_BYTES);
        let paid = self.unit.budget.spend(count * KEPT_FUEL);
        paid.map_err(|exhausted| Refusal::from(exhausted).at(self.unit.origin.place))
    }

    /// Whether an automaton that could be done without is sure to fit, with all its counts written
    /// out. Optional automata leave half of the instructions to the others.
    pub(super) fn affords(&self, expr: &Expr) -> bool {
        self.unit.budget.charge(expr.size() * 5);
        let count = written_out(expr).saturating_mul(2);
        let total = self.variants.size.saturating_add(count);
        total <= MAX_INSTRUCTIONS / 2
            && self.unit.budget.affords(
                count * (MOVES_FUEL + KEPT_FUEL) + total * LAYOUT_FUEL,
                count * KEPT_BYTES + total * AUTOMATON_BYTES,
            )
    }

    fn guard(&mut self, first: First, is_leading: bool) -> Option<Guard> {
        let First { here, led, after_blanks, .. } =
            if is_leading { first.either_way() } else { first };
        let looks_on = self.looks_past_blanks()
            && !(here & blanks()).is_empty()
            && after_blanks | blanks() != ByteSet::ALL;
        let tables = &mut self.unit.tables;
        (self.optimize && here != ByteSet::ALL || looks_on).then(|| Guard {
            here: tables.set(here),
            after_skip: led.map(|led| tables.set(led)),
            after_blanks: looks_on.then(|| tables.set(after_blanks)),
        })
    }

    fn is_settled_in(&self, automaton: &Automaton, mut facts: Facts, mut follow: Follow) -> bool {
        if automaton.is_leading {
            (facts.more, follow.first) = (facts.more.either_way(), follow.first.either_way());
        }
        self.is_settled(facts, follow)
    }

    /// Whether skipping before the whole of it changes nothing: it could move an empty node.
    fn may_be_led(&self, expr: &Expr, context: Context) -> bool {
        context.mode != Mode::Skipping || !self.survey.could_make_node(expr)
    }
}

/// How many expressions it has with a copy for each counted round.
fn written_out(expr: &Expr) -> usize {
    let parts = expr.kind().children().map(written_out).fold(0, usize::saturating_add);
    let copies = match expr.kind() {
        ExprKind::Repeat { min, max, .. } => max.unwrap_or(*min).max(1) as usize,
        _ => 1,
    };
    parts.saturating_mul(copies).saturating_add(1)
}
