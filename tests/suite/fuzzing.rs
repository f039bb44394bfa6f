//! Each fuzz target on its seeds, on changes to them, and on what it has found.

use std::collections::BTreeSet;

use arbitrary::Unstructured;
use treenail_testkit::proportion::{self, Clock};
use treenail_testkit::{assemble, seeds, targets, trial};
use treenail_vm::bytecode::Instr;

/// How many of `seeds` get as far as running.
fn reached(target: fn(&[u8]) -> bool, seeds: &[Vec<u8>]) -> usize {
    seeds.iter().filter(|seed| target(seed)).count()
}

/// `times` copies of each small seed, each with one byte replaced by another of the same seed.
fn changed(seeds: &[Vec<u8>], times: usize) -> Vec<Vec<u8>> {
    let mut random = trial::random();
    let small = seeds.iter().filter(|seed| seed.len() < 2000);
    let change = |seed: &Vec<u8>| {
        let (mut seed, places) = (seed.clone(), Vec::from_iter(0..seed.len()));
        seed[*random.choose(&places).unwrap()] = *random.choose(&seed).unwrap();
        seed
    };
    small.flat_map(|seed| std::iter::repeat_n(seed, times)).map(change).collect()
}

#[test]
fn grammar_text() {
    let seeds = seeds::grammar_text();
    assert!(reached(targets::grammar_text, &seeds) > seeds.len() * 9 / 10);
    assert!(reached(targets::grammar_text, &changed(&seeds, 3)) > seeds.len() / 2);
}

#[test]
fn loader() {
    let seeds = seeds::loader();
    assert_eq!(reached(targets::loader, &seeds), seeds.len());
    assert!(reached(targets::loader, &changed(&seeds, 20)) > seeds.len());
}

#[test]
fn bytecode() {
    let verified = reached(targets::bytecode, &seeds::choices(1000));
    assert!((600..1000).contains(&verified), "{verified}");
}

#[test]
fn verified_random_bytecode_uses_every_opcode() {
    let mut unused = BTreeSet::from_iter(Instr::NAMES);
    for seed in seeds::choices(500) {
        let module = assemble::module(&mut Unstructured::new(&seed)).unwrap();
        if module.clone().verify().is_ok() {
            for instr in module.procedures.iter().flat_map(|procedure| &procedure.code) {
                unused.remove(&Instr::NAMES[usize::from(instr.opcode())]);
            }
        }
    }
    assert!(unused.is_empty(), "{unused:?}");
}

#[test]
fn differential() {
    assert!(reached(targets::differential, &seeds::choices(50)) > 45);
}

#[test]
fn proportion() {
    let target = |data: &[u8]| proportion::fuzz(data, Clock::Ignored);
    let (growing, ordinary) = (seeds::growing(), seeds::ordinary());
    assert!(reached(target, &growing) > growing.len() * 2 / 3);
    assert!(reached(target, &ordinary) > ordinary.len() * 9 / 10);
}
