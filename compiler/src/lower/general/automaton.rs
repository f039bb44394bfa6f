//! Builds the automaton of one expression, from its end to its start, so that the FOLLOW set of
//! each part is known when the part is built.
//!
//! Each parse is exactly one path: moves that start alike are never merged. A loop that is not
//! LL(1) becomes a state with a move to itself:
//!
//! ```text
//! grammar:  @general s <- [ab]* 'a' 'b'
//! forest:   3: [ab] -> 2, ('a' 'b') -> 0
//!           2: [ab] -> 2, ('a' 'b') -> 0
//!           1: ('a' 'b') -> 0
//! ```
//!
//! No move leads to state 1, because its move was copied to save an ε-move.

use rustc_hash::FxHashMap;
use treenail_vm::FieldId;
use treenail_vm::bytecode::{
    ByteSet, Captures, Expected, GeneralId, GeneralRule, GeneralState, Guard, Label,
    MAX_INSTRUCTIONS, Move, Shape, Symbol, Tag, When,
};

use super::properties::{Lookahead, Properties, blanks};
use super::{Follow, Pending, Variant};
use crate::ast::{Expr, ExprKind, Mode};
use crate::ir::refusal::Refusal;
use crate::ir::{AUTOMATON_BYTES, Id, Ir, LAYOUT_FUEL};
use crate::lower::{Context, Lowering};

/// The most moves of a state that are copied into a predecessor, in place of an ε-move to the
/// state.
const MAX_COPIED: usize = 4;

/// The fuel for building an expression's moves, and for each state and move that is kept.
const MOVES_FUEL: usize = 120;
const KEPT_FUEL: usize = 100;

/// The memory for each state and move. The factor allows for vectors that are half empty.
const KEPT_BYTES: usize = 2 * size_of::<Move>();

/// An expression nested deeper than this gets an automaton of its own, since each level of building
/// takes much stack.
const MAX_DEPTH: u8 = 16;

type Moves = Result<Vec<Move>, Refusal>;

#[derive(Default)]
pub(super) struct Automaton {
    pub states: Vec<GeneralState>,
    /// For each state, whether its moves are final and few, so that copies can replace an ε-move to
    /// it.
    can_be_copied: Vec<bool>,
    /// Whether moves may be copied at all. Copying merges two decisions into one. Infinitely many
    /// parses are listed by how many decisions they change, and that order must not depend on the
    /// optimizer.
    may_copy: bool,
    skips_first: bool,
    /// The nesting depth of the expression being built.
    depth: u8,
    /// How many of the enclosing expressions are labels that need a capture.
    captures: u8,
    /// The plain code of a run of expressions, by the run's address, length and label. Each round
    /// of a counted repetition needs the same code again.
    code: FxHashMap<(*const Expr, usize, Option<FieldId>), Id>,
}

/// The state that an expression's moves lead to, and the FOLLOW set there.
#[derive(Clone, Copy)]
struct Exit {
    to: Label,
    follow: Follow,
}

impl Automaton {
    pub fn new(skips_first: bool, guard: Option<Guard>) -> Self {
        let end = GeneralState { guard, moves: Vec::new() };
        Self { states: vec![end], can_be_copied: vec![false], skips_first, ..Self::default() }
    }

    pub fn add(&mut self, guard: Option<Guard>, moves: Vec<Move>) -> Label {
        self.can_be_copied.push((1..=MAX_COPIED).contains(&moves.len()));
        self.states.push(GeneralState { guard, moves });
        Label(self.states.len() as u32 - 1)
    }

    /// Moves that continue as state `to` does: copies of its moves, or one ε-move to it.
    fn through(&self, to: Label) -> Vec<Move> {
        let state = &self.states[to.index()];
        // A label that matches nothing needs a move of its own, so that a search can record it.
        let depth = |step: &Move| step.captures.as_ref().map_or(0, |it| it.continued);
        let stays_in_label = || state.moves.iter().all(|step| depth(step) >= self.captures);
        match self.may_copy && self.can_be_copied[to.index()] && stays_in_label() {
            true => state.moves.clone(),
            false => vec![self.step(state.guard, When::Always, Symbol::Empty, to)],
        }
    }

