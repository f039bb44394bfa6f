//! Turns a precedence cascade, a chain of `@collapse` rules that each take the next as their
//! operand, into precedence climbing.
//!
//! A cascade calls every level for every operand, and on the way back each level skips white space,
//! looks for its operators and collapses. The new procedure matches the innermost operand, skips
//! once and dispatches on the next byte. Only a level whose operator is there makes a node, with
//! `Wrap`. `Ceiling` then rules out the levels that the cascade would already have left.
//!
//! ```text
//! grammar:   s <- sum
//!            @collapse sum <- product '+' s / product
//!            @collapse product <- product '*' atom / atom
//!            @memo atom <- [0-9] / '(' s
//! optimized: s = sum()
//!            sum = Climb {Open {Open atom {atom()}
//!               (&'*' Below(1) '*' Open atom {atom()} Wrap(product) Ceiling(2) /
//!                &'+' Below(0) '+' Open s {sum()} Wrap(sum) Ceiling(0) /
//!                Below(0) Expect Below(1) Expect Fail)*}}
//!            atom = [0-9] / '(' Open s {sum()}
//! ```
//!
//! The `Expect`s record what the levels below the ceiling would have recorded, each on failing to
//! find its operators. The rules' own procedures stay, for parses that start at them.
//!
//! A label that the left operand has only in an application, as in `left:sum '+' product /
//! product`, becomes a `Wrap` of that label at the start of the round. A chain of hidden rules, or
//! one inside a token, has no nodes of its own and needs neither `Wrap` nor group.

use rustc_hash::FxHashMap;
use treenail_vm::FieldId;
use treenail_vm::bytecode::{Expected, Instr, Memoize, ProcId, Recursion, Shape, Tag};

use super::recursive::Recursive;
use super::{factoring, room_to_grow, streaming};
use crate::ir::first::FirstSet;
use crate::ir::{Id, Ir, Procedure, Role, Rounds, Unit};

/// The most levels in one procedure. Each level heads a procedure of its own, with a few
/// instructions for each level below it, so this keeps the code linear in the grammar.
const MAX_LEVELS: usize = 24;

/// The fewest levels with operators that are worth climbing.
const MIN_LEVELS: usize = 2;
/// Levels without nodes are cheap as they stand, and a few of them are more often lists of lists.
/// A stream can deliver the items of those early, while a climber's frame would hold them.
const MIN_LEVELS_WITHOUT_NODES: usize = 5;

/// How many expressions are visited to learn how a level's operators fail.
const MAX_VISITED: u32 = 150;

/// Replaces the calls of cascades, and returns whether there were any. A cascade ends at a
/// procedure that is `retried`, so that all of its callers share one cache.
pub(super) fn flatten(unit: &mut Unit, recursive: &Recursive, retried: &[bool]) -> bool {
    let mut pass = Cascades {
        recursive,
        retried,
        bodies: unit.procedures.iter().map(|it| it.body).collect(),
        levels: FxHashMap::default(),
        shared: FxHashMap::default(),
        climbers: FxHashMap::default(),
        done: FxHashMap::default(),
        room: room_to_grow(unit),
    };
    // New procedures are appended, and call cascades too.
    let mut index = 0;
    while let Some(procedure) = unit.procedures.get(index) {
        if index >= pass.bodies.len() || recursive.contains(ProcId(index as u32)) {
            unit.procedures[index].body = pass.replace_calls(unit, procedure.body);
        }
        index += 1;
    }
    pass.climbers.values().any(Option::is_some)
}

struct Cascades<'c> {
    recursive: &'c Recursive,
    retried: &'c [bool],
    /// The body of each procedure before this pass.
    bodies: Vec<Id>,
    levels: FxHashMap<Callee, Option<Level>>,
    /// The call that stands for each piece of a level that has moved to a procedure.
    shared: FxHashMap<Id, Id>,
    /// The procedure that climbs from each level, if it has one.
    climbers: FxHashMap<Callee, Option<ProcId>>,
    done: FxHashMap<Id, Id>,
    /// How many more expressions the climbers may hold. Once it is 0, no more are made.
    room: u64,
}

