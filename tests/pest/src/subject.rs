//! treenail, in each of the ways that a `.pest` grammar can come to run.

use treenail::{CompileOptions, Engine, Grammar, Machine, Memo, Node, ParseError, Program};

use crate::{Pair, Verdict};

/// Machines for one grammar.
pub struct Subject {
    machines: Vec<(&'static str, Machine)>,
}

impl Subject {
    /// Panics unless the grammar compiles, and reads back from its `.peg` text unchanged.
    pub fn new(grammar: &Grammar) -> Self {
        let fail = |errors| -> Program { panic!("{errors}\n{grammar}") };
        let converted = Grammar::parse(&grammar.to_string());
        let converted = converted.unwrap_or_else(|errors| panic!("{errors}\n{grammar}"));
        assert!(converted == *grammar, "this reads back differently:\n{grammar}");

        let program = grammar.compile().unwrap_or_else(fail);
        let plain = converted.compile_with(&CompileOptions::new().optimize(false));
        let loaded = Program::from_bytes(&program.to_bytes()).expect("a file that loads");
        let machine = |program: &Program, engine, memo| {
            Machine::new(program).set_engine(engine).set_memo(memo).clone()
        };
        let plain = plain.unwrap_or_else(fail);
        let machines = vec![
            ("as loaded", machine(&program, Engine::Interpreter, Memo::Auto)),
            ("in the baseline engine", machine(&program, Engine::Baseline, Memo::Auto)),
            ("converted and not optimized", machine(&plain, Engine::Interpreter, Memo::Auto)),
            ("from a file and memoizing", machine(&loaded, Engine::Interpreter, Memo::All)),
        ];
        Self { machines }
    }

    /// Panics unless every machine gives `expected`. The root of a silent rule is not a pair.
    pub fn check(
        &mut self,
        rule: &str,
        input: &str,
        silent: bool,
        expected: &Verdict,
        context: &str,
    ) {
        for (way, machine) in &mut self.machines {
            let found = match machine.set_rule(rule).expect("pest's name for a rule").parse(input) {
                Ok(tree) if silent => Verdict::Match(pairs(tree.root().children())),
                Ok(tree) => Verdict::Match(pairs([tree.root()].into_iter())),
                Err(ParseError::Syntax(_)) => Verdict::NoMatch,
                Err(error) => panic!("{error}: `{rule}` on {input:?}, {way}{context}"),
            };
            assert_eq!(found, *expected, "`{rule}` on {input:?}, {way}{context}");
        }
    }
}

fn pairs<'t>(top: impl Iterator<Item = Node<'t>>) -> Vec<Pair> {
    let mut pending: Vec<_> = top.map(|node| (0, node)).collect();
    pending.reverse();
    let mut flat = Vec::new();
    while let Some((depth, node)) = pending.pop() {
        flat.push((depth, node.rule().into(), node.span(), node.field().map(String::from)));
        let first = pending.len();
        pending.extend(node.children().map(|child| (depth + 1, child)));
        pending[first..].reverse();
    }
    flat
}
