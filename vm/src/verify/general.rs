//! Checks of the general rules: every index points into its table, and no rule reaches a cut.
//!
//! `runtime::gll` needs no more than that. It terminates on any automata, and reports a goal that
//! calls itself without consuming when it runs.

use super::ranges::{check_each, is_openable};
use crate::base::LoadError;
use crate::bytecode::{GeneralId, GeneralRule, Guard, Module, Move, Network, Shape, Symbol};

pub(super) fn check_ranges(module: &Module) -> Result<(), LoadError> {
    let Network { goals, rules, skip, blanks, records_captures: _ } = &module.general;
    let exists = |rule: GeneralId| rule.index() < rules.len();
    check_each("general skip", skip.as_slice(), |_, skip| skip.index() < module.procedures.len())?;
    check_each("general blanks", blanks.as_slice(), |_, set| set.index() < module.sets.len())?;
    check_each("goals", goals, |_, goal| {
        [Some(goal.rule), goal.whole, goal.preferred].into_iter().flatten().all(exists)
    })?;
    check_each("general rules", rules, |_, rule| is_valid_rule(module, rule))
}

/// A general match runs procedures for many rival parses and rewinds after each, so none may cut.
pub(super) fn check_cuts(module: &Module, can_cut: &[bool]) -> Result<(), LoadError> {
    let cutting = module.general.procedures().find(|id| can_cut.get(id.index()) == Some(&true));
    cutting.map_or(Ok(()), |id| {
        Err(super::invalid(id, GeneralRule::END, "the procedure can cut inside a general rule"))
    })
}

fn is_valid_rule(module: &Module, rule: &GeneralRule) -> bool {
    let is_valid_guard = |guard: Option<Guard>| {
        let sets = guard.into_iter().flat_map(|it| [Some(it.here), it.after_skip, it.after_blanks]);
        sets.flatten().all(|set| set.index() < module.sets.len())
    };
    let is_valid_move = |step: &Move| {
        let is_known = match step.symbol {
            Symbol::Empty => true,
            Symbol::Plain { procedure, .. } => procedure.index() < module.procedures.len(),
            Symbol::Rule { rule, tag } => {
                rule.index() < module.general.rules.len()
                    && tag.is_none_or(|tag| is_openable(module, tag))
            }
        };
        let mut opened = step.captures.iter().flat_map(|it| &it.opened);
        let are_labels = opened.all(|&tag| tag.shape() == Shape::Label && is_openable(module, tag));
        is_known && are_labels && is_valid_guard(step.guard) && step.to.index() < rule.states.len()
    };
    let mut states = rule.states.iter();
    rule.rule.index() < module.rules.len()
        && rule.name.is_none_or(|name| name.index() < module.expectations.len())
        && rule.states.first().is_some_and(|end| end.moves.is_empty())
        && states.all(|it| is_valid_guard(it.guard) && it.moves.iter().all(is_valid_move))
}
