//! Finds the *ties* of an `%operators` table: the postfix operators that can match the same text as
//! an infix one, as `'!'` does in `left '!', postfix '!'`.
//!
//! The infix operator wins a tie, unless no operand follows it. Handling that takes a second
//! longest-match choice after each operand. This analysis keeps that choice down to the operators
//! that can matter, and nearly all tables need none.
//!
//! Below, the second `longest` of `s` applies the postfix operator where `s'''`, an operand, fails.
//!
//! ```text
//! grammar: @token s <- %operators([0-9], left '!', postfix '!')
//! lowered: s = Climb {s'() (longest('!' Below(0) s''() Ceiling(1), '!' Below(1) Ceiling(none)) /
//!              longest('!' Below(1) !s'''() Ceiling(none), '!'))*}
//!          s' = [0-9]
//!          s'' = Climb {s'() (longest('!', '!' Below(1) Ceiling(none)) / longest('!' Below(1)
//!              !s'''() Ceiling(none), '!'))*}
//!          s''' = Climb {s'() longest('!', '!')*}
//! ```

use std::rc::Rc;

use treenail_vm::bytecode::ByteSet;

use super::Lowering;
use super::operators::Listed;
use crate::ast::{Attribute, Case, Class, ClassItem, Expr, ExprKind, Fixity};
use crate::ir::refusal::Refusal;

/// The most expressions examined for one operator, and the most bytes of a literal.
const MAX_STEPS: u32 = 32;
const MAX_TEXT: usize = 16;
const STEP_FUEL: usize = 10;

/// An operator's role in the second choice. The analysis may give it a larger role than it needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tie {
    None,
    /// An operator that may outmatch a tied one, as `'!='` does `'!'`, and so must be compared.
    Longer,
    /// A postfix operator that may match the same text as an infix one.
    Tied,
}

/// A description of how some of an operator's matches start.
#[derive(Clone, Copy)]
struct Prefix<'e> {
    text: &'e [u8],
    /// Whether `text` is the whole match.
    is_whole: bool,
    first: ByteSet,
}

impl<'e> Prefix<'e> {
    const UNKNOWN: Self = Self { text: &[], is_whole: false, first: ByteSet::ALL };

    fn literal(text: &'e [u8], is_whole: bool) -> Self {
        let first = text.first().map_or(ByteSet::ALL, |&byte| ByteSet::single(byte));
        let is_whole = is_whole && text.len() <= MAX_TEXT;
        Self { text: &text[..text.len().min(MAX_TEXT)], is_whole, first }
    }

    /// One character in these ranges, in either case. All characters beyond ASCII are assumed
    /// possible.
    fn character(ranges: impl Iterator<Item = (char, char)>) -> Self {
        let ascii = ranges.flat_map(|(low, high)| low..=high.min('\x7f')).map(|c| c as u8);
        let cases = ascii.flat_map(|byte| [byte.to_ascii_lowercase(), byte.to_ascii_uppercase()]);
        // Some characters beyond ASCII fold to `k` or `s`.
        let first = cases.chain(*b"kKsS").collect::<ByteSet>() | !ByteSet::ASCII;
        Self { first, ..Self::UNKNOWN }
    }

    fn class(class: &Class) -> Self {
        let range = |item: &ClassItem| match *item {
            ClassItem::Range(low, high) => (low, high),
            ClassItem::Property(_) | ClassItem::NotProperty(_) => ('\0', char::MAX),
        };
        match class.is_negated() || class.items().len() > MAX_TEXT {
            true => Self::UNKNOWN,
            false => Self::character(class.items().iter().map(range)),
        }
    }

    /// Whether a match with this prefix can start with a match that has the `other` prefix.
    fn may_extend(&self, other: &Self) -> bool {
        !(self.first & other.first).is_empty()
            && (self.text.starts_with(other.text)
                || !self.is_whole && other.text.starts_with(self.text))
    }
}

