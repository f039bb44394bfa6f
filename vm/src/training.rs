//! Chooses the interpreter's superinstructions, by profiling it on a training set.
//!
//! The test below fails if `interp/superinstructions/list.rs` is not what the training set yields.
//! After a change to the compiler's output, the graph's passes or the set, rewrite the list with:
//!
//! ```sh
//! TREENAIL_WRITE_SUPERINSTRUCTIONS=1 cargo test -p treenail-vm --lib training -- --ignored
//! ```
//!
//! The inputs, in `vm/training`, were written for this purpose. None may come from the benchmarks,
//! whose figures would then overstate the speed on other input.

use std::path::Path;
use std::{env, fs};

use treenail_compiler::{Attribute, Expr, ExprKind, Grammar};

use crate::base::Engine;
use crate::interp::superinstructions::choose::list_source;
use crate::interp::superinstructions::profile::Profile;
use crate::machine::Machine;
use crate::program::Program;

/// How many superinstructions to choose. Each adds to the hot loop's size and build time, and an
/// opcode must fit a byte.
const COUNT: usize = 220;

/// The tree of a programming language takes the most dispatches for each byte, so that profile of
/// these grammars counts several times.
const LANGUAGES: &[&str] = &["grammars/c-spaced.peg", "grammars/c-recursive.peg"];
const LANGUAGE_WEIGHT: usize = 8;

/// Each grammar and its input, as paths from `vm/training`.
const TRAINING_SET: &[(&str, &str)] = &[
    ("grammars/c.peg", "inputs/table.c"),
    ("grammars/c-spaced.peg", "inputs/table.c"),
    ("grammars/c-recursive.peg", "inputs/table.c"),
    ("grammars/log.peg", "inputs/access.log"),
    ("grammars/script.peg", "inputs/library.script"),
    ("grammars/sql.peg", "inputs/shop.sql"),
    ("grammars/template.peg", "inputs/invoice.template"),
    ("../../grammars/calc.peg", "inputs/formula.calc"),
    ("../../grammars/csv.peg", "inputs/loans.csv"),
    ("../../grammars/http.peg", "inputs/requests.http"),
    ("../../grammars/json.peg", "inputs/mail.json"),
    ("../../grammars/json.peg", "inputs/mesh.json"),
    ("../../grammars/json.peg", "inputs/readings.json"),
    ("../../grammars/json.peg", "inputs/settings.json"),
    ("../../grammars/lua.peg", "inputs/game.lua"),
    ("../../grammars/lua.peg", "inputs/cache.lua"),
    ("../../grammars/peg.peg", "grammars/c.peg"),
    ("../../grammars/toml.peg", "inputs/service.toml"),
    ("../../grammars/toml.peg", "inputs/messages.toml"),
    ("../../grammars/xml.peg", "inputs/recipes.xml"),
    ("../../grammars/xml.peg", "inputs/feed.xml"),
    ("../../benches/grammars/lua.pest", "inputs/cache.lua"),
    ("../../benches/grammars/toml.pest", "inputs/messages.toml"),
    ("../../benches/grammars/xml.pest", "inputs/feed.xml"),
];

#[test]
#[ignore = "fails after any change to the compiler's output, until the list is rewritten"]
fn the_superinstructions_are_those_that_the_training_set_yields() {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let read = |path| fs::read_to_string(package.join("training").join(path)).expect(path);
    let profiles = TRAINING_SET.iter().flat_map(|(grammar, input)| {
        let load = if grammar.ends_with(".pest") { Grammar::from_pest } else { Grammar::parse };
        let [tree, others @ ..] = profiles(&load(&read(grammar)).expect(grammar), &read(input));
        let weight = if LANGUAGES.contains(grammar) { LANGUAGE_WEIGHT } else { 1 };
        std::iter::repeat_n(tree, weight).chain(others)
    });
    let source = list_source(&profiles.collect::<Vec<_>>(), COUNT);
    let list = package.join("src/interp/superinstructions/list.rs");
    if env::var_os("TREENAIL_WRITE_SUPERINSTRUCTIONS").is_some() {
        fs::write(&list, &source).unwrap();
    }
    let is_current = fs::read_to_string(list).unwrap() == source;
    assert!(
        is_current,
        "run this test with TREENAIL_WRITE_SUPERINSTRUCTIONS=1 to rewrite the list"
    );
}

/// The three ways to use a grammar, which run different steps: building a tree, only recognizing
/// the input, and streaming, which also tracks errors.
fn profiles(grammar: &Grammar, input: &str) -> [Profile; 3] {
    let parse = |grammar: &Grammar| drop(interpreter(grammar).parse(input).unwrap());
    let stream = || {
        let mut events = interpreter(grammar).events();
        events.feed(input.as_bytes());
        events.finish();
        assert!(events.ready().all(|event| event.is_ok()));
    };
    [
        Profile::record(|| parse(grammar)),
        Profile::record(|| parse(&without_nodes(grammar))),
        Profile::record(stream),
    ]
}

fn interpreter(grammar: &Grammar) -> Machine {
    // The compiler links the normal build of this crate, whose `Program` is another type.
    let file = grammar.compile().unwrap().to_bytes();
    let mut machine = Machine::new(&Program::from_bytes(&file).unwrap());
    machine.set_engine(Engine::Interpreter);
    machine
}

/// The same language, with every rule hidden and no fields.
fn without_nodes(grammar: &Grammar) -> Grammar {
    fn without_fields(expr: &Expr) -> Expr {
        match expr.kind().map_children(without_fields) {
            ExprKind::Field { body, .. } => body,
            kind => Expr::new(kind),
        }
    }
    let unlabelled = grammar.map_bodies(|rule| without_fields(rule.body()));
    let visible = grammar.rules().iter().filter(|rule| rule.is_visible());
    visible.fold(unlabelled, |all, rule| all.with_attribute(rule.name(), Attribute::Hide))
}
