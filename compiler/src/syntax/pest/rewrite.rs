//! Repeats the rewrites of pest's optimizer, since they are part of a pest grammar's meaning.
//!
//! Two of them change what matches: unrolling repetitions, which moves the implicit whitespace, and
//! turning `(a ~ b)* ~ a` into `a ~ (b ~ a)*`. The other rewrites matter because they decide where
//! the second one applies.
//!
//! pest's sequences and choices are pairs nested to the right. Here they are lists, so the last
//! part of a list is never a list of the same kind.

use rustc_hash::FxHashMap;

use super::builtin::Builtin;
use super::tree::{Definition, Form, Holds, Id, Modifier, Syntax};
use crate::ast::{Case, Place};
use crate::diagnostic::report::Report;
use crate::util::budget::Budget;
use crate::util::fixpoint::Needs;

/// The parts and bytes that spelling out repetitions may add to a grammar.
const MAX_GROWTH: usize = 1_000_000;

/// The fuel for copying a part of a list, and for each analysis that visits it.
const FUEL_PER_PART: usize = 30;

/// Applies the rewrites. Within a rule of the result, equal expressions share one id.
pub(super) fn rewrite(written: &Syntax, extras: bool, report: &mut Report) -> Option<Syntax> {
    let only_texts = written.solve(|form| match form {
        Form::Text(_, Case::Exact) => Needs::Nothing,
        Form::Call(_) => Needs::All,
        Form::Choice(parts) => match parts[..] {
            [first, _] if !matches!(written[first], Form::Choice(_)) => Needs::All,
            _ => Needs::Impossible,
        },
        _ => Needs::Impossible,
    });
    let (mut syntax, mut room) = (Syntax::default(), Ok(MAX_GROWTH));
    for rule in &written.rules {
        let mut rewriter = Rewriter {
            written,
            only_texts: &only_texts,
            extras,
            budget: report.budget(),
            modifier: rule.modifier,
            syntax: &mut syntax,
            room: &mut room,
            known: FxHashMap::default(),
            done: FxHashMap::default(),
        };
        let body = rewriter.spell_out(rule.body);
        let body = rewriter.factor(body);
        rewriter.done.clear();
        let body = rewriter.rotate_loops(body);
        syntax.rules.push(Definition { body, ..rule.clone() });
        report.check_budget(Some(rule.place))?;
    }
    if let Err(place) = room {
        let message = format!("counted repetitions add more than {MAX_GROWTH} expressions");
        report.add(
            Some(place),
            message,
            "pest writes each of them out; use `*` or a smaller count",
        );
    }
    room.is_ok().then_some(syntax)
}

struct Rewriter<'r> {
    written: &'r Syntax,
    /// The expressions that pest reduces to a list of strings, looking through calls. Only those
    /// can end a [`Form::Scan`].
    only_texts: &'r Holds,
    extras: bool,
    budget: &'r Budget,
    modifier: Modifier,
    syntax: &'r mut Syntax,
    /// What is left of [`MAX_GROWTH`], or where it ran out.
    room: &'r mut Result<usize, Place>,
    known: FxHashMap<Form, Id>,
    /// What each expression became in the current pass.
    done: FxHashMap<Id, Id>,
}