/// A procedure, with the unlabelled `Collapse` node that its caller opens if the cascade makes nodes.
type Callee = (ProcId, Option<Tag>);

/// A rule of the form `before / operand tail / after`.
#[derive(Clone)]
struct Level {
    callee: Callee,
    /// The alternatives on either side of the operand's, such as prefix operators.
    before: Vec<Id>,
    after: Vec<Id>,
    /// In a cascade that makes nodes, this makes exactly one, as wide as its match.
    operand: Id,
    tail: Option<Tail>,
}

/// What may follow a level's operand: `label skip application`, once or repeatedly.
#[derive(Clone, Copy)]
struct Tail {
    /// The items before the operator that cannot fail.
    skip: Id,
    /// An operator with its other operands.
    application: Id,
    /// The label of the left operand of each application, and the `Wrap` that gives it.
    label: Option<(FieldId, Id)>,
    form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Optional,
    /// All applications share one node.
    Repeated,
    /// Each application gets a node, and may also follow the alternatives beside the operand's.
    LeftRecursive,
}

impl Cascades<'_> {
    fn replace_calls(&mut self, unit: &mut Unit, id: Id) -> Id {
        if unit.size(id) == 1 && unit.callee(id).is_none() || !unit.budget.can_optimize() {
            return id;
        }
        if let Some(&done) = self.done.get(&id) {
            return done;
        }
        let result = self.replace_call(unit, id).unwrap_or_else(|| {
            let replace = |unit: &mut Unit, child| Some(self.replace_calls(unit, child));
            unit.rewrite_children(id, replace).unwrap_or(id)
        });
        self.done.insert(id, result);
        result
    }

    /// If the expression is the node and call of a cascade, a call of the procedure that climbs it.
    fn replace_call(&mut self, unit: &mut Unit, id: Id) -> Option<Id> {
        if let Some(callee) = unit.callee(id) {
            return self.call_climber(unit, (callee, None));
        }
        let (tag, body) = unit.opened(id).filter(|(tag, _)| tag.shape() == Shape::Collapse)?;
        if tag.field().is_some_and(|label| unit.pinned_labels.contains(&label)) {
            return None;
        }
        let (name, call) = match unit.ir(body) {
            Ir::Scope(name @ Instr::Named { .. }, call) => (Some(name.clone()), *call),
            _ => (None, body),
        };
        let callee = (unit.callee(call)?, Some(Tag::new(Shape::Collapse, tag.rule(), None)));
        let call = self.call_climber(unit, callee)?;
        unit.origin = unit.origin_of(id);
        let call = name.map_or(call, |name| unit.scope(name, call));
        // A labelled scope stays. It collapses, and so passes its label to the climber's node.
        Some(if tag.field().is_some() { unit.scope(Instr::Open { tag }, call) } else { call })
    }

    fn call_climber(&mut self, unit: &mut Unit, callee: Callee) -> Option<Id> {
        let climber = match self.climbers.get(&callee) {
            Some(&known) => known,
            None => self.climber(unit, callee),
        };
        self.climbers.insert(callee, climber);
        climber.map(|climber| unit.call(climber))
    }

    /// The levels from `top` down, as far as the last one with a tail.
    fn chain(&mut self, unit: &mut Unit, top: Callee) -> Vec<Level> {
        let (mut chain, mut next) = (Vec::new(), Some(top));
        while let Some(callee) = next.filter(|_| chain.len() < MAX_LEVELS) {
            unit.budget.charge(200);
            let level = self.levels.entry(callee);
            let Some(level) = level.or_insert_with(|| Level::of(unit, callee, &self.bodies)) else {
                break;
            };
            next = next_level(unit, level.operand, top).filter(|&(operand, _)| {
                self.recursive.contains(operand) && !self.retried[operand.index()]
            });
            chain.push(level.clone());
        }
        while chain.pop_if(|level| level.tail.is_none()).is_some() {}
        chain
    }

    /// Makes the procedure that matches as `top` does with its node. `None` if that gains nothing.
    fn climber(&mut self, unit: &mut Unit, top: Callee) -> Option<ProcId> {
        let chain = self.chain(unit, top);
        let least = if top.1.is_some() { MIN_LEVELS } else { MIN_LEVELS_WITHOUT_NODES };
        if self.room == 0 || chain.iter().filter(|level| level.tail.is_some()).count() < least {
            return None;
        }
        let mut others = chain[0].before.iter().chain(&chain[0].after);
        if top.1.is_some()
            && !chain[0].is_left_recursive()
            && !others.all(|&it| streaming::is_held(unit, it))
        {
            return None;
        }
        let numbered = Vec::from_iter((0..).zip(&chain));
        let operand = self.operand(unit, &numbered);
        let with_tails = numbered.iter().rev().filter_map(|&(at, it)| Some((at, it, it.tail?)));
        let with_tails = Vec::from_iter(with_tails);
        let start = |tail: Tail| (tail.label.map(|(label, _)| label), tail.skip);
        let runs = with_tails.chunk_by(|a, b| start(a.2) == start(b.2));
        let rounds = Vec::from_iter(runs.map(|run| self.round(unit, run)));
        unit.origin = unit.origin_of(self.bodies[top.0.index()]);
        let round = unit.choice(&rounds);
        let rounds = unit.add(Ir::Loop(Rounds::Any, round));
        let body = unit.sequence(&[operand, rounds]);
        let group = Instr::Open { tag: Tag::bare(Shape::Group) };
        let body = if top.1.is_some() { unit.scope(group, body) } else { body };
        let body = unit.scope(Instr::Climb, body);
        let room = self.room.checked_sub(unit.size(body).into());
        self.room = room.unwrap_or(0);
        room?;
        let is_marked =
            |it: &Level| unit.procedures[it.callee.0.index()].memoize == Memoize::Marked;
        let memoize = if chain.iter().any(is_marked) { Memoize::Marked } else { Memoize::Allowed };
        let rule = unit.procedures[top.0.index()].rule;
        Some(unit.define(Procedure::new(rule, Role::Rule, memoize, body)))
    }

    /// The innermost operand, among the other alternatives of every level.
    fn operand(&mut self, unit: &mut Unit, chain: &[(u32, &Level)]) -> Id {
        let operand = chain[chain.len() - 1].1.operand;
        let mut other = |unit: &mut Unit, at: u32, level: &Level, alternative: Id| {
            // An alternative that starts with the operand keeps it in sight, to be factored.
            let items = unit.items(&alternative).to_vec();
            let (head, rest) = items.split_at(usize::from(items.first() == Some(&operand)));
            let rest = unit.sequence(rest);
            let steps =
                [self.share(unit, level, rest), level.finish(unit, at, level.is_left_recursive())];
            unit.sequence(&[head, &steps].concat())
        };
        let mut alternatives = Vec::new();
        for &(at, level) in chain {
            alternatives.extend(level.before.iter().map(|&it| other(unit, at, level, it)));
        }
        alternatives.push(operand);
        for &(at, level) in chain.iter().rev() {
            alternatives.extend(level.after.iter().map(|&it| other(unit, at, level, it)));
        }
        factoring::factor_choice(unit, &alternatives)
    }

    /// One application of any level in `run`. Those have the same label and skip, and the tightest
    /// is first.
    fn round(&mut self, unit: &mut Unit, run: &[(u32, &Level, Tail)]) -> Id {
        let (mut alternatives, mut misses) = (Vec::new(), Vec::new());
        for &(at, level, tail) in run {
            let mut matched = self.share(unit, level, tail.application);
            // Without a node to share, each application can be a round of its own.
            let shares_node = tail.form == Form::Repeated && level.callee.1.is_some();
            if shares_node {
                let round = unit.sequence(&[tail.skip, matched]);
                let more = unit.add(Ir::Loop(Rounds::Any, round));
                let all = unit.sequence(&[matched, more]);
                matched = self.share(unit, level, all);
            }
            let (below, mut guard) = (unit.op(Instr::Below { level: at }), Id::EMPTY);
            if let Some(first) = guarding_set(unit, tail.application) {
                let bytes = unit.bytes(first.start.bytes, Expected::SILENT);
                guard = unit.add(Ir::And(bytes, Expected::SILENT));
                misses.push((below, first.expected));
            }
            let may_repeat = tail.form != Form::Optional && !shares_node;
            let steps = [guard, below, matched, level.finish(unit, at, may_repeat)];
            alternatives.push(unit.sequence(&steps));
        }
        alternatives.push(miss(unit, &misses));
        let (loosest, _, Tail { label, skip, .. }) = run[run.len() - 1];
        // A skip that records failures may run only if the cascade would still try some level.
        let is_quiet = unit.callee(skip).is_some_and(|callee| {
            matches!(unit.ir(unit.procedures[callee.index()].body), Ir::Scope(Instr::Quiet, _))
        });
        let is_harmless = skip == Id::EMPTY || is_quiet && !unit.properties(skip).raises;
        let guard = if is_harmless { Id::EMPTY } else { unit.op(Instr::Below { level: loosest }) };
        let choice = unit.choice(&alternatives);
        unit.sequence(&[guard, label.map_or(Id::EMPTY, |(_, wrap)| wrap), skip, choice])
    }

    /// A call of a procedure with this body, which the climbers of all looser levels share.
    fn share(&mut self, unit: &mut Unit, level: &Level, body: Id) -> Id {
        let rule = unit.procedures[level.callee.0.index()].rule;
        *self.shared.entry(body).or_insert_with(|| {
            let part = unit.define(Procedure::new(rule, Role::Part, Memoize::Allowed, body));
            unit.call(part)
        })
    }
}

