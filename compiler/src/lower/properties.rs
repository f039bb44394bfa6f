//! What lowering must know about the whole grammar before it starts on any rule.

use rustc_hash::FxHashSet;
use treenail_vm::bytecode::Alphabet;

use crate::ast::{Attribute, Expr, ExprKind, Mode, Name, Number};
use crate::check::Checked;
use crate::util::digraph::Digraph;

/// Lists are by instance.
pub(super) struct Survey<'g> {
    checked: &'g Checked<'g>,
    pub alphabet: Alphabet,
    /// The variables whose number something reads. A host function may read any.
    pub numeric: FxHashSet<Name>,
    pub binds: Vec<bool>,
    pub reaches_at: Vec<bool>,
    /// Skipping twice is skipping once, as no skip rule leaves any state behind.
    pub skip_is_idempotent: bool,
    /// Whether a call could make a node.
    makes_nodes: Vec<bool>,
}

impl<'g> Survey<'g> {
    pub fn new(checked: &'g Checked<'g>) -> Self {
        let count = checked.instances.len();
        let mut survey = Self {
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
                    survey.numeric.insert(variable.clone());
                }
                if survey.alphabet == Alphabet::Text && reads_raw_bytes(kind) {
                    survey.alphabet = Alphabet::MixedText;
                }
                stateful[index] |= is_stateful(kind);
                match kind {
                    ExprKind::Bind { variable, .. } => {
                        survey.binds[index] = true;
                        bound.push(variable.clone());
                    }
                    ExprKind::At { .. } => survey.reaches_at[index] = true,
                    _ => has_hosts |= matches!(kind, ExprKind::Host(_)),
                }
            });
        }
        if has_hosts {
            survey.numeric.extend(bound);
        }
        checked.calls.propagate_to_callers(&mut survey.reaches_at);
        checked.calls.propagate_to_callers(&mut stateful);
        survey.skip_is_idempotent = !checked.having(Attribute::Skip).any(|rule| stateful[rule]);
        survey.find_node_makers();
        survey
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

/// Whether it leaves something behind besides nodes, even after its rule has returned.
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
