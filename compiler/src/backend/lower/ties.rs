//! Which postfix operators of one `%operators` can match the same text as an infix one.
//!
//! Telling the two apart takes a second pick after each operand. It holds only the operators that
//! can matter to it, and nearly all tables do without.

use super::Lowering;
use super::operators::Listed;
use crate::backend::Refusal;
use crate::expr::{Case, Expr, ExprKind, Fixity};
use crate::grammar::Attribute;

/// How many expressions are looked at for one operator.
const MAX_STEPS: u32 = 32;
const COMPARISON_FUEL: usize = 4;

/// What some of an operator's matches start with.
#[derive(Clone, Copy)]
struct Prefix<'e> {
    text: &'e [u8],
    /// Nothing comes after the text.
    is_whole: bool,
}

impl Prefix<'_> {
    const UNKNOWN: Self = Self { text: &[], is_whole: false };

    /// Whether a match of this can start with a match of the other.
    fn may_extend(self, other: Self) -> bool {
        self.text.starts_with(other.text) || !self.is_whole && other.text.starts_with(self.text)
    }

    fn may_equal(self, other: Self) -> bool {
        self.may_extend(other) && other.may_extend(self)
    }
}

impl<'g> Lowering<'g> {
    /// Of these infix and postfix operators, the postfix ones from level `floor` up that may tie, and
    /// all that may be picked over them.
    pub(super) fn tied<'e>(
        &self,
        followers: &[Listed<'e>],
        floor: u32,
    ) -> Result<Vec<Listed<'e>>, Refusal>
    where
        'g: 'e,
    {
        let is_candidate = |it: &Listed| it.fixity == Fixity::Postfix && it.level >= floor;
        if !followers.iter().any(is_candidate) {
            return Ok(Vec::new());
        }
        let prefixes = followers.iter().map(|it| {
            let mut prefixes = Vec::new();
            self.prefixes(it.expr, true, &mut { MAX_STEPS }, &mut prefixes);
            (*it, prefixes)
        });
        let all: Vec<_> = prefixes.collect();
        let infix = all.iter().filter(|(it, _)| it.fixity != Fixity::Postfix);
        let infix: Vec<_> = infix.flat_map(|(_, prefixes)| prefixes).collect();
        let mut tied: Vec<&Prefix> = Vec::new();
        for (_, prefixes) in all.iter().filter(|(it, _)| is_candidate(it)) {
            self.unit.budget.spend(COMPARISON_FUEL * infix.len() * prefixes.len())?;
            tied.extend(
                prefixes.iter().filter(|it| infix.iter().any(|other| it.may_equal(**other))),
            );
        }
        let mut rivals = Vec::new();
        for (operator, prefixes) in &all {
            self.unit.budget.spend(COMPARISON_FUEL * tied.len() * prefixes.len())?;
            if prefixes.iter().any(|it| tied.iter().any(|&&other| it.may_extend(other))) {
                rivals.push(*operator);
            }
        }
        Ok(rivals)
    }

    /// Every match of `expr` has one of the prefixes that this adds.
    fn prefixes<'e>(
        &self,
        expr: &'e Expr,
        is_whole: bool,
        steps: &mut u32,
        out: &mut Vec<Prefix<'e>>,
    ) where
        'g: 'e,
    {
        use ExprKind as K;
        self.unit.budget.charge(10);
        *steps = steps.saturating_sub(1);
        match expr.kind() {
            _ if *steps == 0 => out.push(Prefix::UNKNOWN),
            K::Literal { text, case: Case::Exact } => out.push(Prefix { text, is_whole }),
            K::Field { body, .. } => self.prefixes(body, is_whole, steps, out),
            K::Rule { name, .. } => {
                let callee = &self.checked.instances[self.checked.by_key[name]];
                // Text may be skipped before the rule's own, where the pick has not done so for good.
                match self.survey.skip_is_idempotent && !callee.rule.has(&Attribute::DoSkip) {
                    true => self.prefixes(&callee.body, is_whole, steps, out),
                    false => out.push(Prefix::UNKNOWN),
                }
            }
            K::Choice(alternatives) if alternatives.len() <= *steps as usize => {
                alternatives.iter().for_each(|it| self.prefixes(it, is_whole, steps, out));
            }
            K::Sequence(items) => {
                let mut read =
                    items.iter().filter(|it| !matches!(it.kind(), K::And(_) | K::Not(_)));
                match (read.next(), read.next()) {
                    (Some(first), more) => {
                        self.prefixes(first, is_whole && more.is_none(), steps, out)
                    }
                    (None, _) => out.push(Prefix { text: &[], is_whole }),
                }
            }
            _ => out.push(Prefix::UNKNOWN),
        }
    }
}
