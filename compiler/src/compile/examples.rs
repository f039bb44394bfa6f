//! Checks the worked examples in the comments of the passes, so that they cannot go stale.
//!
//! An example is a `text` block whose first line is `grammar:` and a grammar. Each further label
//! names a stage of the pipeline, and is followed by what that stage makes of the grammar.
//! [`stage`] lists the labels. A pass whose results are private brings a function of its own.

use treenail_vm::bytecode::{
    Automaton, ByteSet, Expectation, Expected, Instr, Memoize, Module, Shape, Symbol, Tag,
};

use super::CompileOptions;
use crate::ast::{Attribute, Class, Expr, Grammar};
use crate::ir::first::Miss;
use crate::ir::tables::Tables;
use crate::ir::{Id, Ir, Role, Rounds, Unit};
use crate::lower::left_recursion;
use crate::{check, lower, optimize};

impl Grammar {
    /// Checks the examples in the comment of `item`, such as `fn factor`, in the Rust text
    /// `source`. The item `mod` stands for the file itself.
    #[track_caller]
    pub(crate) fn check_examples(source: &str, item: &str) {
        Self::check_examples_with(source, item, stage);
    }

    /// As [`Self::check_examples`], with `stage` to print the lines for each label.
    #[track_caller]
    pub(crate) fn check_examples_with(
        source: &str,
        item: &str,
        stage: fn(&Grammar, &str) -> Vec<String>,
    ) {
        let lines = source.lines().map(str::trim_start);
        let comment = if item == "mod" {
            Vec::from_iter(lines.map_while(|line| line.strip_prefix("//!")))
        } else {
            let before =
                Vec::from_iter(lines.take_while(|line| !line.contains(&format!("{item}("))));
            let mut comment =
                Vec::from_iter(before.iter().rev().map_while(|line| line.strip_prefix("///")));
            comment.reverse();
            comment
        };
        let blocks = comment.split(|line| line.starts_with(" ```"));
        let examples =
            blocks.filter(|block| block.first().is_some_and(|it| it.starts_with(" grammar:")));
        let mut checked = 0;
        for example in examples {
            let mut sections: Vec<(&str, Vec<&str>)> = Vec::new();
            for line in example {
                match line.split_once(':').filter(|_| !line.starts_with("  ")) {
                    Some((label, rest)) => sections.push((label.trim(), vec![rest])),
                    None => sections.last_mut().unwrap().1.push(line),
                }
            }
            let grammar = Grammar::parse(&sections[0].1.join("\n")).unwrap();
            for (label, lines) in &sections[1..] {
                let (stated, actual) = (lines.join("\n"), stage(&grammar, label).join("\n"));
                let is_same = stated.split_whitespace().eq(actual.split_whitespace());
                assert!(is_same, "for\n{grammar}`{label}` is\n{actual}\nand not\n{stated}");
                checked += 1;
            }
        }
        assert!(checked > 0, "`{item}` has no example");
    }
}

/// The lines that show `grammar` at the stage called `label`.
fn stage(grammar: &Grammar, label: &str) -> Vec<String> {
    let checked = check::check(grammar).unwrap();
    let Ok(mut unit) = lower::lower(&checked, true) else { panic!("cannot lower {grammar}") };
    match label {
        "code" | "plain code" => return code(grammar, label == "code"),
        "lowered" | "DFA" | "forest" | "one tree" => {}
        "properties" | "FIRST sets" | "as loop" => {
            left_recursion::analyze(&mut unit, true).unwrap()
        }
        "optimized" | "expected sets" | "retried" => {
            left_recursion::analyze(&mut unit, true).unwrap();
            optimize::optimize(&mut unit, true).unwrap();
        }
        _ => panic!("there is no stage `{label}`"),
    }
    let empty = Tables::new(unit.tables.alphabet, unit.budget.clone());
    let module = std::mem::replace(&mut unit.tables, empty).into_module();
    let mut printer = Printer {
        unit: &unit,
        module: &module,
        shown: Vec::new(),
        shows_expected: label == "expected sets",
    };
    match label {
        "DFA" => dfa(&module.automata[0]),
        "forest" | "one tree" => printer.general_automaton(label == "one tree"),
        "retried" => {
            let retried = unit.procedures.iter().filter(|it| it.memoize == Memoize::Retried);
            retried.map(|it| module.rules[it.rule.index()].clone()).collect()
        }
        _ => printer.procedures(label),
    }
}

/// The instructions of the first rule, without its `Return`.
fn code(grammar: &Grammar, optimize: bool) -> Vec<String> {
    // A memoized rule is not inlined into its entry, and is easy to find.
    let grammar = grammar.clone().with_attribute(grammar.rules[0].name(), Attribute::Memo);
    let program = grammar.compile_with(&CompileOptions::new().optimize(optimize)).unwrap();
    let module = Module::of(&program);
    let code = &module.procedures.iter().find(|it| it.memoize == Memoize::Marked).unwrap().code;
    let code = code.strip_suffix(&[Instr::Return]).unwrap_or(code);
    code.iter()
        .enumerate()
        .map(|(at, instr)| format!("{at} {}", instruction(module, instr)))
        .collect()
}