    /// A move that lies inside all the labels being built.
    fn step(&self, guard: Option<Guard>, when: When, symbol: Symbol, to: Label) -> Move {
        let captures = Captures { continued: self.captures, opened: Vec::new() };
        Move { guard, when, symbol, to, captures: (self.captures > 0).then(|| captures.into()) }
    }

    /// The copies that each move needs, with whether the copy has a leading skip. Where only the
    /// first terminal skips, one copy serves the rule's start and another serves later positions.
    fn cases(&self) -> &'static [(When, bool)] {
        match self.skips_first {
            true => &[(When::AtStart, true), (When::Later, false)],
            false => &[(When::Always, false)],
        }
    }
}

pub(super) fn unguarded(symbol: Symbol, to: Label) -> Move {
    Move { guard: None, when: When::Always, symbol, to, captures: None }
}

impl Lowering<'_> {
    /// Builds the states of an automaton that has been requested.
    pub(super) fn fill(&mut self, pending: &Pending) -> Result<(), Refusal> {
        let Pending { id, ref expr, follow, context, skips_first, .. } = *pending;
        let mut automaton = Automaton::new(skips_first, self.guard(follow.first, skips_first));
        automaton.may_copy = !self.checked.cycles.may_be_infinite;
        let exit = Exit { to: GeneralRule::END, follow };
        let moves = self.moves(&mut automaton, expr, exit, context)?;
        self.state(&mut automaton, moves, follow.behind(self.evaluate(expr, context.mode)))?;
        let rule = &mut self.unit.general.rules[id.index()];
        (rule.states, rule.leading_skip) =
            (automaton.states, skips_first || context.mode == Mode::Skipping);
        Ok(())
    }

    /// Whether `expr` is plain code whatever follows it: a terminal, a lookahead or a call of a
    /// plain rule.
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

    /// Builds the inner states of an expression, and returns the moves that start it.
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
        let props = self.evaluate(expr, context.mode);
        if matches!(expr.kind(), K::Literal { text, .. } if text.is_empty()) {
            return Ok(automaton.through(exit.to));
        }
        let is_one_call = matches!(expr.kind(), K::Rule { .. });
        if self.is_plain(expr)
            || self.can_be_plain_in(automaton, props, exit.follow)
                && !self.rescans(expr, exit.follow)
                && (is_one_call || self.may_skip_once(expr, context))
        {
            let code = self.plain_code(automaton, std::slice::from_ref(expr), context)?;
            return Ok(self.plain_moves(automaton, code, props, exit, context));
        }
        automaton.depth += 1;
        let moves = match expr.kind() {
            K::Rule { name, .. } => {
                let instance = self.checked.by_key[name];
                let (mode, tag) =
                    (self.callee_mode(instance, context.mode), self.call_tag(instance, context));
                Ok(self.rule_moves(automaton, props, exit, tag, |this, is_first| {
                    let skips_first =
                        mode != Mode::Skipping && (is_first || context.mode == Mode::Skipping);
                    this.variant(Variant {
                        instance,
                        mode,
                        skips_first,
                        is_open: exit.follow.is_open,
                        purpose: exit.follow.purpose,
                    })
                }))
            }
            _ if automaton.depth > MAX_DEPTH => {
                Ok(self.rule_moves(automaton, props, exit, None, |this, is_first| {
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
                if context.mode == Mode::Token || self.properties.could_make_node(body) {
                    self.labelled_moves(automaton, body, exit, Context { label, ..context })
                } else {
                    let tag = Tag::new(Shape::Node, self.unit.tables.rule(name), label);
                    Ok(self.rule_moves(automaton, props, exit, Some(tag), |this, is_first| {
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
        // A token has no nodes to put the label on.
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

    /// The moves that start a sequence. Adjacent items that can be plain code share one procedure.
    fn sequence_moves(
        &mut self,
        automaton: &mut Automaton,
        mut items: &[Expr],
        mut exit: Exit,
        context: Context,
    ) -> Moves {
        while let Some((last, earlier)) = items.split_last() {
            let (mut joined, mut length) = (Properties::EMPTY, 0);
            for item in items.iter().rev() {
                let props = self.evaluate(item, context.mode);
                let can_join = self.checked.bit_width(item).is_some()
                    || self.can_be_plain_in(automaton, props, exit.follow.behind(joined))
                        && !self.rescans(item, exit.follow)
                        && self.may_skip_once(item, context);
                if !can_join {
                    break;
                }
                (joined, length) = (props.then(joined, self.analysis.skippable), length + 1);
            }
            let moves = if length > 1 {
                let run;
                (items, run) = items.split_at(items.len() - length);
                let code = self.plain_code(automaton, run, context)?;
                self.plain_moves(automaton, code, joined, exit, context)
            } else {
                (items, joined) = (earlier, self.evaluate(last, context.mode));
                self.moves(automaton, last, exit, context)?
            };
            if items.is_empty() {
                return Ok(moves);
            }
            exit = self.state(automaton, moves, exit.follow.behind(joined))?;
        }
        Ok(automaton.through(exit.to))
    }

    /// The moves that start an ordered choice. `a / b` is built as `a | !a b`.
    fn ordered_moves(
        &mut self,
        automaton: &mut Automaton,
        alternatives: &[Expr],
        exit: Exit,
        context: Context,
    ) -> Moves {
        let (mut rest, mut all) = (Vec::new(), Properties::NEVER);
        for (index, alternative) in alternatives.iter().enumerate().rev() {
            let mut moves = self.moves(automaton, alternative, exit, context)?;
            if index + 1 < alternatives.len() {
                let others = self.state(automaton, rest, exit.follow.behind(all))?;
                let operand =
                    self.longest(alternative, Context { label: None, ..self.after_skip(context) })?;
                let unless = self.unit.add(Ir::Not(operand, Expected::SILENT));
                let test = self.plain_moves(automaton, unless, Properties::EMPTY, others, context);
                moves.extend(test);
            }
            (rest, all) = (moves, all.join(self.evaluate(alternative, context.mode)));
        }
        Ok(rest)
    }

    /// The moves that start a repetition. Counted rounds are unrolled.
    fn repeat_moves(
        &mut self,
        automaton: &mut Automaton,
        body: &Expr,
        (min, max): (u32, Option<u32>),
        exit: Exit,
        context: Context,
    ) -> Moves {
        let props = self.evaluate(body, context.mode);
        let (mut moves, mut follow, rounds) = match max {
            Some(_) => (automaton.through(exit.to), exit.follow, max.unwrap_or(0)),
            None => {
                let (round, again) = self.loop_moves(automaton, body, exit, context)?;
                match min {
                    0 => (automaton.through(again.to), again.follow, 0),
                    _ => (round, again.follow.behind(props), min - 1),
                }
            }
        };
        for round in (0..rounds).rev() {
            let is_last = Some(round + 1) == max;
            let next = if is_last { exit } else { self.state(automaton, moves, follow)? };
            (moves, follow) =
                (self.moves(automaton, body, next, context)?, next.follow.behind(props));
            if round >= min {
                moves.extend(automaton.through(exit.to));
                follow = Follow { first: follow.first.or(exit.follow.first), ..exit.follow };
            }
        }
        Ok(moves)
    }

    /// Builds `body*`. Returns the moves that start a round, and the state between rounds.
    ///
    /// A nullable body becomes an automaton of its own. An empty round is then a move from that
    /// state to itself, which the GLL parser never prefers.
    fn loop_moves(
        &mut self,
        automaton: &mut Automaton,
        body: &Expr,
        exit: Exit,
        context: Context,
    ) -> Result<(Vec<Move>, Exit), Refusal> {
        let props = self.evaluate(body, context.mode);
        let rounds = props.repeated(0, None, self.analysis.skippable);
        let follow = exit.follow.behind(rounds);
        let again = self.state(automaton, Vec::new(), follow)?;
        let round = match props.nullable {
            true => self.rule_moves(automaton, props, again, None, |this, is_first| {
                this.part(body, follow, context, is_first)
            }),
            false => self.moves(automaton, body, again, context)?,
        };
        let moves = [&round[..], &automaton.through(exit.to)].concat();
        self.keep(0, &moves)?;
        automaton.can_be_copied[again.to.index()] = !props.nullable && moves.len() <= MAX_COPIED;
        automaton.states[again.to.index()].moves = moves;
        Ok((round, again))
    }

    fn rule_moves(
        &mut self,
        automaton: &Automaton,
        props: Properties,
        exit: Exit,
        tag: Option<Tag>,
        mut callee: impl FnMut(&mut Self, bool) -> GeneralId,
    ) -> Vec<Move> {
        let guard = self.guard(props.before(exit.follow.first), automaton.skips_first);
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
            [only] => self.expr(only, self.after_skip(context))?,
            _ => self.sequence(run, self.after_skip(context))?,
        };
        automaton.code.insert(key, code);
        Ok(code)
    }

    fn plain_moves(
        &mut self,
        automaton: &Automaton,
        code: Id,
        props: Properties,
        exit: Exit,
        context: Context,
    ) -> Vec<Move> {
        let procedure = self.plain_procedure(code, context.instance);
        let guard = self.guard(props.before(exit.follow.first), automaton.skips_first);
        let each = automaton.cases().iter().map(|&(when, is_first)| {
            let symbol = Symbol::Plain {
                procedure,
                leading_skip: is_first || context.mode == Mode::Skipping,
            };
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
        let guard = self.guard(follow.first, automaton.skips_first);
        Ok(Exit { to: automaton.add(guard, moves), follow })
    }

    /// Charges for `states` new states and for `moves`, and checks the limit on the program's size.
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

    /// Whether an optional automaton for `expr` is sure to fit, with all its counted rounds
    /// unrolled. Optional automata leave half of the instruction limit to the required ones.
    pub(super) fn affords(&self, expr: &Expr) -> bool {
        self.unit.budget.charge(expr.size() * 5);
        let count = unrolled_size(expr).saturating_mul(2);
        let total = self.variants.size.saturating_add(count);
        total <= MAX_INSTRUCTIONS / 2
            && self.unit.budget.affords(
                count * (MOVES_FUEL + KEPT_FUEL) + total * LAYOUT_FUEL,
                count * KEPT_BYTES + total * AUTOMATON_BYTES,
            )
    }

    /// The lookahead test for a state or move. `None` if it would pass every byte.
    fn guard(&mut self, first: Lookahead, skips_first: bool) -> Option<Guard> {
        let Lookahead { here, after_skip, after_blanks, .. } =
            if skips_first { first.either_way() } else { first };
        let looks_on = self.looks_past_blanks()
            && !(here & blanks()).is_empty()
            && after_blanks | blanks() != ByteSet::ALL;
        let tables = &mut self.unit.tables;
        (self.optimize && here != ByteSet::ALL || looks_on).then(|| Guard {
            here: tables.set(here),
            after_skip: after_skip.map(|bytes| tables.set(bytes)),
            after_blanks: looks_on.then(|| tables.set(after_blanks)),
        })
    }

    fn can_be_plain_in(&self, automaton: &Automaton, props: Properties, follow: Follow) -> bool {
        let widen = |set: Lookahead| if automaton.skips_first { set.either_way() } else { set };
        let props = Properties { follow_last: widen(props.follow_last), ..props };
        self.can_be_plain(props, Follow { first: widen(follow.first), ..follow })
    }

    /// Whether one leading skip before all of `expr` is the same as a skip before each terminal. It
    /// is not if the skip could move an empty node.
    fn may_skip_once(&self, expr: &Expr, context: Context) -> bool {
        context.mode != Mode::Skipping || !self.properties.could_make_node(expr)
    }
}

/// How many expressions `expr` has once its counted rounds are unrolled.
fn unrolled_size(expr: &Expr) -> usize {
    let parts = expr.kind().children().map(unrolled_size).fold(0, usize::saturating_add);
    let copies = match expr.kind() {
        ExprKind::Repeat { min, max, .. } => max.unwrap_or(*min).max(1) as usize,
        _ => 1,
    };
    parts.saturating_mul(copies).saturating_add(1)
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("automaton.rs"), "mod");
    }
}
