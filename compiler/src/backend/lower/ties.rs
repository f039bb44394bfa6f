//! Whether an infix and a postfix operator of one `%operators` can match the same text.
//!
//! Telling the two apart takes a second pick after each operand, so it is left out of the tables
//! that cannot need it, which is nearly all.

use super::Lowering;
use super::operators::operators;
use crate::backend::Refusal;
use crate::expr::{Case, Expr, ExprKind, Fixity};

/// How many expressions are looked at for one operator.
const MAX_STEPS: u32 = 32;

/// What some of an operator's matches start with.
#[derive(Clone, Copy)]
struct Prefix<'e> {
    text: &'e [u8],
    /// Nothing comes after the text.
    is_whole: bool,
}

impl Prefix<'_> {
    const UNKNOWN: Self = Self { text: &[], is_whole: false };

    fn may_equal(self, other: Self) -> bool {
        let extends = |long: Self, short: Self| {
            long.text.starts_with(short.text) && (!short.is_whole || long.text == short.text)
        };
        extends(self, other) || extends(other, self)
    }
}

impl<'g> Lowering<'g> {
    /// Whether a postfix operator from level `floor` up can tie. May say so wrongly.
    pub(super) fn may_tie(&self, levels: &[(Fixity, Expr)], floor: u32) -> Result<bool, Refusal> {
        let (mut infix, mut postfix) = (Vec::new(), Vec::new());
        for (level, fixity, operator) in operators(levels) {
            let out = match fixity {
                Fixity::Postfix if level >= floor => &mut postfix,
                Fixity::Postfix | Fixity::Prefix => continue,
                Fixity::Left | Fixity::Right | Fixity::NonAssoc => &mut infix,
            };
            self.prefixes(operator, true, &mut { MAX_STEPS }, out);
        }
        self.unit.budget.spend(3 * infix.len() * postfix.len())?;
        Ok(infix.iter().any(|&a| postfix.iter().any(|&b| a.may_equal(b))))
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
                // A skip that leaves state behind may take more before a rule's own text.
                match self.survey.skip_is_idempotent && !callee.rule.has(&crate::Attribute::DoSkip)
                {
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
