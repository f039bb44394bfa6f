//! Expands rules with parameters, as a macro expander would: one instance for each distinct list of
//! arguments.
//!
//! In `s <- twice<'a'>` with `twice<x> <- x x`, the call becomes a call of a new instance whose
//! body is `'a' 'a'`.

use rustc_hash::FxHashMap;

use super::rules::RuleIndex;
use super::{Checked, Instance};
use crate::ast::limits::{MAX_REPORTED, MAX_RULES, MAX_SIZE};
use crate::ast::{Expr, ExprKind, Grammar, Name, Rule};
use crate::diagnostic::report::Report;
use crate::util::digraph::Digraph;

/// The cost of adding an instance, of visiting an expression of its body, and of copying an
/// expression that has children.
const INSTANCE_FUEL: usize = 800;
const INSTANCE_BYTES: usize = 400;
const PART_FUEL: usize = 20;
const COPY_FUEL: usize = 120;
const COPY_BYTES: usize = size_of::<ExprKind>() + 40;

/// `None` if the expansion is infinite or passes a limit. A call that is in error, such as one of
/// an undefined rule, gets no instance.
pub(super) fn expand<'g>(
    grammar: &'g Grammar,
    by_name: RuleIndex,
    report: &mut Report,
) -> Option<Checked<'g>> {
    let plain = grammar.rules.iter().filter(|rule| rule.parameters.is_empty());
    let mut instances = Vec::with_capacity(grammar.rules.len());
    instances.extend(plain.map(|rule| Instance { rule, body: rule.body.clone() }));
    let budget = report.budget().clone();
    if instances.len() == grammar.rules.len() {
        return Some(Checked::new(grammar, instances, by_name, budget));
    }
    check_finite(grammar, &by_name, report)?;
    let keys = instances.iter().enumerate().map(|(index, each)| (each.rule.name.clone(), index));
    let by_key = keys.rev().collect();
    let mut expansion = Expansion {
        by_name,
        arguments: vec![Vec::new(); instances.len()],
        keys: FxHashMap::default(),
        checked: Checked::new(grammar, instances, by_key, budget),
        size: 0,
        too_deep: false,
    };
    expansion.run(report)?;
    Some(expansion.checked)
}

struct Expansion<'g> {
    by_name: RuleIndex,
    checked: Checked<'g>,
    /// The arguments of each instance.
    arguments: Vec<Vec<Expr>>,
    keys: FxHashMap<(usize, Vec<Expr>), Name>,
    /// The total size of all bodies and arguments so far.
    size: usize,
    too_deep: bool,
}

impl Expansion<'_> {
    fn run(&mut self, report: &mut Report) -> Option<()> {
        let mut next = 0;
        while let Some(&Instance { rule, .. }) = self.checked.instances.get(next) {
            let arguments = std::mem::take(&mut self.arguments[next]);
            let body = self.substitute(&rule.body, rule, &arguments);
            self.size = self.size.saturating_add(body.size());
            let max_depth = self.checked.budget.depth();
            self.too_deep |= body.depth() > max_depth;
            self.checked.instances[next].body = body;
            next += 1;
            report.spend(rule.place, INSTANCE_FUEL, INSTANCE_BYTES)?;
            let excess = if self.too_deep {
                format!("expressions that nest more than {max_depth} deep")
            } else if self.size > MAX_SIZE {
                format!("more than {MAX_SIZE} expressions")
            } else if self.checked.instances.len() > MAX_RULES {
                format!("more than {MAX_RULES} rules")
            } else {
                continue;
            };
            let message = format!("at rule `{}`, parameters expand to {excess}", rule.name);
            report.add(rule.place, message, "make large arguments rules, and pass their names");
            return None;
        }
        Some(())
    }

    fn substitute(&mut self, expr: &Expr, rule: &Rule, arguments: &[Expr]) -> Expr {
        let budget = &self.checked.budget;
        budget.charge(PART_FUEL + rule.parameters.len());
        budget.hold(size_of::<Expr>());
        if let Some(index) = parameter(rule, expr) {
            return arguments[index].clone();
        }
        if expr.kind().children().next().is_none() {
            return expr.clone();
        }
        budget.charge(COPY_FUEL);
        budget.hold(COPY_BYTES);
        let mut kind = expr.kind().map_children(|child| self.substitute(child, rule, arguments));
        if let ExprKind::Rule { name, args } = kind {
            kind = match callee(self.checked.grammar, &self.by_name, rule, expr) {
                Some(index) => {
                    ExprKind::Rule { name: self.key(name, index, args), args: Vec::new() }
                }
                None => ExprKind::Choice(Vec::new()),
            };
        }
        let changed = Expr::new(kind).placed(expr.place());
        self.too_deep |= matches!(changed.kind(), ExprKind::TooDeep);
        changed
    }

    /// The key of the instance of rule `index` for `args`, which is queued if it is new.
    fn key(&mut self, name: Name, index: usize, args: Vec<Expr>) -> Name {
        // Hashing visits all of each argument, so that is paid for first.
        let size = args.iter().fold(0, |size: usize, arg| size.saturating_add(arg.size()));
        self.size = self.size.saturating_add(size);
        self.checked.budget.charge(size.saturating_mul(PART_FUEL));
        if self.size > MAX_SIZE {
            return name;
        }
        let Checked { grammar, instances, by_key, .. } = &mut self.checked;
        let key = self.keys.entry((index, args)).or_insert_with_key(|(_, args)| {
            let (rule, key) =
                (&grammar.rules[index], Name::from(format!("{name}<{}>", instances.len())));
            by_key.insert(key.clone(), instances.len());
            instances.push(Instance { rule, body: rule.body.clone() });
            self.arguments.push(args.clone());
            key
        });
        key.clone()
    }
}