fn instruction(module: &Module, instr: &Instr) -> String {
    use Instr as I;
    let operands = match instr {
        I::Char { byte, .. } => bytes(ByteSet::single(*byte)),
        I::Set { set, .. } | I::Span { set, .. } | I::Behind { set, .. } => {
            bytes(module.sets[set.index()])
        }
        I::Literal { literal, .. } => Expr::literal(&module.literals[literal.index()]).to_string(),
        I::Test { set, otherwise, .. } => {
            format!("{} else {}", bytes(module.sets[set.index()]), otherwise.0)
        }
        I::Choice { otherwise: to, .. }
        | I::ElidableChoice { otherwise: to, .. }
        | I::Not { otherwise: to, .. }
        | I::Recover { handler: to, .. }
        | I::Commit { to }
        | I::Jump { to } => to.0.to_string(),
        I::Switch { arms, .. } => {
            let arms = arms
                .iter()
                .map(|arm| format!("{} -> {}", bytes(module.sets[arm.set.index()]), arm.to.0));
            Vec::from_iter(arms).join(", ")
        }
        I::Ceiling { level: u32::MAX } => "none".into(),
        I::Ceiling { level } | I::Below { level } => level.to_string(),
        I::Open { tag } | I::Capture { tag } | I::Wrap { tag } => node(module, *tag),
        _ => String::new(),
    };
    format!("{} {operands}", Instr::NAMES[usize::from(instr.opcode())]).trim_end().into()
}

/// `label:rule`, either of which may be missing.
fn node(module: &Module, tag: Tag) -> String {
    let label = tag.field().map(|field| format!("{}:", module.fields[field.index()]));
    let has_rule = !matches!(tag.shape(), Shape::Label | Shape::Group);
    label.unwrap_or_default() + if has_rule { &module.rules[tag.rule().index()] } else { "" }
}

/// A set as a class, or as a literal if it has one member.
pub(crate) fn bytes(set: ByteSet) -> String {
    if let Some(byte) = set.only() {
        return Expr::literal([byte]).notation(true);
    }
    let members = Vec::from_iter(set.iter().map(char::from));
    let runs = members.chunk_by(|&a, &b| a as u32 + 1 == b as u32);
    let class = runs.fold(Class::new(), |class, run| match *run {
        [first, _, .., last] => class.range(first..=last),
        _ => class.chars(&String::from_iter(run)),
    });
    Expr::class(class).notation(true)
}

fn dfa(automaton: &Automaton) -> Vec<String> {
    let states = Automaton::START..automaton.accepts.len() as u16;
    let state = |from: u16| {
        let moves = states.clone().filter_map(|to| {
            let set: ByteSet =
                (0..=u8::MAX).filter(|&byte| automaton.next(from, byte) == to).collect();
            (!set.is_empty()).then(|| format!("{} -> {to}", bytes(set)))
        });
        let accepts = (automaton.accepts[usize::from(from)] != 0).then(|| "accept".into());
        format!("{from}: {}", Vec::from_iter(accepts.into_iter().chain(moves)).join(", "))
    };
    states.clone().map(state).collect()
}

/// Prints the IR in a notation like that of `.peg`.
struct Printer<'u> {
    unit: &'u Unit,
    module: &'u Module,
    /// The procedures that have been named so far, in order.
    shown: Vec<usize>,
    shows_expected: bool,
}