impl Rewriter<'_> {
    /// Copies a written expression, with flat lists, no counts and adjacent texts joined.
    fn spell_out(&mut self, id: Id) -> Id {
        let (written, place) = (self.written, self.written.place(id));
        let (body, min, max) = match written[id] {
            Form::Counted(body, min, max) => (body, min as usize, max.map(|max| max as usize)),
            Form::Plus(body) if !self.extras => (body, 1, None),
            Form::Sequence(_) => {
                let items = flattened(written, id).into_iter().map(|it| self.spell_out(it));
                let items = items.collect();
                return self.join_texts(items, place);
            }
            Form::Choice(_) => {
                let parts = flattened(written, id).into_iter().map(|it| self.spell_out(it));
                let choice = Form::Choice(parts.collect());
                return self.add(choice, place);
            }
            ref form => {
                let form = form.clone().map(|part| self.spell_out(part));
                let copy = self.add(form, place);
                return if self.is_scan(id) { self.add(Form::Scan(copy), place) } else { copy };
            }
        };
        let body = self.spell_out(body);
        let (cost, count) = match &self.syntax[body] {
            Form::Text(text, _) => (text.len().max(1), max.unwrap_or(min)),
            _ => (1, max.unwrap_or(min)),
        };
        let growth = cost.saturating_mul(count.saturating_sub(1));
        *self.room = self.room.and_then(|room| room.checked_sub(growth).ok_or(place));
        if self.room.is_err() || self.budget.spend(growth.saturating_mul(FUEL_PER_PART)).is_err() {
            return body;
        }
        let mut items = vec![body; min];
        match max {
            Some(max) if max == min => {}
            Some(max) => items.resize(max, self.add(Form::Optional(body), place)),
            None => items.push(self.add(Form::Star(body), place)),
        }
        self.join_texts(items, place)
    }

    fn is_scan(&self, id: Id) -> bool {
        let written = self.written;
        let (Form::Star(round), Modifier::Atomic) = (&written[id], self.modifier) else {
            return false;
        };
        let Form::Sequence(items) = &written[*round] else { return false };
        let &[guard, step] = &items[..] else { return false };
        let (&Form::Not(stop), Form::Builtin(Builtin::Any)) = (&written[guard], &written[step])
        else {
            return false;
        };
        !matches!(written[stop], Form::Sequence(_))
            && flattened(written, stop).into_iter().all(|part| self.only_texts[part])
    }

    /// A sequence, whose last texts become one in an atomic rule.
    fn join_texts(&mut self, mut items: Vec<Id>, place: Place) -> Id {
        let text = |id: &Id| match &self.syntax[*id] {
            Form::Text(text, case) => Some((text.as_str(), *case)),
            _ => None,
        };
        if let Some((_, case)) = items.last().and_then(text)
            && self.modifier == Modifier::Atomic
        {
            let other = items.iter().rposition(|id| text(id).is_none_or(|it| it.1 != case));
            let last = items.split_off(other.map_or(0, |index| index + 1));
            let joined = last.iter().filter_map(text).map(|(text, _)| text).collect();
            let place = Place { start: self.syntax.place(last[0]).start, ..place };
            items.push(self.add(Form::Text(joined, case), place));
        }
        self.add(Form::Sequence(items), place)
    }

    /// Left-factors the last two alternatives of a choice.
    fn factor(&mut self, id: Id) -> Id {
        if let Some(done) = self.finished(id) {
            return done;
        }
        let form = match self.syntax[id].clone() {
            Form::Choice(alternatives) => self.factor_choice(alternatives, self.syntax.place(id)),
            form => form.map(|part| self.factor(part)),
        };
        self.finish(id, form)
    }

    fn factor_choice(&mut self, mut alternatives: Vec<Id>, place: Place) -> Form {
        let found = (0..alternatives.len()).find_map(|index| {
            Some((index, self.merge(alternatives[index], &alternatives[index + 1..], place)?))
        });
        let merged = found.map(|(index, merged)| {
            alternatives.truncate(index);
            merged.map(|part| self.factor(part))
        });
        let mut alternatives: Vec<_> = alternatives.into_iter().map(|it| self.factor(it)).collect();
        alternatives.extend(merged.map(|merged| self.add(merged, place)));
        Form::Choice(alternatives)
    }

    /// The factored form of `first | rest`, if pest factors it.
    fn merge(&mut self, first: Id, rest: &[Id], place: Place) -> Option<Form> {
        let is_tight = matches!(self.modifier, Modifier::Atomic | Modifier::Compound);
        let last = if let [last] = *rest { Some(&self.syntax[last]) } else { None };
        match (&self.syntax[first], last) {
            (Form::Sequence(left), Some(Form::Sequence(right))) => {
                let common = left.iter().zip(right).take_while(|(a, b)| a == b).count();
                let common = common.min(left.len() - 1).min(right.len() - 1);
                if common == 0 {
                    return None;
                }
                let mut items = left[..common].to_vec();
                let tails = [left, right].map(|items| Form::Sequence(items[common..].to_vec()));
                let tails = tails.map(|tail| self.add(tail, place));
                items.push(self.add(Form::Choice(tails.into()), place));
                Some(Form::Sequence(items))
            }
            (Form::Sequence(left), _) if is_tight => {
                let is_rest = match &self.syntax[left[0]] {
                    Form::Choice(parts) if rest.len() > 1 => parts == rest,
                    _ => rest == [left[0]],
                };
                let (head, tail) = (left[0], is_rest.then(|| left[1..].to_vec())?);
                let tail = self.add(Form::Sequence(tail), place);
                Some(Form::Sequence(vec![head, self.add(Form::Optional(tail), place)]))
            }
            (form, Some(Form::Sequence(right))) if right[0] == first => Some(form.clone()),
            _ => None,
        }
    }

    /// `(a ~ b)* ~ a` becomes `a ~ (b ~ a)*` at the end of a sequence.
    fn rotate_loops(&mut self, id: Id) -> Id {
        if let Some(done) = self.finished(id) {
            return done;
        }
        let place = self.syntax.place(id);
        let mut form = self.syntax[id].clone().map(|part| self.rotate_loops(part));
        if let Form::Sequence(items) = &mut form {
            for index in (0..items.len() - 1).rev() {
                let Form::Star(round) = self.syntax[items[index]] else { continue };
                let Form::Sequence(round) = &self.syntax[round] else { continue };
                let (item, rest) = (round[0], &items[index + 1..]);
                if rest == [item] || matches!(&self.syntax[item], Form::Sequence(it) if it == rest)
                {
                    let separator = self.add(Form::Sequence(round[1..].to_vec()), place);
                    let round = self.add(Form::Sequence(vec![separator, item]), place);
                    items.truncate(index);
                    items.extend([item, self.add(Form::Star(round), place)]);
                }
            }
        }
        self.finish(id, form)
    }

    /// The result for an expression that this pass has already rewritten. Once the budget has run
    /// out, every expression counts as finished.
    fn finished(&self, id: Id) -> Option<Id> {
        self.done.get(&id).copied().or(self.budget.check().is_err().then_some(id))
    }

    fn finish(&mut self, id: Id, form: Form) -> Id {
        let result = self.add(form, self.syntax.place(id));
        self.done.insert(id, result);
        result
    }

    fn add(&mut self, mut form: Form, place: Place) -> Id {
        let kind = std::mem::discriminant(&form);
        if let Form::Sequence(parts) | Form::Choice(parts) = &mut form {
            match parts[..] {
                [only] => return only,
                [.., last] if std::mem::discriminant(&self.syntax[last]) == kind => {
                    parts.pop();
                    parts.extend(self.syntax[last].parts());
                }
                _ => {}
            }
        }
        let size = match &form {
            Form::Text(text, _) => text.len() / 4,
            form => form.parts().len(),
        };
        self.budget.charge(100 + size * FUEL_PER_PART);
        *self.known.entry(form).or_insert_with_key(|form| {
            self.budget.hold(200 + 2 * size * size_of::<Id>());
            self.syntax.add(form.clone(), place)
        })
    }
}

/// The parts of a list, through the parentheses around lists of its kind. Anything else is its own
/// only part.
fn flattened(syntax: &Syntax, id: Id) -> Vec<Id> {
    let kind = std::mem::discriminant(&syntax[id]);
    let (mut pending, mut flat) = (vec![id], Vec::new());
    while let Some(part) = pending.pop() {
        match &syntax[part] {
            form @ (Form::Sequence(parts) | Form::Choice(parts))
                if std::mem::discriminant(form) == kind =>
            {
                pending.extend(parts.iter().rev());
            }
            _ => flat.push(part),
        }
    }
    flat
}
