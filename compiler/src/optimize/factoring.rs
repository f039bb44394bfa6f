//! Left factoring of recursive procedures, before anything is inlined. It finds more than the
//! factoring in `choice` does, and leaves the form that `cascades` and `retries` read.
//!
//! An alternative joins an earlier one with the same first item, past any whose FIRST sets are
//! disjoint from that item's:
//!
//! ```text
//! grammar:   _s <- '(' _s ')' / 'x' / '(' _s ']'
//! optimized: _s = '(' _s() [)\]] / 'x'
//! ```
//!
//! A shared call is also found inside the rules that the alternatives start with. Those rules are
//! unfolded, and `Wrap` makes their nodes afterwards:
//!
//! ```text
//! grammar:   @memo s <- call / index
//!            @collapse call <- atom '()'
//!            @collapse index <- atom '[]'
//!            @memo atom <- '<' s
//! optimized: s = Open {Open atom {atom()} ('()' Wrap(call) / '[]' Wrap(index))}
//!            atom = '<' Open s {s()}
//! ```
//!
//! Calls that differ only in their labels are shared too, and a `Wrap` puts each label back:
//!
//! ```text
//! grammar:   @memo s <- left:atom '!' / atom
//!            @memo @collapse atom <- '<' s
//! optimized: s = Open {Open atom {atom()} (Wrap(left:atom) '!' / '')}
//!            atom = '<' Open s {s()}
//! ```

use std::cell::OnceCell;

use rustc_hash::FxHashMap;
use treenail_vm::bytecode::{Instr, Memoize, ProcId, Recursion, Shape, Tag};

use super::choice::{MAX_FACTORING_DEPTH, split_common_prefix};
use super::recursive::Recursive;
use super::{room_to_grow, streaming};
use crate::ir::{Id, Ir, Role, Unit};

/// Later passes recurse on the depth of a body, so a deeper result is not used.
pub(super) const MAX_DEPTH: u32 = 48;

/// How many alternatives in a row may be passed in search of one that joins.
const MAX_PASSED: usize = 24;

/// How many rules deep a shared call is looked for, and the largest body that is unfolded.
const MAX_UNFOLDINGS: usize = 3;
const MAX_UNFOLDED: u32 = 100;

pub(super) fn factor_procedures(unit: &mut Unit, recursive: &Recursive) {
    let (mut pass, mut room) = (Factoring::new(Some(recursive)), room_to_grow(unit));
    // Callees come first, so that the bodies which are unfolded are already factored.
    for index in unit.left_call_graph().components().postorder {
        let procedure = unit.procedures[index];
        if recursive.contains(ProcId(index as u32))
            && procedure.role != Role::Entry
            && unit.depth(procedure.body) <= MAX_DEPTH
        {
            let body = pass.rewrite(unit, procedure.body);
            let growth = u64::from(unit.size(body).saturating_sub(unit.size(procedure.body)));
            if unit.depth(body) <= MAX_DEPTH && growth <= room {
                (unit.procedures[index].body, room) = (body, room - growth);
            }
        }
    }
}

/// The choice of `alternatives`, factored without unfolding any call.
pub(super) fn factor_choice(unit: &mut Unit, alternatives: &[Id]) -> Id {
    Factoring::new(None).choice(unit, alternatives, MAX_FACTORING_DEPTH)
}

struct Factoring<'r> {
    /// The procedures whose calls are worth unfolding other rules for, if any are.
    recursive: Option<&'r Recursive>,
    /// Whether groups may be added. A module with a group or a `@collapse` node needs a pass over
    /// the tree after each parse, and factoring must not bring that cost to a module without any.
    may_group: OnceCell<bool>,
    done: FxHashMap<Id, Id>,
}

/// An alternative, with the rules that it starts with replaced by their bodies.
#[derive(Clone)]
struct Unfolded {
    /// A sequence, with a `Wrap` where the node of each unfolded rule ends.
    items: Vec<Id>,
    /// The other alternatives of the unfolded rules, which are tried if `items` fail.
    others: Vec<Id>,
}

impl<'r> Factoring<'r> {
    fn new(recursive: Option<&'r Recursive>) -> Self {
        Self { recursive, may_group: OnceCell::new(), done: FxHashMap::default() }
    }

    fn rewrite(&mut self, unit: &mut Unit, id: Id) -> Id {
        if unit.size(id) == 1 || !unit.budget.can_optimize() {
            return id;
        }
        if let Some(&done) = self.done.get(&id) {
            return done;
        }
        let rebuilt =
            unit.rewrite_children(id, |unit, child| Some(self.rewrite(unit, child))).unwrap_or(id);
        let result = match unit.ir(rebuilt).clone() {
            Ir::LeadingSkip { skip, body } if !unit.properties(body).nullable => {
                unit.sequence(&[skip, body])
            }
            Ir::Choice(alternatives) => self.choice(unit, &alternatives, MAX_FACTORING_DEPTH),
            _ => rebuilt,
        };
        let result = if unit.depth(result) > 2 * MAX_DEPTH { id } else { result };
        self.done.insert(id, result);
        result
    }

