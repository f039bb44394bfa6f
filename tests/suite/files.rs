//! `.pegc` files: damaged ones, newer ones, and golden ones that every release must load.

use std::collections::BTreeSet;
use std::fs;

use treenail::{CompileOptions, Grammar, LoadError, Machine, Program, grammars};
use treenail_testkit::trial::{self, Trial, is_valid};
use treenail_testkit::{bytecode, cases, repository, targets};
use treenail_vm::bytecode::{
    Expected, FORMAT_VERSION, HostId, Instr, LiteralId, MAGIC, Module, StackRange, repair_checksum,
};

const SAMPLE: &[u8] = r#"{"é\n": [1, -2.5e3, true, null, {}], "b": "x"}"#.as_bytes();

fn json_file() -> Vec<u8> {
    treenail::compile(grammars::get("json").unwrap().source()).unwrap().to_bytes()
}

/// Loads a damaged file once its checksum is repaired.
fn repaired(mut file: Vec<u8>) -> Option<Program> {
    assert!(Program::from_bytes(&file).is_err(), "the damage went unnoticed");
    repair_checksum(&mut file);
    Program::from_bytes(&file).ok()
}

/// Flips these bits of each byte in turn, and runs what still loads.
fn change_each_byte(flips: impl Fn(usize) -> Vec<u8>, run: fn(&Program)) {
    let file = json_file();
    let (mut refused, mut ran) = (0, 0);
    for at in 0..file.len() {
        for flip in flips(at) {
            let mut changed = file.clone();
            changed[at] ^= flip;
            *if repaired(changed).inspect(run).is_some() { &mut ran } else { &mut refused } += 1;
        }
    }
    println!("{} bytes: {refused} changes refused, {ran} ran", file.len());
    assert!(refused > 0 && ran > 0);
}

fn parse_sample(program: &Program) {
    bytecode::parse_once(program, SAMPLE);
}

#[test]
fn every_truncation_is_refused() {
    let file = json_file();
    for length in 0..file.len() {
        assert!(repaired(file[..length].to_vec()).is_none(), "{length} bytes loaded");
    }
}

#[test]
fn a_change_to_each_byte_is_refused_or_runs_safely() {
    change_each_byte(|at| vec![1 << (at % 3), 1 << (3 + at % 5)], parse_sample);
}

#[test]
fn some_changes_run_safely_in_every_way() {
    let sparse = |at: usize| Vec::from_iter(at.is_multiple_of(47).then_some(1));
    change_each_byte(sparse, |program| targets::exercise(program, SAMPLE));
}

#[test]
#[ignore = "loads two million files"]
fn every_change_to_each_byte_is_refused_or_runs_safely() {
    change_each_byte(|_| (1..=255).collect(), parse_sample);
}

#[test]
fn a_newer_file_says_so_whatever_else_it_holds() {
    let file = [&MAGIC[..], &(FORMAT_VERSION + 1).to_le_bytes(), b"anything"].concat();
    let error = Program::from_bytes(&file).unwrap_err();
    assert!(matches!(error, LoadError::NewerVersion { found, .. } if found == FORMAT_VERSION + 1));
    assert!(error.to_string().contains("newer treenail"), "{error}");
}

#[test]
fn a_grammar_always_gives_the_same_bytes() {
    let mut random = trial::random();
    let mut texts: Vec<_> = grammars::all().iter().map(|it| it.source().to_owned()).collect();
    texts.extend((0..50).map(|_| Trial::such_that(&mut random, is_valid).grammar.to_string()));
    let compile = |text: &String| treenail::compile(text).unwrap().to_bytes();
    let first: Vec<_> = texts.iter().map(compile).collect();
    // Another thread and order bring other addresses and hash keys.
    let again = std::thread::spawn(move || texts.iter().rev().map(compile).collect::<Vec<_>>());
    assert!(first.iter().eq(again.join().unwrap().iter().rev()));
}

