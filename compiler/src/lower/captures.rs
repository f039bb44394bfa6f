//! Marks the labels that cover more text than their nodes do, such as `args` in `args:(string /
//! [^)])*`.
//!
//! A tree keeps a label only on its nodes, but a search needs all of the label's text for its
//! templates. So such a *wide* label gets a `Capture` scope, which an ordinary parse ignores. The
//! skip procedure then gets one too, with no field, so that skipped text can be left out.
//!
//! ```text
//! grammar: s <- k:(t ',')   t <- 'a'
//! lowered: s = Capture k: {Open k:t {t()} ','}
//!          t = 'a'
//! ```

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::bytecode::{Instr, Shape, Tag};
use treenail_vm::{FieldId, RuleId};

use super::{Context, Lowering};
use crate::ast::{Attribute, Expr, ExprKind, Mode, Rule};
use crate::ir::Id;
use crate::ir::refusal::Refusal;

/// How deep into expressions and hidden rules a label is followed before it is assumed to be wide.
const MAX_DEPTH: u32 = 24;

/// Cached results about the rules, by instance.
#[derive(Default)]
pub(super) struct Labels {
    ends: FxHashMap<usize, Ends>,
    /// Whether a `@skip` rule can call the instance. Empty until first needed.
    skips: Vec<bool>,
}

/// What is certain about the two ends of an expression's matches.
#[derive(Clone, Copy)]
struct Ends {
    /// Every non-empty match starts with a node that has no label of its own.
    start: bool,
    /// Every non-empty match ends with such a node.
    end: bool,
    /// A match may have neither text nor a node that the label can go on.
    optional: bool,
}

impl Ends {
    const NODE: Self = Self { start: true, end: true, optional: false };
    const NOTHING: Self = Self { optional: true, ..Self::NODE };
    const TEXT: Self = Self { start: false, end: false, optional: false };
    const UNKNOWN: Self = Self { optional: true, ..Self::TEXT };

    fn then(self, next: Self) -> Self {
        Self {
            start: self.start && (next.start || !self.optional),
            end: next.end && (self.end || !next.optional),
            optional: self.optional && next.optional,
        }
    }

    fn or(self, other: Self) -> Self {
        Self {
            start: self.start && other.start,
            end: self.end && other.end,
            optional: self.optional || other.optional,
        }
    }
}