impl Level {
    fn of(unit: &mut Unit, callee: Callee, bodies: &[Id]) -> Option<Self> {
        let body = *bodies.get(callee.0.index())?;
        let Procedure { properties, recursion, role, .. } = unit.procedures[callee.0.index()];
        if properties.nullable
            || properties.cuts
            || callee.1.is_none() && (role != Role::Rule || unit.properties(body).wraps)
            || recursion != Recursion::None
            || unit.depth(body) > factoring::MAX_DEPTH
        {
            return None;
        }
        unit.origin = unit.origin_of(body);
        let (bases, left_recursive) =
            match callee.1.and_then(|node| left_recursion(unit, body, node)) {
                Some((bases, tail)) => (bases, Some(tail)),
                None => (body, None),
            };
        let alternatives = unit.alternatives(&bases).to_vec();
        unit.budget.charge(50 * alternatives.len());
        // Every looser level repeats these alternatives.
        if alternatives.len() > MAX_LEVELS {
            return None;
        }
        let with_tail = alternatives.iter().enumerate().find_map(|(at, &alternative)| {
            let (operand, tail) = operand_and_tail(unit, alternative, callee)?;
            left_recursive.is_none().then_some((at, operand, Some(tail)))
        });
        let (at, operand, tail) = with_tail.or_else(|| {
            let at = bare_operand(unit, &alternatives, callee, bodies)?;
            Some((at, alternatives[at], left_recursive))
        })?;
        let (before, after) = (alternatives[..at].to_vec(), alternatives[at + 1..].to_vec());
        Some(Self { callee, before, after, operand, tail })
    }

