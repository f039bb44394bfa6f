//! Nearly valid modules, for testing the verifier and what it lets through.

use arbitrary::{Result, Unstructured};
use treenail_vm::bytecode::{
    Expected, GeneralId, Group, Guard, HostId, Instr, Label, Memoize, Module, Nesting, ProcId,
    Recursion, SetId,
};

/// Makes one small change to a valid module. The verifier may refuse the result, and its hints may
/// be false.
pub fn mutate(module: &mut Module, source: &mut Unstructured) -> Result<()> {
    if !module.general.rules.is_empty() && source.ratio(1, 2)? {
        return mutate_general_rules(module, source);
    }
    let count = module.procedures.len();
    let procedure = &mut module.procedures[source.choose_index(count)?];
    let code = &mut procedure.code;
    let (at, other) = (source.choose_index(code.len())?, source.choose_index(code.len())?);
    match source.choose_index(11)? {
        0 => code.swap(at, other),
        1 => code[at] = code[other].clone(),
        2 => code[at] = Instr::Jump { to: Label(other as u32) },
        3 => code[at] = Instr::Cut,
        4 => code[at] = Instr::Call { procedure: ProcId(source.choose_index(count + 1)? as u32) },
        5 | 6 => {
            for instr in &mut code[at.min(other)..] {
                if let Instr::Choice { otherwise, site } = *instr {
                    *instr = Instr::ElidableChoice { otherwise, site };
                }
            }
        }
        7 => {
            module.hosts = vec!["h".into()];
            code[at] = Instr::Host { host: HostId(0), expected: Expected(1) };
        }
        8 => procedure.consumes = true,
        9 => procedure.memoize = Memoize::Marked,
        _ => {
            let group = Group(source.int_in_range(0..=1)?);
            let options = [Recursion::None, Recursion::Member(group), Recursion::Grows(group)];
            procedure.recursion = *source.choose(&options)?;
        }
    }
    Ok(())
}

fn mutate_general_rules(module: &mut Module, source: &mut Unstructured) -> Result<()> {
    let (sets, network) = (module.sets.len(), &mut module.general);
    let set = |source: &mut Unstructured| Ok(SetId(source.choose_index(sets)? as u32));
    let sometimes = |source: &mut Unstructured, set| Ok(source.arbitrary::<bool>()?.then_some(set));
    let index = source.choose_index(network.rules.len())?;
    match source.choose_index(4)? {
        0 => {
            let options = [Nesting::Guarded, Nesting::Left, Nesting::Cyclic];
            network.rules[index].nesting = *source.choose(&options)?;
        }
        // The last of these is one past the end of the table.
        1 => network.goals[0].preferred = Some(GeneralId(index as u32 + 1)),
        _ => {
            network.blanks = Some(set(source)?);
            for state in &mut network.rules[index].states {
                let moves = state.moves.iter_mut().map(|it| &mut it.guard);
                for guard in moves.chain([&mut state.guard]) {
                    if source.ratio(1, 3)? {
                        let (here, skip, blanks) = (set(source)?, set(source)?, set(source)?);
                        let after_skip = sometimes(source, skip)?;
                        let after_blanks = sometimes(source, blanks)?;
                        *guard = Some(Guard { here, after_skip, after_blanks });
                    }
                }
            }
        }
    }
    Ok(())
}