impl Lowering<'_> {
    /// Lowers `body` with `label` on its nodes, inside a `Capture` scope if the label is wide.
    pub(super) fn labelled(
        &mut self,
        body: &Expr,
        label: Option<FieldId>,
        context: Context,
    ) -> Result<Id, Refusal> {
        let tag = self.capture_tag(body, Context { label, ..context });
        // A token has no nodes to put the label on.
        let label = label.filter(|_| context.mode != Mode::Token);
        let code = self.expr(body, Context { label, ..context })?;
        Ok(tag.map_or(code, |tag| self.unit.scope(Instr::Capture { tag }, code)))
    }

    /// The tag of the `Capture` scope that the label of `context` needs around `body`, if it needs
    /// one.
    pub(super) fn capture_tag(&mut self, body: &Expr, context: Context) -> Option<Tag> {
        let label = context.label?;
        let needs_scope = match body.kind() {
            _ if context.mode == Mode::Token => !self.is_part_of_skipping(context.instance),
            // A call already has a scope for its label.
            ExprKind::Rule { .. } if self.properties.could_make_node(body) => {
                self.record_label(body);
                false
            }
            _ => self.record_label(body),
        };
        self.unit.has_captures |= needs_scope;
        needs_scope.then(|| label_tag(Some(label)))
    }

    /// Records that `body` gets a label, and returns whether the label may be wide.
    pub(super) fn record_label(&mut self, body: &Expr) -> bool {
        let Ends { start, end, optional } = self.ends(body, MAX_DEPTH);
        // A label that may have no node counts as wide. Otherwise a search would take a deeper
        // label of the same name for it.
        let is_wide = !(start && end) || optional;
        self.unit.has_captures |= is_wide;
        is_wide
    }

    /// Puts the skip procedure in a `Capture` scope, once all else is lowered. A grammar with no
    /// skip gets the scope in its trailer, which still tells a search that labels are worth
    /// recording.
    pub(super) fn mark_skipping(&mut self) {
        if !self.unit.has_captures {
            return;
        }
        let procedure = self.skip_procedure.unwrap_or(self.unit.trailer).index();
        let (opener, body) =
            (Instr::Capture { tag: label_tag(None) }, self.unit.procedures[procedure].body);
        self.unit.procedures[procedure].body = self.unit.scope(opener, body);
    }

    /// Finds the labels that two sibling nodes may both have. The optimizer labels a node by
    /// collapsing another into it, which a search records as a capture. A template's path reads a
    /// capture as it does a labelled node only if no sibling has the same label.
    pub(super) fn pin_labels(&mut self) {
        if !self.unit.has_captures {
            return;
        }
        let mut pinned = FxHashSet::default();
        for instance in &self.checked.instances {
            match instance.body.kind() {
                ExprKind::Choice(all) => {
                    all.iter().for_each(|it| self.pin_in(instance.rule, it, &mut pinned));
                }
                ExprKind::Operators { .. } if !instance.rule.is_visible() => {
                    pinned.extend(["left", "right", "op", "operand"]);
                    add_labels(&instance.body, &mut pinned);
                }
                _ => self.pin_in(instance.rule, &instance.body, &mut pinned),
            }
        }
        let fields = self.unit.tables.fields().filter(|(_, name)| pinned.contains(name));
        self.unit.pinned_labels = fields.map(|(field, _)| field).collect();
    }

    /// Adds the labels in an alternative of `rule` to `pinned`, except for one that stands once, on
    /// a call of a visible rule, and whose node stays a child of the node of `rule`.
    fn pin_in<'e>(&mut self, rule: &Rule, alternative: &'e Expr, pinned: &mut FxHashSet<&'e str>) {
        self.unit.budget.charge(20 * alternative.size());
        let (ExprKind::Sequence(items), true) = (alternative.kind(), rule.is_visible()) else {
            return add_labels(alternative, pinned);
        };
        let is_required = Vec::from_iter(items.iter().map(|it| !self.ends(it, MAX_DEPTH).optional));
        let required = is_required.iter().filter(|&&it| it).count();
        let mut seen = FxHashSet::default();
        for (item, is_required) in items.iter().zip(is_required) {
            // The node of `rule` cannot collapse into an item that has text or nodes beside it.
            let stays = !rule.has(&Attribute::Collapse) || required > usize::from(is_required);
            match item.kind() {
                ExprKind::Field { name, body }
                    if stays && self.is_visible_call(body) && seen.insert(name) => {}
                _ => add_labels(item, pinned),
            }
        }
    }

    fn is_visible_call(&self, expr: &Expr) -> bool {
        matches!(expr.kind(), ExprKind::Rule { name, .. }
            if self.rule(self.checked.by_key[name]).is_visible())
    }

    fn ends(&mut self, expr: &Expr, depth: u32) -> Ends {
        use ExprKind as K;
        let Some(depth) = depth.checked_sub(1) else { return Ends::UNKNOWN };
        match expr.kind() {
            K::Rule { name, .. } => self.ends_of_call(self.checked.by_key[name], depth),
            K::Sequence(items) => {
                items.iter().fold(Ends::NOTHING, |all, it| all.then(self.ends(it, depth)))
            }
            K::Choice(items) | K::Unordered(items) => {
                items.iter().fold(Ends::NODE, |all, it| all.or(self.ends(it, depth)))
            }
            K::Repeat { body, min: 0, .. } | K::Counted { body, .. } => {
                self.ends(body, depth).or(Ends::NOTHING)
            }
            K::Repeat { body, .. } | K::Must(body) | K::Bind { body, .. } => self.ends(body, depth),
            K::And(_) | K::Not(_) | K::At { .. } | K::Error(_) | K::Commit => Ends::NOTHING,
            K::Literal { text, .. } if !text.is_empty() => Ends::TEXT,
            K::Class(_) | K::Any => Ends::TEXT,
            K::Field { body, .. } => {
                Ends { optional: self.ends(body, depth).optional, ..Ends::TEXT }
            }
            _ => Ends::UNKNOWN,
        }
    }

    fn ends_of_call(&mut self, callee: usize, depth: u32) -> Ends {
        if let Some(&known) = self.labels.ends.get(&callee) {
            return known;
        }
        // A recursive call finds this conservative answer.
        self.labels.ends.insert(callee, Ends::UNKNOWN);
        let (rule, body) = (self.rule(callee), &self.checked.instances[callee].body);
        // A node that collapses loses its label if its child already has one, so a search must
        // record labels.
        self.unit.has_captures |= rule.has(&Attribute::Collapse);
        let ends = match body.kind() {
            _ if rule.has(&Attribute::Token) && rule.is_visible() => self.ends_of_node(body, depth),
            _ if rule.has(&Attribute::Token) || rule.has(&Attribute::Skip) => {
                Ends { optional: self.ends(body, depth).optional, ..Ends::TEXT }
            }
            ExprKind::Operators { atom, .. } if rule.is_visible() => self.ends(atom, depth),
            _ if rule.is_visible() => self.ends_of_node(body, depth),
            _ => self.ends(body, depth),
        };
        self.labels.ends.insert(callee, ends);
        ends
    }

    /// The ends of a call that makes a node. An empty node lies before any text that is skipped
    /// after it, whereas a label's text starts after the skip.
    fn ends_of_node(&mut self, body: &Expr, depth: u32) -> Ends {
        let optional = self.has_skip && self.ends(body, depth).optional;
        Ends { start: !optional, end: true, optional }
    }

    /// Whether a `@skip` rule can call `instance`. A label in skipped text belongs to no match.
    fn is_part_of_skipping(&mut self, instance: usize) -> bool {
        let (checked, skips) = (self.checked, &mut self.labels.skips);
        if skips.is_empty() {
            *skips = checked.calls.reachable(checked.having(Attribute::Skip));
        }
        skips[instance]
    }
}

/// The tag of a scope that only labels the nodes inside it.
pub(super) fn label_tag(field: Option<FieldId>) -> Tag {
    Tag::new(Shape::Label, RuleId::new(0), field)
}

fn add_labels<'e>(expr: &'e Expr, labels: &mut FxHashSet<&'e str>) {
    if let ExprKind::Field { name, .. } = expr.kind() {
        labels.insert(name);
    }
    expr.kind().children().for_each(|child| add_labels(child, labels));
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("captures.rs"), "mod");
    }
}