    fn choice(&mut self, unit: &mut Unit, alternatives: &[Id], depth: u32) -> Id {
        // The alternatives that are left, with the next one last.
        let mut pending = Vec::from_iter(alternatives.iter().rev().copied());
        let mut factored = Vec::with_capacity(pending.len());
        while let Some(first) = pending.pop() {
            let mut join = |first| self.join(unit, first, &mut pending, depth.checked_sub(1)?);
            // Alternatives that joined as they stood may, in another form, join further ones.
            let joined = join(first).map(|joined| join(joined).unwrap_or(joined));
            factored.push(joined.unwrap_or(first));
        }
        unit.choice(&factored)
    }

    /// Factors `first` with those of the `pending` alternatives that start alike, and removes them.
    fn join(
        &mut self,
        unit: &mut Unit,
        first: Id,
        pending: &mut Vec<Id>,
        depth: u32,
    ) -> Option<Id> {
        if first == Id::EMPTY || pending.is_empty() || !unit.budget.can_optimize() {
            return None;
        }
        // A cut must stop the later alternatives from being tried.
        if unit.properties(first).cuts {
            return None;
        }
        let forms = self.forms(unit, first);
        // The other alternatives of an unfolded rule would have to come between those that join.
        let mut forms = forms.into_iter().take_while(|form| form.others.is_empty());
        let mut members = forms.find_map(|form| self.gather(unit, first, form, pending))?;
        let others = std::mem::take(&mut members.last_mut()?.others);
        pending.extend(others.iter().rev());
        let members = Vec::from_iter(members.iter().map(|it| unit.sequence(&it.items)));
        let (mut items, tails) = split_common_prefix(unit, &members);
        items.push(self.choice(unit, &tails, depth));
        let joined = unit.sequence(&items);
        let needs_group = unit.properties(joined).wraps && !unit.properties(first).wraps;
        let group = Instr::Open { tag: Tag::bare(Shape::Group) };
        Some(if needs_group { unit.scope(group, joined) } else { joined })
    }

    /// `form`, and the `pending` alternatives that have a form with the same first item, which are
    /// removed. `None` if there are none.
    fn gather(
        &mut self,
        unit: &mut Unit,
        first: Id,
        form: Unfolded,
        pending: &mut Vec<Id>,
    ) -> Option<Vec<Unfolded>> {
        let head = form.items[0];
        let head_first_set = unit.first_set(head);
        let may_pass = head_first_set.can_be_guarded() && !unit.properties(head).nullable;
        let is_in_group = unit.properties(first).wraps;
        let mut adds_group = !is_in_group && has_wrap(unit, &form.items);
        let (mut members, mut passed) = (vec![form], Vec::new());
        while let Some(&next) = pending.last().filter(|_| passed.len() < MAX_PASSED) {
            unit.budget.charge(50);
            let (properties, first_set) = (unit.properties(next), unit.first_set(next));
            if may_pass && first_set.can_be_guarded() && head_first_set.start.misses(&first_set) {
                passed.extend(pending.pop());
                continue;
            }
            let mut forms = self.forms(unit, next).into_iter();
            let Some(form) = forms.find(|form| form.items.first() == Some(&head)) else { break };
            // A `Wrap` of an enclosing group and one of a new group cannot stand side by side.
            let wraps_anew = !properties.wraps && has_wrap(unit, &form.items);
            adds_group |= wraps_anew;
            let mixes_groups = if is_in_group { adds_group } else { properties.wraps };
            // The other alternatives of an unfolded rule would overtake those that were passed.
            let overtakes = !form.others.is_empty() && !passed.is_empty();
            if properties.cuts
                || mixes_groups
                || overtakes
                || adds_group && delays(unit, next, &form)
            {
                break;
            }
            pending.pop();
            let is_last = !form.others.is_empty();
            members.push(form);
            if is_last {
                break;
            }
        }
        pending.extend(passed.iter().rev());
        (members.len() > 1).then_some(members)
    }

    /// The alternative as it is, and then after each unfolding that leaves a recursive call first.
    /// A form that starts with a labelled call is followed by one without that label.
    fn forms(&mut self, unit: &mut Unit, alternative: Id) -> Vec<Unfolded> {
        let items = unit.items(&alternative).to_vec();
        unit.budget.charge(30 + items.len());
        let mut forms = vec![Unfolded { items, others: Vec::new() }];
        if unit.properties(alternative).wraps {
            return forms;
        }
        while let Some(last) = forms.last().filter(|_| forms.len() <= MAX_UNFOLDINGS)
            && let Some(form) = self.unfold(unit, last)
        {
            forms.push(form);
        }
        let with_unlabelled = |form| {
            let unlabelled = self.unlabel(unit, &form);
            [form].into_iter().chain(unlabelled)
        };
        forms.into_iter().flat_map(with_unlabelled).collect()
    }

