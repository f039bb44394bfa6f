//! The properties of rules that lowering needs before it starts on any of them.
//!
//! Lowering takes one procedure at a time, but the code for a call or a binding can depend on rules
//! that it has not reached. So this pass scans every body once, and propagates the results from
//! callees to callers. Lowering then emits a scope only where one is needed: `Locals` around a body
//! that binds a variable, `Watch` around a call that can reach an `%at`, and a label around a call
//! of a hidden rule that can make a node.
//!
//! Here the hidden rule `_jump` makes a node through `item`, and `s` reaches `%at` through `_jump`:
//!
//! ```text
//! grammar:     s <- $n=_size _jump   _size <- %u8   _jump <- %at($n, item)   item <- 'a'
//! binds:       s
//! numeric:     n
//! reaches %at: s _jump
//! makes nodes: s _jump item
//! ```

use rustc_hash::FxHashSet;
use treenail_vm::bytecode::Alphabet;

use crate::ast::{Attribute, Expr, ExprKind, Mode, Name, Number};
use crate::check::Checked;
use crate::util::digraph::Digraph;

/// Each list is indexed by instance.
pub(super) struct RuleProperties<'g> {
    checked: &'g Checked<'g>,
    pub alphabet: Alphabet,
    /// The variables that are read as numbers. A host function may read any variable so.
    pub numeric: FxHashSet<Name>,
    /// Whether the body binds a variable.
    pub binds: Vec<bool>,
    /// Whether a call can reach an `%at`, which may jump backwards and so recurse without end.
    pub reaches_at: Vec<bool>,
    /// Whether skipping twice is the same as skipping once, because no `@skip` rule changes the
    /// store.
    pub skip_is_idempotent: bool,
    /// Whether a call could make a node.
    makes_nodes: Vec<bool>,
}

impl<'g> RuleProperties<'g> {
    pub fn new(checked: &'g Checked<'g>) -> Self {
        let count = checked.instances.len();
        let mut properties = Self {
            checked,
            alphabet: if checked.grammar.over_bytes { Alphabet::Bytes } else { Alphabet::Text },
            numeric: FxHashSet::default(),
            binds: vec![false; count],
            reaches_at: vec![false; count],
            skip_is_idempotent: true,
            makes_nodes: vec![false; count],
        };
        let (mut stateful, mut has_hosts, mut bound) = (vec![false; count], false, Vec::new());
        for (index, instance) in checked.instances.iter().enumerate() {
            visit(&instance.body, &mut |kind| {
                if let Some(variable) = kind.numeric_operand() {
                    properties.numeric.insert(variable.clone());
                }
                if properties.alphabet == Alphabet::Text && reads_raw_bytes(kind) {
                    properties.alphabet = Alphabet::MixedText;
                }
                stateful[index] |= is_stateful(kind);
                match kind {
                    ExprKind::Bind { variable, .. } => {
                        properties.binds[index] = true;
                        bound.push(variable.clone());
                    }
                    ExprKind::At { .. } => properties.reaches_at[index] = true,
                    _ => has_hosts |= matches!(kind, ExprKind::Host(_)),
                }
            });
        }
        if has_hosts {
            properties.numeric.extend(bound);
        }
        checked.calls.propagate_to_callers(&mut properties.reaches_at);
        checked.calls.propagate_to_callers(&mut stateful);
        properties.skip_is_idempotent = !checked.having(Attribute::Skip).any(|rule| stateful[rule]);
        properties.find_node_makers();
        properties
    }

    pub fn call_makes_nodes(&self, instance: usize) -> bool {
        self.makes_nodes[instance]
    }

    pub fn could_make_node(&self, expr: &Expr) -> bool {
        self.holds_node(expr, &mut |callee| self.makes_nodes[callee])
    }

    fn find_node_makers(&mut self) {
        let mut makes_nodes = std::mem::take(&mut self.makes_nodes);
        let passes_up = Digraph::new(makes_nodes.len(), |index, out| {
            let instance = &self.checked.instances[index];
            makes_nodes[index] = match instance.rule {
                rule if rule.is_visible() => true,
                rule if rule.mode() == Some(Mode::Token) => false,
                _ => self.holds_node(&instance.body, &mut |callee| {
                    out.push(callee);
                    false
                }),
            };
        });
        passes_up.propagate_to_callers(&mut makes_nodes);
        self.makes_nodes = makes_nodes;
    }

    fn holds_node(&self, expr: &Expr, call_makes_nodes: &mut impl FnMut(usize) -> bool) -> bool {
        self.checked.budget.charge(10);
        match expr.kind() {
            ExprKind::Field { .. } | ExprKind::Recover { .. } | ExprKind::Host(_) => true,
            ExprKind::And(_) | ExprKind::Not(_) => false,
            ExprKind::Rule { name, .. } => call_makes_nodes(self.checked.by_key[name]),
            kind => kind.children().any(|child| self.holds_node(child, call_makes_nodes)),
        }
    }
}

/// Whether the form has an effect, besides nodes, that lasts after its rule has returned.
fn is_stateful(kind: &ExprKind) -> bool {
    use ExprKind as K;
    matches!(kind, K::Push(_) | K::Pop | K::Drop | K::Declare { .. })
        || matches!(kind, K::PushText(_) | K::DropAll)
        || matches!(kind, K::Number(_) | K::Recover { .. } | K::Host(_))
}

/// Whether the form can leave the position inside a UTF-8 sequence.
fn reads_raw_bytes(kind: &ExprKind) -> bool {
    match kind {
        ExprKind::Number(number) => !matches!(number, Number::Dec | Number::Hex),
        _ => matches!(kind, ExprKind::Take(_) | ExprKind::Within { .. } | ExprKind::At { .. }),
    }
}

fn visit(expr: &Expr, visitor: &mut impl FnMut(&ExprKind)) {
    visitor(expr.kind());
    expr.kind().children().for_each(|child| visit(child, visitor));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ast::Grammar;
    use crate::check::check;

    /// The rules or variables of `grammar` that have the property called `label`.
    fn stage(grammar: &Grammar, label: &str) -> Vec<String> {
        let checked = check(grammar).unwrap();
        let properties = RuleProperties::new(&checked);
        let holds = match label {
            "binds" => properties.binds,
            "numeric" => return properties.numeric.iter().map(|it| it.to_string()).collect(),
            "reaches %at" => properties.reaches_at,
            "makes nodes" => properties.makes_nodes,
            _ => panic!("there is no property `{label}`"),
        };
        let having = checked.instances.iter().zip(holds).filter(|(_, holds)| *holds);
        having.map(|(instance, _)| instance.rule.name().to_string()).collect()
    }

    #[test]
    fn module_example() {
        Grammar::check_examples_with(include_str!("properties.rs"), "mod", stage);
    }
}
