//! The properties of pest expressions that lowering needs, each found through the rules that an
//! expression calls.

use super::Mode;
use crate::syntax::pest::builtin::Builtin;
use crate::syntax::pest::tree::{Form, Holds, Id, Syntax};
use crate::util::fixpoint::Needs;

/// The weight of the largest expression that is written out more than once.
const MAX_REPEATED: u32 = 16;

pub(super) struct Properties {
    /// Whether the expression behaves differently when whitespace is skipped.
    pub depends_on_skips: Holds,
    /// Whether the expression behaves differently when rules make pairs.
    pub depends_on_pairs: Holds,
    pub may_pair: Holds,
    /// Whether every match makes a pair, in a mode without and with pairs.
    surely_pairs: [Holds; 2],
    nullable: Holds,
    changes_stack: Holds,
    trivia_changes_stack: bool,
    shared: Vec<bool>,
}

impl Properties {
    pub fn new(syntax: &Syntax) -> Self {
        use Form::*;
        let (rules, trivia) = (&syntax.rules, syntax.trivia());
        let changes_stack = syntax.solve(|form| match form {
            Push(_) | PushText(_) => Needs::Nothing,
            Builtin(self::Builtin::Pop | self::Builtin::PopAll | self::Builtin::Drop) => {
                Needs::Nothing
            }
            And(_) | Not(_) => Needs::Impossible,
            _ => Needs::Any,
        });
        let surely_pairs = |mode: Mode| {
            syntax.solve(|form| match *form {
                Builtin(self::Builtin::End) => Needs::given(mode.pairs),
                Call(rule) if rules[rule].makes_pair(mode) => Needs::Nothing,
                Call(rule) if rules[rule].own_mode().is_some() => Needs::Impossible,
                And(_) | Not(_) | Optional(_) | Star(_) => Needs::Impossible,
                Choice(_) => Needs::All,
                _ => Needs::Any,
            })
        };
        Self {
            depends_on_skips: syntax.solve(|form| match *form {
                Sequence(_) | Star(_) | Plus(_) => Needs::given(!trivia.is_empty()),
                Call(rule) if rules[rule].own_mode().is_some() => Needs::Impossible,
                _ => Needs::Any,
            }),
            depends_on_pairs: syntax.solve(|form| match *form {
                Builtin(self::Builtin::End) => Needs::Nothing,
                Call(rule) => {
                    match [Mode::COMPOUND, Mode::ATOMIC].map(|it| rules[rule].makes_pair(it)) {
                        [true, false] => Needs::Nothing,
                        _ if rules[rule].own_mode().is_some() => Needs::Impossible,
                        _ => Needs::Any,
                    }
                }
                _ => Needs::Any,
            }),
            may_pair: syntax.solve(|form| match *form {
                Builtin(self::Builtin::End) => Needs::Nothing,
                Call(rule) if rules[rule].makes_pair(Mode::NON_ATOMIC) => Needs::Nothing,
                And(_) | Not(_) => Needs::Impossible,
                _ => Needs::Any,
            }),
            surely_pairs: [Mode::ATOMIC, Mode::NON_ATOMIC].map(surely_pairs),
            nullable: syntax.nullable(|_| true),
            trivia_changes_stack: trivia.iter().any(|&rule| changes_stack[rules[rule].body]),
            changes_stack,
            shared: find_shared(syntax, !trivia.is_empty()),
        }
    }

    pub fn surely_pairs(&self, id: Id, mode: Mode) -> bool {
        self.surely_pairs[usize::from(mode.pairs)][id]
    }

    /// Whether a round of the expression can consume nothing and yet change the stack, so that the
    /// next round goes differently.
    pub fn stalls(&self, id: Id) -> bool {
        self.nullable[id] && (self.changes_stack[id] || self.trivia_changes_stack)
    }

    /// Whether the expression needs a helper rule, so that nested repetitions stay linear in size.
    pub fn is_shared(&self, id: Id) -> bool {
        self.shared[id.index()]
    }
}

fn find_shared(syntax: &Syntax, has_trivia: bool) -> Vec<bool> {
    // A loop with whitespace between its rounds has a separate copy of its first round.
    let copies =
        |id| if has_trivia && matches!(syntax[id], Form::Star(_) | Form::Plus(_)) { 2 } else { 1 };
    let mut uses = vec![0_u32; syntax.ids().len()];
    let mut pending: Vec<_> = syntax.rules.iter().map(|rule| rule.body).collect();
    while let Some(id) = pending.pop() {
        for &part in syntax[id].parts() {
            pending.extend((uses[part.index()] == 0).then_some(part));
            uses[part.index()] += copies(id);
        }
    }
    let (mut weights, mut shared) = (Vec::<u32>::new(), Vec::new());
    for id in syntax.ids() {
        let parts = syntax[id].parts().iter().map(|part| weights[part.index()]);
        let weight = parts.fold(1, u32::saturating_add).saturating_mul(copies(id));
        let is_shared = uses[id.index()] > 1 && weight > MAX_REPEATED;
        weights.push(if is_shared { 1 } else { weight });
        shared.push(is_shared);
    }
    shared
}
