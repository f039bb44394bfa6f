//! Each fuzz target on its seeds, on changes to them, and on what it has found.

use treenail_testkit::proportion::{self, Clock};
use treenail_testkit::{encoding, hosts, search, seeds, targets, trial};

/// How many of `seeds` get as far as running.
fn reached(target: fn(&[u8]) -> bool, seeds: &[Vec<u8>]) -> usize {
    seeds.iter().filter(|seed| target(seed)).count()
}

/// All of `seeds` in a full run, and else evenly spaced ones.
fn sample(seeds: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let step = seeds.len().div_ceil(trial::count(seeds.len()));
    seeds.into_iter().step_by(step).collect()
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
    let seeds = sample(seeds::grammar_text());
    assert!(reached(targets::grammar_text, &seeds) > seeds.len() * 9 / 10);
    assert!(reached(targets::grammar_text, &changed(&seeds, 3)) > seeds.len() / 2);
}

#[test]
fn loader() {
    let seeds = sample(seeds::loader());
    assert_eq!(reached(targets::loader, &seeds), seeds.len());
    assert!(reached(targets::loader, &changed(&seeds, 20)) > seeds.len());
}

/// The percentage of `full` random seeds, or of a sample of them, that get as far as running.
fn percent_reached(target: fn(&[u8]) -> bool, full: usize) -> usize {
    let seeds = seeds::choices(trial::count(full));
    100 * reached(target, &seeds) / seeds.len()
}

#[test]
fn bytecode() {
    // The verifier refuses some of the mutants.
    let verified = percent_reached(targets::bytecode, 2500);
    assert!((80..97).contains(&verified), "{verified}%");
}

#[test]
fn native_bytecode() {
    assert!(percent_reached(targets::native_bytecode, 100) >= 70);
}

#[test]
fn differential() {
    assert!(percent_reached(targets::differential, 500) >= 90);
}

#[test]
fn native_differential() {
    assert!(percent_reached(targets::native_differential, 25) >= 80);
}

#[test]
fn hosts() {
    assert!(percent_reached(hosts::fuzz, 400) >= 30);
}

#[test]
fn search() {
    assert!(percent_reached(search::fuzz, 250) >= 80);
}

#[test]
fn encoding() {
    let seeds = seeds::encoding();
    assert_eq!(reached(encoding::fuzz, &seeds), seeds.len());
    let changed = changed(&seeds, 200);
    let valid = 100 * reached(encoding::fuzz, &changed) / changed.len();
    assert!((20..90).contains(&valid), "{valid}%");
}

#[test]
fn proportion() {
    let target = |data: &[u8]| proportion::fuzz(data, Clock::Ignored);
    let (growing, ordinary) = (sample(seeds::growing()), sample(seeds::ordinary()));
    assert!(reached(target, &growing) > growing.len() * 2 / 3);
    assert!(reached(target, &ordinary) > ordinary.len() * 9 / 10);
}
