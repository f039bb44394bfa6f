//! The programs of the `arbitrary` feature: they are valid, varied, and the same in every engine.

use std::cell::RefCell;
use std::collections::BTreeSet;

use arbitrary::Unstructured;
use quickcheck::{Arbitrary, TestResult};
use treenail::{Engine, Memo};
use treenail_testkit::bytecode::{self, ProgramTrial, Settings};
use treenail_testkit::{Outcome, seeds, trial};
use treenail_vm::bytecode::{Instr, Module};

fn module(data: &[u8]) -> Module {
    Unstructured::new(data).arbitrary().expect("any bytes make a module")
}

#[test]
fn any_bytes_make_a_valid_module() {
    let random = seeds::choices(trial::count(10_000));
    let cut_short = random.iter().enumerate().map(|(index, data)| data[..index % 100].to_vec());
    let uniform = (0..=u8::MAX).map(|byte| vec![byte; 2000]);
    for data in cut_short.chain(uniform).chain(random.clone()) {
        if let Err(error) = module(&data).verify() {
            panic!("{error}: {:#?}", module(&data));
        }
    }
}

#[test]
fn they_use_every_opcode_but_host() {
    let mut unused = BTreeSet::from_iter(Instr::NAMES.iter().copied());
    for data in seeds::choices(300) {
        for instr in module(&data).procedures.iter().flat_map(|procedure| &procedure.code) {
            unused.remove(Instr::NAMES[usize::from(instr.opcode())]);
        }
    }
    assert_eq!(unused, BTreeSet::from(["Host"]));
}

/// Compares `engines` with the baseline engine on `full` programs, or on a sample of them.
fn check_agreement(full: usize, engines: &'static [Engine]) {
    thread_local! {
        // A property is a plain function, so it cannot capture these.
        static ENGINES: RefCell<&'static [Engine]> = const { RefCell::new(&[]) };
        static COMPARED: RefCell<Vec<Vec<(Engine, Outcome)>>> = const { RefCell::new(Vec::new()) };
    }
    fn agrees(ProgramTrial { program, inputs, settings }: ProgramTrial) -> TestResult {
        match ENGINES.with_borrow(|it| bytecode::compare(&program, &inputs, settings, it)) {
            Ok(parses) => {
                COMPARED.with_borrow_mut(|all| all.push(parses));
                TestResult::passed()
            }
            Err(report) => TestResult::error(report),
        }
    }
    ENGINES.set(engines);
    trial::check(full, agrees as fn(_) -> _);

    let programs = COMPARED.take();
    for &engine in engines {
        let percent = |holds: fn(&Outcome) -> bool| {
            let counts = |(used, outcome): &(Engine, Outcome)| *used == engine && holds(outcome);
            100 * programs.iter().filter(|it| it.iter().any(counts)).count() / programs.len()
        };
        let compared = percent(|_| true);
        let (matched, failed) = (percent(Outcome::is_match), percent(|it| !it.errors().is_empty()));
        let summary =
            format!("{engine:?}: {compared}% compared, {matched}% matched, {failed}% failed");
        println!("of {} programs, {summary}", programs.len());
        assert!(compared >= 60 && matched >= 20 && failed >= 20, "{summary}");
    }
}

#[test]
fn all_three_engines_agree() {
    check_agreement(1000, &[Engine::Baseline, Engine::Interpreter, Engine::Native]);
}

/// Without native code, many more programs fit in the same time.
#[test]
fn the_interpreter_agrees_with_the_baseline_engine() {
    check_agreement(10_000, &[Engine::Baseline, Engine::Interpreter]);
}

#[test]
fn a_false_hint_is_noticed_and_can_be_corrected() {
    let mut random = trial::random();
    let settings = Settings { second_entry: false, prefix: false, memo: Memo::None };
    let mut noticed = 0;
    for ProgramTrial { program, inputs, .. } in
        (0..200).map(|_| ProgramTrial::arbitrary(&mut random))
    {
        let mut module = Module::of(&program).clone();
        for instr in module.procedures.iter_mut().flat_map(|procedure| &mut procedure.code) {
            if let Instr::Choice { otherwise, site } = *instr {
                *instr = Instr::ElidableChoice { otherwise, site };
            }
        }
        let lying = module.verify().unwrap();
        let compare =
            |program| bytecode::compare(program, &inputs, settings, &[Engine::Interpreter]);
        if let Err(report) = compare(&lying) {
            assert!(report.contains("ElidableChoice"), "no disassembly in {report}");
            compare(&bytecode::with_true_hints(&lying).unwrap()).unwrap();
            noticed += 1;
        }
    }
    assert!(noticed >= 10, "{noticed}");
}