    fn is_left_recursive(&self) -> bool {
        self.tail.is_some_and(|tail| tail.form == Form::LeftRecursive)
    }

    /// Makes the level's node, and leaves only the levels that may still follow it.
    fn finish(&self, unit: &mut Unit, at: u32, may_repeat: bool) -> Id {
        let node = self.callee.1.map_or(Id::EMPTY, |tag| unit.op(Instr::Wrap { tag }));
        let steps = [node, unit.op(Instr::Ceiling { level: at + u32::from(may_repeat) })];
        unit.sequence(&steps)
    }
}

impl Tail {
    /// Reads a repetition or an option.
    fn of(unit: &mut Unit, id: Id) -> Option<Self> {
        match unit.ir(id).clone() {
            Ir::Loop(Rounds::Any, round) => Self::split(unit, round, Form::Repeated),
            Ir::Choice(alternatives) => {
                let round = unit.choice(alternatives.strip_suffix(&[Id::EMPTY])?);
                match leading_wrap(unit, round) {
                    Some((tag, round)) if tag.shape() == Shape::Collapse => {
                        let label = Some((tag.field()?, factoring::label_wrap(unit, tag)?));
                        Some(Self { label, ..Self::split(unit, round, Form::Optional)? })
                    }
                    _ => Self::split(unit, round, Form::Optional),
                }
            }
            _ => None,
        }
    }

