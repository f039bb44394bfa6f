//! What lowering must know about the whole grammar before it starts on any rule.

use rustc_hash::FxHashSet;
use treenail_vm::bytecode::Alphabet;

use crate::ast::{Attribute, Expr, ExprKind, Name, Number, Rule};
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
    /// The width of a rule that is nothing but bit fields. Empty in a grammar without any.
    bit_widths: Vec<Option<u32>>,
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
            bit_widths: Vec::new(),
        };
        let (mut stateful, mut has_bits, mut has_hosts) = (vec![false; count], false, false);
        let mut bound = Vec::new();
        let calls = Digraph::new(count, |index, out| {
            visit(&checked.instances[index].body, &mut |kind| {
                survey.notice(index, kind);
                stateful[index] |= is_stateful(kind);
                has_bits |= matches!(kind, ExprKind::Number(Number::Bits(_)));
                match kind {
                    ExprKind::Rule { name, .. } => out.push(checked.by_key[name]),
                    ExprKind::Bind { variable, .. } => bound.push(variable.clone()),
                    _ => has_hosts |= matches!(kind, ExprKind::Host(_)),
                }
            });
        });
        if has_hosts {
            survey.numeric.extend(bound);
        }
        calls.spread_backwards(&mut survey.reaches_at);
        calls.spread_backwards(&mut stateful);
        let mut instances = checked.instances.iter().zip(stateful);
        survey.skip_is_idempotent =
            !instances.any(|(it, stateful)| stateful && it.rule.has(&Attribute::Skip));
        if has_bits {
            survey.bit_widths = vec![None; count];
            for index in calls.search().postorder {
                survey.bit_widths[index] = survey.bit_width(&checked.instances[index].body);
            }
        }
        survey.find_node_makers();
        survey
    }

    pub fn call_makes_nodes(&self, instance: usize) -> bool {
        self.makes_nodes[instance]
    }

    pub fn could_make_node(&self, expr: &Expr) -> bool {
        self.holds_node(expr, &mut |callee| self.makes_nodes[callee])
    }

    /// How many bits an expression reads, if that is all it does. Only the remainder by 8 is kept.
    pub fn bit_width(&self, expr: &Expr) -> Option<u32> {
        if self.bit_widths.is_empty() {
            return None;
        }
        self.checked.budget.charge(5);
        match expr.kind() {
            ExprKind::Number(Number::Bits(width)) => Some(u32::from(*width) % 8),
            ExprKind::Bind { body, .. } | ExprKind::Field { body, .. } => self.bit_width(body),
            ExprKind::Rule { name, .. } => self.bit_widths[self.checked.by_key[name]],
            ExprKind::Sequence(items) if !items.is_empty() => items
                .iter()
                .map(|item| self.bit_width(item))
                .sum::<Option<u32>>()
                .map(|sum| sum % 8),
            _ => None,
        }
    }

    fn notice(&mut self, instance: usize, kind: &ExprKind) {
        use ExprKind as K;
        if let K::Counted { count: name, .. }
        | K::Take(name)
        | K::Within { length: name, .. }
        | K::At { offset: name, .. } = kind
        {
            self.numeric.insert(name.clone());
        }
        let steps_over_bytes = match kind {
            K::Number(number) => !matches!(number, Number::Dec | Number::Hex),
            _ => matches!(kind, K::Take(_) | K::Within { .. } | K::At { .. }),
        };
        if steps_over_bytes && self.alphabet == Alphabet::Text {
            self.alphabet = Alphabet::MixedText;
        }
        self.binds[instance] |= matches!(kind, K::Bind { .. });
        self.reaches_at[instance] |= matches!(kind, K::At { .. });
    }

    fn find_node_makers(&mut self) {
        let mut makes_nodes = std::mem::take(&mut self.makes_nodes);
        let passes_up = Digraph::new(makes_nodes.len(), |index, out| {
            let instance = &self.checked.instances[index];
            makes_nodes[index] = match instance.rule {
                rule if is_visible(rule) => true,
                rule if rule.has(&Attribute::Skip) || rule.has(&Attribute::Token) => false,
                _ => self.holds_node(&instance.body, &mut |callee| {
                    out.push(callee);
                    false
                }),
            };
        });
        passes_up.spread_backwards(&mut makes_nodes);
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

pub(super) fn is_visible(rule: &Rule) -> bool {
    rule.is_visible()
}

/// Whether it leaves something behind besides nodes, even after its rule has returned.
fn is_stateful(kind: &ExprKind) -> bool {
    use ExprKind as K;
    matches!(kind, K::Push(_) | K::Pop | K::Drop | K::Declare { .. })
        || matches!(kind, K::PushText(_) | K::DropAll)
        || matches!(kind, K::Number(_) | K::Recover { .. } | K::Host(_))
}

fn visit(expr: &Expr, visitor: &mut impl FnMut(&ExprKind)) {
    visitor(expr.kind());
    expr.kind().children().for_each(|child| visit(child, visitor));
}