/// Which of `rule`'s parameters `expr` is, if any.
fn parameter(rule: &Rule, expr: &Expr) -> Option<usize> {
    let ExprKind::Rule { name, .. } = expr.kind() else { return None };
    rule.parameters.iter().position(|parameter| parameter == name)
}

/// The rule that `expr`, a part of `caller`, calls with the right number of arguments.
fn callee(grammar: &Grammar, by_name: &RuleIndex, caller: &Rule, expr: &Expr) -> Option<usize> {
    let ExprKind::Rule { name, args } = expr.kind() else { return None };
    let index = *by_name.get(name).filter(|_| !caller.parameters.contains(name))?;
    (grammar.rules[index].parameters.len() == args.len()).then_some(index)
}

/// Reports an infinite expansion, as in `f<x> <- f<(x x)>`. That happens exactly when a parameter
/// flows back into itself inside a larger argument.
fn check_finite(grammar: &Grammar, by_name: &RuleIndex, report: &mut Report) -> Option<()> {
    let mut first_vertex = Vec::with_capacity(grammar.rules.len());
    let mut vertices = 0;
    for rule in &grammar.rules {
        first_vertex.push(vertices);
        vertices += rule.parameters.len();
    }
    let edges = vec![Vec::new(); vertices];
    let mut flow = Flow { grammar, by_name, first_vertex, edges, growing: Vec::new() };
    for (index, rule) in grammar.rules.iter().enumerate() {
        if !rule.parameters.is_empty() {
            flow.visit(index, &rule.body);
        }
    }
    let graph = Digraph::new(flow.edges.len(), |vertex, out| out.extend(&flow.edges[vertex]));
    let component = graph.components().component;
    flow.growing.retain(|growth| component[growth.from] == component[growth.to]);
    for Growth { rule, call, .. } in flow.growing.iter().take(MAX_REPORTED + 1) {
        let message = format!("the parameters of `{}` expand for ever", rule.name);
        let hint = "each round of the recursion makes this argument larger; pass it on unchanged";
        report.add_in(rule, call, message, hint);
    }
    flow.growing.is_empty().then_some(())
}

/// The data flow of parameters. The vertices are the parameters of all rules, then the expressions
/// that contain a parameter. Each has an edge to its parent expression and, if it is an argument,
/// to the parameter that receives it.
struct Flow<'g> {
    grammar: &'g Grammar,
    by_name: &'g RuleIndex,
    first_vertex: Vec<usize>,
    edges: Vec<Vec<usize>>,
    growing: Vec<Growth<'g>>,
}

/// An edge on which the argument is larger than the bare parameter.
struct Growth<'g> {
    from: usize,
    to: usize,
    rule: &'g Rule,
    call: &'g Expr,
}

impl<'g> Flow<'g> {
    /// Returns the vertex of `expr`, if it holds a parameter.
    fn visit(&mut self, caller: usize, expr: &'g Expr) -> Option<usize> {
        let rule = &self.grammar.rules[caller];
        if let Some(index) = parameter(rule, expr) {
            return Some(self.first_vertex[caller] + index);
        }
        let callee = callee(self.grammar, self.by_name, rule, expr);
        let mut vertex = None;
        for (position, child) in expr.kind().children().enumerate() {
            let Some(from) = self.visit(caller, child) else { continue };
            let whole = *vertex.get_or_insert_with(|| {
                self.edges.push(Vec::new());
                self.edges.len() - 1
            });
            self.edges[from].push(whole);
            if let Some(to) = callee.map(|callee| self.first_vertex[callee] + position) {
                self.edges[from].push(to);
                if parameter(rule, child).is_none() {
                    self.growing.push(Growth { from, to, rule, call: expr });
                }
            }
        }
        vertex
    }
}