    /// Moves the label of the call that `form` starts with to a `Wrap` after that call.
    fn unlabel(&self, unit: &mut Unit, form: &Unfolded) -> Option<Unfolded> {
        let (&head, rest) = form.items.split_first()?;
        let (Some(tag), callee) = self.recursive_call(unit, head)? else { return None };
        // A search passes over an empty capture, but not over an empty node.
        let may_move = !unit.properties(head).nullable && self.may_group(unit);
        let label = may_move.then(|| label_wrap(unit, tag))??;
        let (call, tag) = (unit.call(callee), Tag::new(tag.shape(), tag.rule(), None));
        let head = unit.scope(Instr::Open { tag }, call);
        unit.budget.charge(rest.len() + form.others.len());
        Some(Unfolded { items: [&[head, label], rest].concat(), others: form.others.clone() })
    }

    fn may_group(&self, unit: &Unit) -> bool {
        *self.may_group.get_or_init(|| unit.opens(Shape::Collapse) || unit.opens(Shape::Group))
    }

    /// Replaces the call that `form` starts with by the callee's body.
    fn unfold(&mut self, unit: &mut Unit, form: &Unfolded) -> Option<Unfolded> {
        let (&head, rest) = form.items.split_first()?;
        let (tag, callee) = self.recursive_call(unit, head)?;
        let procedure = unit.procedures[callee.index()];
        if procedure.memoize != Memoize::Allowed
            || procedure.recursion != Recursion::None
            || unit.size(procedure.body) > MAX_UNFOLDED
            || tag.is_some() && !self.may_group(unit)
        {
            return None;
        }
        let alternatives = unit.alternatives(&procedure.body).to_vec();
        let mut items = unit.items(&alternatives[0]).to_vec();
        self.recursive_call(unit, *items.first()?)?;
        // Once the callee has matched, a failure after it must not try its other alternatives.
        if alternatives.len() > 1 && !rest.iter().all(|&item| is_wrap(unit, item)) {
            return None;
        }
        let wrap = tag.map(|tag| unit.op(Instr::Wrap { tag }));
        let after = Vec::from_iter(wrap.into_iter().chain(rest.iter().copied()));
        let enclose = |&other: &Id| {
            after.iter().fold(other, |body, &wrap| match *unit.ir(wrap) {
                Ir::Op(Instr::Wrap { tag }) => unit.scope(Instr::Open { tag }, body),
                _ => body,
            })
        };
        let others = alternatives[1..].iter().map(enclose).chain(form.others.iter().copied());
        let others = others.collect();
        items.extend(after);
        unit.budget.charge(100 + items.len());
        Some(Unfolded { items, others })
    }

    /// The node, if any, and the callee of an expression that is a call of a recursive procedure.
    fn recursive_call(&self, unit: &Unit, id: Id) -> Option<(Option<Tag>, ProcId)> {
        let (tag, call) = match unit.opened(id) {
            Some((tag, call)) if matches!(tag.shape(), Shape::Node | Shape::Collapse) => {
                (Some(tag), call)
            }
            _ => (None, id),
        };
        let callee = unit.callee(call)?;
        self.recursive?.contains(callee).then_some((tag, callee))
    }
}

/// The `Wrap` that gives the label of `tag` to the one node before it, by collapsing into that
/// node. `None` if the tag has no label, or one that must stay on the tag. A `Shape::Label` would
/// not do: a search would record it a second time if that node collapsed.
pub(super) fn label_wrap(unit: &mut Unit, tag: Tag) -> Option<Id> {
    let label = tag.field().filter(|label| !unit.pinned_labels.contains(label))?;
    Some(unit.op(Instr::Wrap { tag: Tag::new(Shape::Collapse, tag.rule(), Some(label)) }))
}

fn is_wrap(unit: &Unit, id: Id) -> bool {
    matches!(unit.ir(id), Ir::Op(Instr::Wrap { .. }))
}

fn has_wrap(unit: &Unit, items: &[Id]) -> bool {
    items.iter().any(|&item| is_wrap(unit, item))
}

/// Whether a stream could deliver nodes of `alternative` sooner than those of `form` in a group.
/// The first item does not count: the backtrack frame of an earlier alternative holds it anyway.
fn delays(unit: &mut Unit, alternative: Id, form: &Unfolded) -> bool {
    let is_held = unit.opened(alternative).is_some_and(|(tag, body)| {
        tag.shape() == Shape::Collapse && streaming::is_held(unit, body)
    });
    !is_held && form.items[1..].iter().any(|&it| !is_wrap(unit, it) && unit.properties(it).nodes)
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("factoring.rs"), "mod");
    }
}