    fn split(unit: &mut Unit, round: Id, form: Form) -> Option<Self> {
        let mut items = unit.items(&round).to_vec();
        // Lowering moves the body of a large `e+` to a procedure, and its skip with it.
        if let Some(callee) = unit.callee(*items.first()?)
            && let part = unit.procedures[callee.index()]
            && (part.role, part.recursion) == (Role::Part, Recursion::None)
            && part.properties.fallible
            && unit.depth(part.body) <= factoring::MAX_DEPTH
        {
            items.splice(..1, unit.items(&part.body).to_vec());
        }
        let is_skip = |&&item: &&Id| {
            let properties = unit.properties(item);
            !properties.fallible && !properties.nodes && !properties.stateful
        };
        let (skip, application) = items.split_at(items.iter().take_while(is_skip).count());
        let (skip, application) = (unit.sequence(skip), unit.sequence(application));
        let properties = unit.properties(application);
        let tail = Self { skip, application, label: None, form };
        (!properties.nullable && !properties.wraps).then_some(tail)
    }
}

/// Reads `operand tail`. Factoring leaves that in a group if the tail labels the operand.
fn operand_and_tail(unit: &mut Unit, alternative: Id, level: Callee) -> Option<(Id, Tail)> {
    let alternative = level.1.and(group_body(unit, alternative)).unwrap_or(alternative);
    let &[operand, tail] = unit.items(&alternative) else { return None };
    can_be_operand(unit, operand, level).then(|| Tail::of(unit, tail))?.map(|tail| (operand, tail))
}

/// Which alternative is the next level alone. Any choice is valid, so among several calls this
/// takes the first whose callee has operators.
fn bare_operand(
    unit: &mut Unit,
    alternatives: &[Id],
    level: Callee,
    bodies: &[Id],
) -> Option<usize> {
    if let [only] = *alternatives {
        return can_be_operand(unit, only, level).then_some(0);
    }
    let callee = |(at, &id)| Some((at, next_level(unit, id, level)?.0));
    let calls = Vec::from_iter(alternatives.iter().enumerate().filter_map(callee));
    let has_operators = |&&(_, callee): &&(usize, ProcId)| {
        calls.len() == 1
            || bodies
                .get(callee.index())
                .is_some_and(|&it| operand_and_tail(unit, it, level).is_some())
    };
    calls.iter().find(has_operators).map(|&(at, _)| at)
}

/// Reads the group `bases (Wrap(node) round)*`, which direct left recursion has become. That `Wrap`
/// has the label of the left-recursive call, if there is one.
fn left_recursion(unit: &mut Unit, id: Id, node: Tag) -> Option<(Id, Tail)> {
    let items = unit.items(&group_body(unit, id)?).to_vec();
    let (&last, bases) = items.split_last()?;
    let Ir::Loop(Rounds::Any, round) = *unit.ir(last) else { return None };
    let (tag, round) = leading_wrap(unit, round)
        .filter(|(tag, _)| (tag.shape(), tag.rule()) == (node.shape(), node.rule()))?;
    let label = match tag.field() {
        Some(label) => Some((label, factoring::label_wrap(unit, tag)?)),
        None => None,
    };
    let tail = Tail { label, ..Tail::split(unit, round, Form::LeftRecursive)? };
    let bases = unit.sequence(bases);
    (!unit.properties(bases).wraps).then_some((bases, tail))
}

