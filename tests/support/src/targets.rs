//! The bodies of the fuzz targets. Each panics on a fault, and returns whether its data got as far
//! as running a program.

use arbitrary::Unstructured;
use treenail::{Attribute, Diagnostic, Engine, Expr, ExprKind, Grammar, Memo, Program, Rule};
use treenail_vm::bytecode::Module;
use treenail_vm::bytecode::repair_checksum;

use crate::bytecode::{self, ProgramTrial, Settings, Use};
use crate::compare;
use crate::modes::{ENGINES, Limits, Mode, PORTABLE_ENGINES, is_in_native_sample};
use crate::outcome::Run;
use crate::rewrite::expressions;
use crate::trial::Trial;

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
    let program = match grammar.compile() {
        Ok(program) => program,
        Err(errors) => {
            assert!(!compare::blames_the_compiler(&errors), "{errors}");
            return false;
        }
    };
    let printed = grammar.to_string();
    let reread = Grammar::parse(&printed).unwrap_or_else(|errors| panic!("{printed}{errors}"));
    assert_eq!(reread.to_string(), printed);

    // The reference interpreter knows only the simplest general rules and host functions.
    let is_general = |rule: &Rule| rule.attributes().contains(&Attribute::General);
    let is_host = |expr: &&Expr| matches!(expr.kind(), ExprKind::Host(_));
    if grammar.rules().iter().any(is_general) || expressions(&grammar).iter().any(is_host) {
        exercise_one_way(&program, input, data);
        return true;
    }
    let Ok(mut trial) = Trial::of(grammar, &mut Unstructured::new(input)) else { return false };
    trial.runs.truncate(1);
    trial.runs.extend([Run::whole(input), Run { prefix: true, ..Run::whole(input) }]);
    let modes = Mode::picked(&trial.grammar, decisions(data)[0], PORTABLE_ENGINES);
    compare::in_modes(&trial, modes).enforce(&trial)
}

/// A `.pegc` file, [packed](pack) with an input. Its checksum is repaired.
pub fn loader(data: &[u8]) -> bool {
    let (input, file) = unpack(data);
    let mut file = file.to_vec();
    repair_checksum(&mut file);
    Program::from_bytes(&file).map(|program| exercise_one_way(&program, input, data)).is_ok()
}

/// Choices that make a program and its inputs, for the baseline engine and the interpreter.
pub fn bytecode(data: &[u8]) -> bool {
    bytecode_in(PORTABLE_ENGINES, data)
}

/// The same choices, for native code.
#[cfg(feature = "native")]
pub fn native_bytecode(data: &[u8]) -> bool {
    bytecode_in(&[Engine::Native], data)
}

/// Choices that make a mode, a grammar, its runs and sometimes limits, for the baseline engine and
/// the interpreter.
pub fn differential(data: &[u8]) -> bool {
    differential_in(PORTABLE_ENGINES, data)
}

/// The same choices, for native code.
#[cfg(feature = "native")]
pub fn native_differential(data: &[u8]) -> bool {
    differential_in(&[Engine::Native], data)
}

/// One time in four the program is mutated first, and the verifier may then refuse it.
fn bytecode_in(engines: &[Engine], data: &[u8]) -> bool {
    let Ok((plan, mutation, trial)) =
        Unstructured::new(data).arbitrary::<(u8, [u8; 24], ProgramTrial)>()
    else {
        return false;
    };
    let ProgramTrial { mut program, inputs, settings } = trial;
    if plan % 4 == 3 {
        let mut module = Module::of(&program).clone();
        bytecode::mutate(&mut module, &mut Unstructured::new(&mutation)).expect("any bytes do");
        let loaded = Program::from_bytes(&module.encode());
        let verified = module.verify();
        assert_eq!(loaded.as_ref().err(), verified.as_ref().err());
        let Ok(mutant) = verified else { return false };
        bytecode::check_untrusted(&mutant, &inputs[0], settings, engines);
        program = mutant;
    } else if let Err(report) = bytecode::compare(&program, &inputs, settings, engines) {
        panic!("{report}");
    }
    check_another_use(&program, &inputs[0], settings, engines, plan / 4);
    true
}