impl<'g> Lowering<'g> {
    /// The role of each of `followers`, the infix and postfix operators of an instance's table.
    pub(super) fn ties(
        &mut self,
        instance: usize,
        followers: &[Listed<'_>],
    ) -> Result<Rc<[Tie]>, Refusal> {
        if let Some(known) = self.ties.get(&instance) {
            return Ok(known.clone());
        }
        let is_postfix = |index: usize| followers[index].fixity == Fixity::Postfix;
        let mut prefixes = Vec::new();
        if (0..followers.len()).any(is_postfix) {
            for (index, operator) in followers.iter().enumerate() {
                let mut add = |prefix| prefixes.push((index, prefix));
                self.prefixes(operator.expr, true, &mut { MAX_STEPS }, &mut add);
                self.unit.budget.check()?;
            }
        }
        let mut ties = vec![Tie::None; followers.len()];
        let infix: Vec<_> = prefixes.iter().filter(|(index, _)| !is_postfix(*index)).collect();
        for (index, prefix) in prefixes.iter().filter(|(index, _)| is_postfix(*index)) {
            self.unit.budget.spend(STEP_FUEL * infix.len())?;
            if infix.iter().any(|(_, it)| it.may_extend(prefix) && prefix.may_extend(it)) {
                ties[*index] = Tie::Tied;
            }
        }
        // A tied operator is tried in all of its spellings, so an operator that may extend any
        // of them counts as longer.
        let tied: Vec<_> = prefixes.iter().filter(|(index, _)| ties[*index] == Tie::Tied).collect();
        for (index, prefix) in &prefixes {
            self.unit.budget.spend(STEP_FUEL * tied.len())?;
            if ties[*index] == Tie::None && tied.iter().any(|(_, it)| prefix.may_extend(it)) {
                ties[*index] = Tie::Longer;
            }
        }
        Ok(self.ties.entry(instance).or_insert(ties.into()).clone())
    }

    /// Calls `add` with prefixes such that every match of `expr` has one of them.
    fn prefixes<'e>(
        &self,
        expr: &'e Expr,
        is_whole: bool,
        steps: &mut u32,
        add: &mut impl FnMut(Prefix<'e>),
    ) where
        'g: 'e,
    {
        use ExprKind as K;
        self.unit.budget.charge(STEP_FUEL);
        *steps = steps.saturating_sub(1);
        match expr.kind() {
            _ if *steps == 0 => add(Prefix::UNKNOWN),
            K::Literal { text, case: Case::Exact } => add(Prefix::literal(text, is_whole)),
            K::Literal { text, .. } if !text.is_empty() => {
                add(Prefix::character([(text[0].into(), text[0].into())].into_iter()));
            }
            K::Class(class) => {
                self.unit.budget.charge(MAX_TEXT * 10 * STEP_FUEL);
                add(Prefix::class(class));
            }
            K::Field { body, .. } => self.prefixes(body, is_whole, steps, add),
            K::Repeat { body, min: 1.., .. } => self.prefixes(body, false, steps, add),
            K::Rule { name, .. } => {
                let callee = &self.checked.instances[self.checked.by_key[name]];
                // The callee's prefixes count only if it cannot skip more text before its own.
                match self.properties.skip_is_idempotent && !callee.rule.has(&Attribute::DoSkip) {
                    true => self.prefixes(&callee.body, is_whole, steps, add),
                    false => add(Prefix::UNKNOWN),
                }
            }
            K::Choice(alternatives) if alternatives.len() <= *steps as usize => {
                alternatives.iter().for_each(|it| self.prefixes(it, is_whole, steps, add));
            }
            K::Sequence(items) if items.len() <= MAX_STEPS as usize => {
                let mut read =
                    items.iter().filter(|it| !matches!(it.kind(), K::And(_) | K::Not(_)));
                match (read.next(), read.next()) {
                    (Some(first), more) => {
                        self.prefixes(first, is_whole && more.is_none(), steps, add);
                    }
                    (None, _) => add(Prefix::literal(&[], is_whole)),
                }
            }
            _ => add(Prefix::UNKNOWN),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("ties.rs"), "mod");
    }
}