fn group_body(unit: &Unit, id: Id) -> Option<Id> {
    unit.opened(id).filter(|(tag, _)| tag.shape() == Shape::Group).map(|(_, body)| body)
}

/// The tag of the `Wrap` that the expression starts with, and the rest of the expression.
fn leading_wrap(unit: &mut Unit, id: Id) -> Option<(Tag, Id)> {
    let items = unit.items(&id).to_vec();
    let Ir::Op(Instr::Wrap { tag }) = *unit.ir(*items.first()?) else { return None };
    Some((tag, unit.sequence(&items[1..])))
}

/// A level that makes a node collapses only around exactly one node.
fn can_be_operand(unit: &Unit, id: Id, level: Callee) -> bool {
    let is_node = |(tag, _): (Tag, _)| matches!(tag.shape(), Shape::Node | Shape::Collapse);
    level.1.is_none() || unit.opened(id).is_some_and(is_node)
}

/// The callee of an expression that can go on with the cascade of `level`: a call of a `@collapse`
/// rule without a label, or a call without any node.
fn next_level(unit: &Unit, id: Id, level: Callee) -> Option<Callee> {
    if level.1.is_none() {
        return Some((unit.callee(id)?, None));
    }
    let (tag, call) = unit.opened(id)?;
    let collapses = tag.shape() == Shape::Collapse && tag.field().is_none();
    collapses.then_some((unit.callee(call)?, Some(tag)))
}

/// Code that fails after recording the expected set of each level that is below the ceiling.
/// `levels` has each one's `Below` and expected set, the tightest first.
fn miss(unit: &mut Unit, levels: &[(Id, Expected)]) -> Id {
    let (mut in_turn, mut all) = (Vec::new(), Expected::SILENT);
    for &(below, expected) in levels.iter().rev() {
        in_turn.extend([below, unit.op(Instr::Expect { expected })]);
        all = unit.tables.union(all, expected);
    }
    let mut recorded = unit.sequence(&in_turn);
    // Most operands have no operator after them. There is then no ceiling, and one test will do.
    if let [(tightest, _), _, _, ..] = *levels {
        let at_once = [tightest, unit.op(Instr::Expect { expected: all })];
        let at_once = unit.sequence(&at_once);
        recorded = unit.choice(&[at_once, recorded]);
    }
    let fail = unit.fail(Expected::SILENT);
    unit.sequence(&[recorded, fail])
}

/// The FIRST set of an application, if every way through the application starts with a terminal.
/// [`miss`] may then record that set's expected set however the application failed: either the
/// application recorded all of it too, or it failed farther on.
fn guarding_set(unit: &mut Unit, application: Id) -> Option<FirstSet> {
    let (mut pending, mut visited) = (vec![application], 0);
    while let Some(id) = pending.pop() {
        visited = Some(visited + 1).filter(|&count| count <= MAX_VISITED)?;
        unit.budget.charge(20);
        use Instr as I;
        match *unit.ir(id) {
            Ir::Char(..) | Ir::Literal(..) | Ir::Op(I::Folded { .. }) => {}
            Ir::Sequence(ref items) => pending.push(*items.first()?),
            Ir::Choice(ref all) if all.len() <= MAX_VISITED as usize => pending.extend(all.iter()),
            Ir::Scope(I::Open { .. } | I::Named { .. } | I::Capture { .. }, body) => {
                pending.push(body);
            }
            Ir::Op(I::Call { procedure }) => pending.push(unit.procedures[procedure.index()].body),
            _ => return None,
        }
    }
    Some(unit.first_set(application)).filter(FirstSet::can_be_guarded)
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("cascades.rs"), "mod");
    }
}
