//! The bodies of the fuzz targets. Each panics on a fault, and returns whether its data got as far
//! as running a program.

use std::fmt::Write;

use arbitrary::Unstructured;
use treenail::{
    Attribute, Diagnostic, Engine, Expr, ExprKind, Grammar, Machine, Memo, ParseError, Program,
    Rule, Step, Tree,
};
use treenail_vm::bytecode::{Instr, Module, repair_checksum};

use crate::compare::{self, Verdict};
use crate::modes::{Limits, is_in_native_sample, outcome_of, prefer_native, without_layouts};
use crate::outcome::{Outcome, Run};
use crate::rewrite::expressions;
use crate::trial::Trial;
use crate::{assemble, general};

const FUEL: u64 = 20_000;
const MEMORY: u64 = 16 << 20;

/// Grammar text, [packed](pack) with an input. Whatever compiles must agree with the reference.
pub fn grammar_text(data: &[u8]) -> bool {
    let (input, text) = unpack(data);
    let grammar = match Grammar::parse(&String::from_utf8_lossy(text)) {
        Ok(grammar) => grammar,
        Err(errors) => {
            assert!(!errors.to_string().is_empty());
            errors.diagnostics().iter().for_each(check_location);
            return false;
        }
    };
    grammar.check().iter().for_each(check_location);
    if let Err(errors) = grammar.compile() {
        assert!(!compare::blames_the_compiler(&errors), "{errors}");
        return false;
    }
    let printed = grammar.to_string();
    let reread = Grammar::parse(&printed).unwrap_or_else(|errors| panic!("{printed}{errors}"));
    assert_eq!(reread.to_string(), printed);

    // The reference interpreter knows only the simplest general rules and host functions.
    let is_general = |rule: &Rule| rule.attributes().contains(&Attribute::General);
    let is_host = |expr: &&Expr| matches!(expr.kind(), ExprKind::Host(_));
    if grammar.rules().iter().any(is_general) || expressions(&grammar).iter().any(is_host) {
        return grammar.compile().map(|program| exercise(&program, &[input])).is_ok();
    }
    let Ok(mut trial) = Trial::of(grammar, &mut Unstructured::new(input)) else { return false };
    trial.runs.truncate(1);
    trial.runs.extend([Run::whole(input), Run { prefix: true, ..Run::whole(input) }]);
    judge(&trial, compare::with_reference(&trial))
}

/// A `.pegc` file, [packed](pack) with an input. Its checksum is repaired.
pub fn loader(data: &[u8]) -> bool {
    let (input, file) = unpack(data);
    let mut file = file.to_vec();
    repair_checksum(&mut file);
    Program::from_bytes(&file).map(|program| exercise(&program, &[input])).is_ok()
}

/// Choices that make bytecode and inputs.
pub fn bytecode(data: &[u8]) -> bool {
    let mut source = Unstructured::new(data);
    let inputs = [(); 3].map(|()| assemble::input(&mut source).unwrap_or_default());
    let Ok(module) = assemble::module(&mut source) else { return false };
    let file = module.encode();
    let verified = module.verify();
    assert_eq!(Program::from_bytes(&file).err(), verified.clone().err());
    verified.map(|program| exercise(&program, &inputs.each_ref().map(Vec::as_slice))).is_ok()
}

/// Choices that make a grammar, its runs and sometimes limits.
pub fn differential(data: &[u8]) -> bool {
    let Ok((limit, amount, trial)) = Unstructured::new(data).arbitrary::<(u8, u8, Trial)>() else {
        return false;
    };
    let amount = u64::from(amount);
    let verdict = match limit % 8 {
        6 => compare::under_limits(&trial, Limits { fuel: Some(amount), memory: None }),
        7 => compare::under_limits(&trial, Limits { fuel: None, memory: Some(amount * amount) }),
        _ => compare::with_reference(&trial),
    };
    judge(&trial, verdict)
}

/// The length of `input` in one byte, as much of it as that can tell, and then `subject`.
pub fn pack(input: &[u8], subject: &[u8]) -> Vec<u8> {
    let input = &input[..input.len().min(255)];
    [&[input.len() as u8], input, subject].concat()
}

