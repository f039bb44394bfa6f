//! Every index in the general rules points into its table. The driver needs no more: it ends on
//! any network, and itself refuses a goal that calls itself without consuming.

use super::ranges::{each, is_openable};
use crate::base::LoadError;
use crate::bytecode::{GeneralId, GeneralRule, Guard, Module, Move, Network, Shape, Symbol};

pub(super) fn check_ranges(module: &Module) -> Result<(), LoadError> {
    let Network { goals, rules, skip, blanks, records_captures: _ } = &module.general;
    let exists = |rule: GeneralId| rule.index() < rules.len();
    each("general skip", skip.as_slice(), |_, skip| skip.index() < module.procedures.len())?;
    each("general blanks", blanks.as_slice(), |_, set| set.index() < module.sets.len())?;
    each("goals", goals, |_, goal| {
        [Some(goal.rule), goal.whole, goal.preferred].into_iter().flatten().all(exists)
    })?;
    each("general rules", rules, |_, rule| is_sound(module, rule))
}

/// The driver goes back to the start of a general match, so nothing in one may settle.
pub(super) fn check_settling(module: &Module, can_cut: &[bool]) -> Result<(), LoadError> {
    let settling = module.general.procedures().find(|id| can_cut.get(id.index()) == Some(&true));
    settling.map_or(Ok(()), |id| {
        Err(super::invalid(id, GeneralRule::END, "it settles input inside a general rule"))
    })
}

fn is_sound(module: &Module, rule: &GeneralRule) -> bool {
    let guards = |guard: Option<Guard>| {
        let mut sets = guard
            .into_iter()
            .flat_map(|it| [Some(it.here), it.after_skip, it.after_blanks])
            .flatten();
        sets.all(|set| set.index() < module.sets.len())
    };
    let leads_somewhere = |step: &Move| {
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
        is_known && are_labels && guards(step.guard) && step.to.index() < rule.states.len()
    };
    rule.rule.index() < module.rules.len()
        && rule.name.is_none_or(|name| name.index() < module.expectations.len())
        && rule.states.first().is_some_and(|end| end.moves.is_empty())
        && rule.states.iter().all(|it| guards(it.guard) && it.moves.iter().all(leads_somewhere))
}