#[test]
fn golden_files_give_their_results_and_use_every_opcode_and_section() {
    let dir = repository().join("tests/golden");
    let mut unused = BTreeSet::from_iter(Instr::NAMES);
    let mut sections = BTreeSet::from_iter(Module::SECTIONS);
    for case in cases::read(&fs::read_to_string(dir.join("cases.toml")).unwrap()) {
        let builds = [("pegc", true), ("plain.pegc", false)];
        for (suffix, optimize) in builds.into_iter().take(1 + usize::from(case.grammar.is_some())) {
            let path = dir.join(format!("{}.{suffix}", case.name));
            if !path.exists() && std::env::var_os("TREENAIL_WRITE_GOLDEN").is_some() {
                fs::write(&path, golden_program(&case, optimize).to_bytes()).unwrap();
            }
            let file = fs::read(&path).unwrap_or_else(|e| panic!("{}: {e}", path.display()));
            let program = Program::from_bytes(&file).unwrap_or_else(|e| panic!("{path:?}: {e}"));
            case.run_on(&program);
            section_ids(&file).for_each(|id| _ = sections.remove(&id));
            for instr in Module::of(&program).procedures.iter().flat_map(|it| &it.code) {
                unused.remove(&Instr::NAMES[usize::from(instr.opcode())]);
            }
        }
    }
    assert!(unused.is_empty(), "add a case to tests/golden/cases.toml for {unused:?}");
    assert!(sections.is_empty(), "add a case to tests/golden/cases.toml for sections {sections:?}");
}

#[test]
fn a_file_has_the_oldest_version_that_can_hold_it() {
    let version = |text: &str| treenail::compile(text).unwrap().to_bytes()[MAGIC.len()];
    assert_eq!(version(r#"S <- key:%regex("[a-z]+(?-u:\b)") !."#), 1);
    assert_eq!(version(r#"S <- %regex("(?-u:\b)[a-z]+")"#), 2);
}

#[test]
fn a_file_that_states_the_other_version_is_refused() {
    for (text, other) in [("S <- 'a'", 2), (r#"S <- %regex("(?-u:\b)[a-z]+")"#, 1)] {
        let mut file = treenail::compile(text).unwrap().to_bytes();
        file[MAGIC.len()] = other;
        let error = Program::from_bytes(&file).unwrap_err().to_string();
        assert!(error.contains("a format version that does not fit"), "{error}");
    }
}

#[test]
fn a_golden_file_keeps_the_text_of_its_labels() {
    let file = fs::read(repository().join("tests/golden/general-capture.pegc")).unwrap();
    let program = Program::from_bytes(&file).unwrap();
    let template = treenail::Template::new(&program, "<{arguments}>").unwrap();
    let mut searcher = treenail::Searcher::from(Machine::new(&program));
    assert_eq!(searcher.replace("f(,1,2,) f()", &template).unwrap(), "<,1,2,> <>");
}

#[test]
fn a_golden_file_runs_with_its_host_functions() {
    let file = fs::read(repository().join("tests/golden/calls.pegc")).unwrap();
    let mut machine = Machine::new(&Program::from_bytes(&file).unwrap());
    machine.set_host("value", |cursor| cursor.call("_value").map(drop)).unwrap();
    let tree = machine.parse("a=1;").unwrap();
    assert_eq!(tree.to_string(), r#"(S (key "a") (digit "1"))"#);
}

fn section_ids(file: &[u8]) -> impl Iterator<Item = u32> {
    const HEADER: usize = 16;
    let word = |at: usize| file.get(at..)?.first_chunk().copied().map(u32::from_le_bytes);
    let next = move |&at: &usize| Some(at + 8 + word(at + 4)? as usize);
    std::iter::successors(Some(HEADER), next).filter_map(word)
}

/// A case without a grammar is for opcodes that no notation gives: they go at the start of a rule.
fn golden_program(case: &cases::Case, optimize: bool) -> Program {
    let grammar = Grammar::parse(case.grammar.as_deref().unwrap_or("S <- ''")).unwrap();
    let program = grammar.compile_with(&CompileOptions::new().optimize(optimize)).unwrap();
    let (mut module, expected) = (Module::of(&program).clone(), Expected::SILENT);
    let push = |index| Instr::PushText { literal: LiteralId(index) };
    let whole_stack =
        Instr::PeekRange { range: StackRange { start: 0, end: None, top_first: false }, expected };
    let code = match case.name.as_str() {
        "stack" => {
            module.literals = vec![b"a".to_vec(), b"b".to_vec()];
            vec![
                Instr::AtStart { expected },
                push(1),
                Instr::DropAll,
                push(0),
                push(0),
                whole_stack,
            ]
        }
        "host" => {
            module.hosts = vec!["h".into()];
            vec![Instr::Host { host: HostId(0), expected }]
        }
        _ => return program,
    };
    module.procedures[module.entries[0].procedure.index()].code.splice(1..1, code);
    module.verify().unwrap()
}