/// Runs a program from anywhere on `inputs`, within limits, and checks all that it gives.
pub fn exercise(program: &Program, inputs: &[&[u8]]) {
    assert!(Program::from_bytes(&program.to_bytes()).is_ok());
    let mut machines = [program, &without_layouts(program)].map(Machine::new);
    let (entries, tries_native) = (program.entries().take(2), is_in_native_sample(program));
    // Only the graph believes that a choice is spare, which the verifier does not check.
    let mut code = Module::of(program).procedures.iter().flat_map(|procedure| &procedure.code);
    let may_lie = code.any(|instr| matches!(instr, Instr::SpareChoice { .. }));
    for (rule, memo) in entries.flat_map(|rule| [(rule, Memo::Auto), (rule, Memo::All)]) {
        for (input, prefix) in inputs.iter().flat_map(|input| [(*input, false), (*input, true)]) {
            let [interpreted, baseline] = machines.each_mut().map(|machine| {
                machine.set_rule(rule).expect("an entry").set_memo(memo).set_prefix(prefix);
                machine.set_fuel(Some(FUEL)).set_max_memory(MEMORY).set_engine(Engine::Interpreter);
                crate::streams::exercise(machine, input);
                checked_parse(machine, input)
            });
            let machine = &mut machines[0];
            if !Module::of(program).general.goals.is_empty() {
                general::explore(machine, input, |tree| check_tree(program, tree, input));
            }
            let is_native = tries_native && prefer_native(machine);
            let native = is_native.then(|| checked_parse(machine, input)).flatten();
            for other in [native, baseline.filter(|_| !may_lie)].iter().flatten() {
                assert!(
                    interpreted.as_ref().is_none_or(|interpreted| other == interpreted),
                    "{input:?} {rule} {memo:?} {prefix}\n{other:?}\n{interpreted:?}\n{}",
                    program.disassemble()
                );
            }
        }
    }
    write!(String::new(), "{}", program.disassemble()).expect("a listing");
}

/// The least of [`exercise`], for tests that load very many programs: one whole parse.
pub fn parse_once(program: &Program, input: &[u8]) {
    let mut machine = Machine::new(program);
    machine.set_fuel(Some(FUEL)).set_max_memory(MEMORY).set_engine(Engine::Interpreter);
    checked_parse(&mut machine, input);
}

/// The outcome, unless a limit or the set-up stopped the parse.
fn checked_parse(machine: &mut Machine, input: &[u8]) -> Option<Outcome> {
    let program = machine.program().clone();
    let result = machine.parse(input);
    match &result {
        Ok(tree) => check_tree(&program, tree, input),
        Err(ParseError::Syntax(syntax)) => {
            assert!(!syntax.to_string().is_empty());
            assert!(syntax.errors().iter().all(|e| e.offset() <= input.len() as u64));
            syntax.tree().inspect(|tree| check_tree(&program, tree, input));
        }
        Err(ParseError::Limit(_)) => return None,
        // Its host functions are not bound.
        Err(ParseError::Setup(_)) if !Module::of(&program).hosts.is_empty() => return None,
        Err(other) => panic!("{other}\n{}", program.disassemble()),
    }
    Some(outcome_of(result))
}

fn check_tree(program: &Program, tree: &Tree, input: &[u8]) {
    let mut code = Module::of(program).procedures.iter().flat_map(|procedure| &procedure.code);
    let jumps = code.any(|instr| matches!(instr, Instr::At { .. }));
    let (mut open, mut roots, mut count) = (0usize, 0, 0);
    for step in tree.root().walk() {
        let Step::Enter(node) = step else {
            open -= 1;
            continue;
        };
        assert_eq!(input.get(node.span()), Some(node.bytes()), "{} {:?}", node.rule(), node.span());
        assert_eq!(node.field().is_some(), node.field_id().is_some());
        assert_eq!(node.text().is_empty(), node.span().is_empty());
        let spans = node.children().flat_map(|child| [child.span().start, child.span().end]);
        let is_nested =
            [node.span().start].into_iter().chain(spans).chain([node.span().end]).is_sorted();
        assert!(jumps || is_nested, "{input:?}\n{tree:?}\n{}", program.disassemble());
        roots += usize::from(open == 0);
        count += node.children().count();
        open += 1;
    }
    assert_eq!((open, roots, count + 1), (0, 1, tree.nodes().count()));
    assert!(tree.to_string().ends_with(')'));
}

pub(crate) fn check_location(diagnostic: &Diagnostic) {
    if let Some(location) = diagnostic.location() {
        assert!(location.source().get(location.span()).is_some(), "{diagnostic:?}");
    }
}

fn judge(trial: &Trial, verdict: Verdict) -> bool {
    if let Verdict::Differed(report) = &verdict {
        panic!("{trial:?}\n{report}");
    }
    verdict == Verdict::Agreed
}

pub(crate) fn unpack(data: &[u8]) -> (&[u8], &[u8]) {
    let (&length, rest) = data.split_first().unwrap_or((&0, data));
    rest.split_at(rest.len().min(length.into()))
}
