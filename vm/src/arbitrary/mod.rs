//! Random valid programs, for fuzzers and property tests.
//!
//! A module is built so that it passes the verifier, and is never drawn a second time. Its hints,
//! which the verifier takes on trust, are true as well, so every engine and memo mode must give the
//! same result for it.

mod choices;
mod code;
mod network;
mod tables;

use arbitrary::{Arbitrary, Result, Unstructured};

use crate::base::RuleId;
use crate::bytecode::{EntryPoint, Group, Instr, Memoize, Module, ProcId, Procedure, Recursion};
use crate::program::Program;
use choices::Choices;
use code::{Body, Leak, Plan};

/// A module of a few small procedures that always passes [`Module::verify`].
///
/// It combines instructions in ways that the compiler never does, and can hold any of them but
/// `Host`, so it needs no host functions. Its hints are true: all engines and memo modes give the
/// same tree and errors for it. Its terminals mostly match `a`, `b`, `é` and digits. It may do a
/// great deal of work on a short input, so set [fuel](crate::Machine::set_fuel).
///
/// Which module comes from given bytes may change in any release.
impl<'a> Arbitrary<'a> for Module {
    fn arbitrary(source: &mut Unstructured<'a>) -> Result<Self> {
        Ok(module(&mut Choices(source)))
    }
}

/// An arbitrary [`Module`], verified.
///
/// ```
/// use arbitrary::Unstructured;
/// use treenail_vm::{Machine, Program};
///
/// let program: Program = Unstructured::new(b"any bytes at all").arbitrary()?;
/// let mut machine = Machine::new(&program);
/// println!("{:?}", machine.set_fuel(Some(10_000)).parse("ab"));
/// # Ok::<(), arbitrary::Error>(())
/// ```
impl<'a> Arbitrary<'a> for Program {
    fn arbitrary(source: &mut Unstructured<'a>) -> Result<Self> {
        Ok(Module::arbitrary(source)?.verify().expect("a random module is valid by construction"))
    }
}

fn module(choices: &mut Choices) -> Module {
    let mut module = tables::module(choices);
    let plan = Plan::new(choices);
    let bodies: Vec<Body> = plan.ids().map(|id| code::body(choices, &plan, id)).collect();
    let (binds, wraps) = (leaks(&bodies, |it| &it.bindings), leaks(&bodies, |it| &it.wraps));
    for (id, Body { code, consumes, .. }) in plan.ids().zip(bodies) {
        // A memo entry replays neither bindings for the caller nor a `Wrap` of the caller's group.
        let memoize = match binds[id.index()] || wraps[id.index()] {
            true => Memoize::Never,
            false => {
                choices.pick([Memoize::Allowed, Memoize::Marked, Memoize::Never, Memoize::Retried])
            }
        };
        let rule = RuleId::new((id.0 % tables::RULES) as u16);
        let recursion = recursion(&plan, id, &code);
        module.procedures.push(Procedure { rule, consumes, memoize, recursion, code });
        if id.0 < 2 {
            module.entries.push(EntryPoint { rule, procedure: id });
        }
    }
    module.trailer = match choices.below(4) {
        0 | 1 => add_procedure(&mut module, Instr::AtEnd { expected: tables::THIS }),
        2 => add_procedure(&mut module, Instr::Span { set: tables::ANY, expected: tables::THIS }),
        _ => ProcId(choices.below(plan.count())),
    };
    if plan.has_general_rules {
        let byte = Instr::Set { set: tables::ANY, expected: tables::THIS };
        let any_byte = add_procedure(&mut module, byte);
        // A general rule goes back over what it has matched, so nothing in it may settle input.
        let others: Vec<_> = plan.ids().filter(|&id| !plan.may_settle(id)).collect();
        module.general = network::network(choices, any_byte, &others);
    }
    module
}

/// For each procedure: whether one kind of effect, its own or a callee's, can reach its caller.
fn leaks(bodies: &[Body], kind: fn(&Body) -> &Leak) -> Vec<bool> {
    let mut leaks: Vec<bool> = bodies.iter().map(|body| kind(body).is_direct).collect();
    // No chain of calls without repeats is longer than the number of procedures.
    for _ in bodies {
        for (caller, body) in bodies.iter().enumerate() {
            leaks[caller] |= kind(body).callees.iter().any(|id| leaks[id.index()]);
        }
    }
    leaks
}

/// Puts every procedure that might read a seed into one group. A group that is too large only
/// memoizes less.
fn recursion(plan: &Plan, id: ProcId, code: &[Instr]) -> Recursion {
    let calls = code.iter().any(|it| matches!(it, Instr::Call { .. } | Instr::General { .. }));
    if plan.grows(id) {
        Recursion::Grows(Group(0))
    } else if calls && plan.ids().any(|other| plan.grows(other)) {
        Recursion::Member(Group(0))
    } else {
        Recursion::None
    }
}

/// Adds a procedure of one instruction.
fn add_procedure(module: &mut Module, instr: Instr) -> ProcId {
    module.procedures.push(Procedure {
        rule: RuleId::new(0),
        consumes: false,
        memoize: Memoize::Allowed,
        recursion: Recursion::None,
        code: vec![instr, Instr::Return],
    });
    ProcId(module.procedures.len() as u32 - 1)
}