fn differential_in(engines: &[Engine], data: &[u8]) -> bool {
    let Ok(([mode, limit, amount], trial)) =
        Unstructured::new(data).arbitrary::<([u8; 3], Trial)>()
    else {
        return false;
    };
    let (modes, amount) = (Mode::picked(&trial.grammar, mode, engines), u64::from(amount));
    let limits = match limit % 8 {
        6 => Limits { fuel: Some(amount), memory: None },
        7 => Limits { fuel: None, memory: Some(amount * amount) },
        _ => return compare::in_modes(&trial, modes).enforce(&trial),
    };
    compare::in_modes_under_limits(&trial, modes, limits).enforce(&trial)
}

/// The length of `input` in one byte, as much of it as that can tell, and then `subject`.
pub fn pack(input: &[u8], subject: &[u8]) -> Vec<u8> {
    let input = &input[..input.len().min(255)];
    [&[input.len() as u8], input, subject].concat()
}

/// Runs a program from anywhere on `input` in many ways, within limits, and checks all that it gives.
pub fn exercise(program: &Program, input: &[u8]) {
    let engines = if is_in_native_sample(program) { ENGINES } else { PORTABLE_ENGINES };
    for (memo, prefix, second_entry) in [
        (Memo::Auto, false, false),
        (Memo::All, false, false),
        (Memo::Auto, true, false),
        (Memo::All, true, true),
    ] {
        let settings = Settings { memo, prefix, second_entry };
        bytecode::check_untrusted(program, input, settings, engines);
        for &engine in PORTABLE_ENGINES {
            Use::ALL.iter().for_each(|it| it.check(program, input, settings, engine));
        }
    }
}

/// As [`exercise`], in the one way that a target's `data` decides on.
pub(crate) fn exercise_one_way(program: &Program, input: &[u8], data: &[u8]) {
    let [settings, other_use] = decisions(data);
    let settings = Settings::from_byte(settings);
    bytecode::check_untrusted(program, input, settings, PORTABLE_ENGINES);
    check_another_use(program, input, settings, PORTABLE_ENGINES, other_use);
}

/// Puts a program to one other use than a parse, for half of the values of `byte`.
fn check_another_use(
    program: &Program,
    input: &[u8],
    settings: Settings,
    engines: &[Engine],
    byte: u8,
) {
    let (byte, choices) = (usize::from(byte), 2 * Use::ALL.len());
    if let Some(other_use) = Use::ALL.get(byte % choices) {
        // Of these uses, only a search runs native code.
        let engine = match (engines[byte / choices % engines.len()], other_use) {
            (Engine::Native, Use::Stream | Use::Forest) => return,
            (engine, _) => engine,
        };
        other_use.check(program, input, settings, engine);
    }
}

/// Decisions for a target whose data is all text or file, and has no room for them. They come from
/// the input alone, so that they stay the same while a fuzzer shrinks the rest.
fn decisions(data: &[u8]) -> [u8; 2] {
    let mix = |hash: u16, &byte: &u8| hash.wrapping_mul(40_503).wrapping_add(byte.into());
    unpack(data).0.iter().fold(0, mix).to_le_bytes()
}

pub(crate) fn check_location(diagnostic: &Diagnostic) {
    if let Some(location) = diagnostic.location() {
        assert!(location.source().get(location.span()).is_some(), "{diagnostic:?}");
    }
}

pub(crate) fn unpack(data: &[u8]) -> (&[u8], &[u8]) {
    let (&length, rest) = data.split_first().unwrap_or((&0, data));
    rest.split_at(rest.len().min(length.into()))
}
