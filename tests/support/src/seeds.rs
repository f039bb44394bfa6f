//! Where the fuzz targets start: the cases and the bundled grammars, or random choices.

use std::fs;

use treenail::{CompileOptions, Grammar};

use crate::targets::pack;
use crate::{cases, repository, trial};

/// Each grammar with each of its first few inputs.
pub fn grammar_text() -> Vec<Vec<u8>> {
    examples().iter().map(|(text, input)| pack(input, text.as_bytes())).collect()
}

/// The same grammars compiled, with the optimizer and without by turns.
pub fn loader() -> Vec<Vec<u8>> {
    let compiled = |(index, (text, input)): (usize, &(String, Vec<u8>))| {
        let options = CompileOptions::new().optimize(index % 2 == 0);
        let program = Grammar::parse(text).ok()?.compile_with(&options).ok()?;
        Some(pack(input, &program.to_bytes()))
    };
    examples().iter().enumerate().filter_map(compiled).collect()
}

/// Seeds for the targets that read their data as choices.
pub fn choices(count: usize) -> Vec<Vec<u8>> {
    let mut random = trial::random();
    (0..count).map(|_| trial::choices(&mut random, 600)).collect()
}

fn examples() -> Vec<(String, Vec<u8>)> {
    let read = |path: &str| {
        fs::read_to_string(repository().join(path)).map_or(Vec::new(), |file| cases::read(&file))
    };
    let mut examples = Vec::new();
    for name in ["core", "languages", "semantics"] {
        for case in read(&format!("tests/cases/{name}.toml")) {
            let text = case.grammar.clone().unwrap_or_default();
            let mut inputs: Vec<_> = case.runs().take(2).map(|run| run.input).collect();
            inputs.resize(inputs.len().max(1), Vec::new());
            examples.extend(inputs.into_iter().map(|input| (text.clone(), input)));
        }
    }
    for bundled in treenail::grammars::all() {
        let cases = read(&format!("grammars/{}.toml", bundled.name()));
        let runs = cases.iter().flat_map(|case| case.runs()).take(2);
        examples.extend(runs.map(|run| (bundled.source().to_owned(), run.input)));
    }
    examples
}