impl Printer<'_> {
    /// A line for the first rule's procedure, and for each procedure that it leads to.
    fn procedures(&mut self, label: &str) -> Vec<String> {
        let procedures = &self.unit.procedures;
        let first = procedures.iter().position(|it| it.role == Role::Rule && it.rule.index() == 0);
        self.shown.extend(first);
        let mut lines = Vec::new();
        while let Some(&index) = self.shown.get(lines.len()) {
            let procedure = &procedures[index];
            let (name, body) = (self.name(index), self.expr(procedure.body, 0));
            lines.push(match label {
                "properties" => {
                    let all = [
                        ("nullable", procedure.properties.nullable),
                        ("fallible", procedure.properties.fallible),
                    ];
                    format!(
                        "{name}: {}",
                        Vec::from_iter(all.iter().filter(|it| it.1).map(|it| it.0)).join(", ")
                    )
                }
                "FIRST sets" => {
                    let miss =
                        if procedure.first_set.miss == Miss::Fails { "fails" } else { "is empty" };
                    format!("{name}: {}, else {miss}", bytes(procedure.first_set.start.bytes))
                }
                _ => format!("{name} = {body}"),
            });
        }
        lines
    }

    /// The states of the first rule's automaton for a whole parse, from its start to its end, state
    /// 0.
    fn general_automaton(&mut self, is_for_one_tree: bool) -> Vec<String> {
        let network = &self.unit.general;
        let goal = network.goals[0];
        let root = if is_for_one_tree { goal.preferred } else { goal.whole };
        let root = network.rules[root.unwrap().index()].states.last().unwrap();
        let Symbol::Rule { rule, .. } = root.moves[0].symbol else {
            return vec!["plain code".into()];
        };
        let states = network.rules[rule.index()].states.iter().enumerate().skip(1).rev();
        let lines = states.map(|(from, state)| {
            let moves = state.moves.iter().map(|step| match step.symbol {
                Symbol::Empty => format!("ε -> {}", step.to.0),
                Symbol::Plain { procedure, .. } => format!(
                    "{} -> {}",
                    self.expr(self.unit.procedures[procedure.index()].body, 2),
                    step.to.0
                ),
                Symbol::Rule { rule, .. } => format!("automaton {} -> {}", rule.0, step.to.0),
            });
            format!("{from}: {}", Vec::from_iter(moves).join(", "))
        });
        lines.collect()
    }

    /// The name of a procedure's rule, with a `'` for each earlier procedure of the same rule.
    fn name(&mut self, index: usize) -> String {
        if !self.shown.contains(&index) {
            self.shown.push(index);
        }
        let rule = |index: usize| self.unit.procedures[index].rule;
        let earlier =
            self.shown.iter().take_while(|&&it| it != index).filter(|&&it| rule(it) == rule(index));
        format!("{}{}", self.module.rules[rule(index).index()], "'".repeat(earlier.count()))
    }

    /// `binding` is 0 where a choice needs no parentheses, 1 where a sequence needs none, or else
    /// 2.
    fn expr(&mut self, id: Id, binding: u8) -> String {
        let unit = self.unit;
        let mut list = |parts: &[Id], separator: &str, level: u8| {
            let text =
                Vec::from_iter(parts.iter().map(|&it| self.expr(it, level + 1))).join(separator);
            if binding > level { format!("({text})") } else { text }
        };
        match *unit.ir(id) {
            _ if id == Id::EMPTY => "''".into(),
            Ir::Choice(ref alternatives) => list(alternatives, " / ", 0),
            Ir::Sequence(ref items) => list(items, " ", 1),
            Ir::Char(set, expected) => bytes(set.single_byte) + &self.expected(expected),
            Ir::Literal(ref text, expected) => {
                Expr::literal(text).to_string() + &self.expected(expected)
            }
            Ir::Span(set, _) => format!("span{}", bytes(set)),
            Ir::AtEnd(_) => "!.".into(),
            Ir::Op(Instr::Call { procedure }) => self.name(procedure.index()) + "()",
            Ir::Op(ref instr) => {
                let text = instruction(self.module, instr);
                text.split_once(' ')
                    .map_or(text.clone(), |(name, operand)| format!("{name}({operand})"))
            }
            Ir::Scope(ref opener, body) => {
                format!("{} {{{}}}", instruction(self.module, opener), self.expr(body, 0))
            }
            Ir::Loop(rounds, body) => {
                self.expr(body, 2)
                    + &match rounds {
                        Rounds::Any => "*".into(),
                        Rounds::Exactly(count) => format!("{{{count}}}"),
                        Rounds::AtMost(count) => format!("{{,{count}}}"),
                        Rounds::By(variable, _) => {
                            format!("{{${}}}", self.module.variables[variable.index()])
                        }
                    }
            }
            Ir::And(body, _) => format!("&{}", self.expr(body, 2)),
            Ir::Not(body, _) => format!("!{}", self.expr(body, 2)),
            Ir::LeadingSkip { skip, body } => {
                format!("skip({}, {})", self.expr(skip, 0), self.expr(body, 0))
            }
            Ir::Recover { body, recovery, .. } => {
                format!("recover({}, {})", self.expr(body, 0), self.expr(recovery, 0))
            }
            Ir::LongestMatch(ref longest) => {
                let operators = longest.operators.iter().map(|operator| {
                    let parts = [operator.token]
                        .into_iter()
                        .chain(operator.accepted.into_iter().flat_map(<[Id; 2]>::from));
                    Vec::from_iter(parts.map(|it| self.expr(it, 1))).join(" ")
                });
                format!("longest({})", Vec::from_iter(operators).join(", "))
            }
        }
    }

    fn expected(&self, expected: Expected) -> String {
        match &self.module.expectations[expected.index()] {
            _ if !self.shows_expected => String::new(),
            Expectation::One(text) => format!("«{text}»"),
            Expectation::All(members) if members.is_empty() => "«»".into(),
            Expectation::All(members) => members.iter().map(|&it| self.expected(it)).collect(),
            other => unreachable!("the compiler makes no {other:?}"),
        }
    }
}
