//! Labels that cover more text than their nodes do, such as `args` in `args:(string / [^)])*`.
//!
//! A tree keeps a label only on its nodes, but a search needs all of its text for templates. So
//! such a label's code is marked, as `Capture(args) … End`, which a parse passes over. The skip
//! rules are then marked too, by a `Capture` with no field, so that their text can be left out.

use rustc_hash::FxHashMap;
use treenail_vm::bytecode::{Instr, Shape, Tag};
use treenail_vm::{FieldId, RuleId};

use super::{Context, Lowering};
use crate::ast::{Attribute, Expr, ExprKind, Mode};
use crate::ir::Id;
use crate::ir::refusal::Refusal;

/// How far into expressions and hidden rules a label is followed before it is taken to be wide.
const MAX_DEPTH: u32 = 24;

/// What has been found out about the rules, by instance.
#[derive(Default)]
pub(super) struct Labels {
    edges: FxHashMap<usize, Edges>,
    /// Whether skipping can call it. Empty until it is asked.
    skips: Vec<bool>,
}

/// What is sure about the ends of an expression's matches.
#[derive(Clone, Copy)]
struct Edges {
    /// Any text starts with a node that has no label of its own.
    start: bool,
    /// And ends with one.
    end: bool,
    /// It may match no text.
    optional: bool,
}

impl Edges {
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
    /// `body` with a label on its nodes, and marked if the label is wider than those.
    pub(super) fn labelled(
        &mut self,
        body: &Expr,
        label: Option<FieldId>,
        context: Context,
    ) -> Result<Id, Refusal> {
        let tag = self.capture_tag(body, Context { label, ..context });
        // A token has no nodes to put it on.
        let label = label.filter(|_| context.mode != Mode::Token);
        let code = self.expr(body, Context { label, ..context })?;
        Ok(tag.map_or(code, |tag| self.unit.scope(Instr::Capture { tag }, code)))
    }

    /// The tag of the scope that the label of `context` needs around `body`, if it needs one.
    pub(super) fn capture_tag(&mut self, body: &Expr, context: Context) -> Option<Tag> {
        let label = context.label?;
        let needs_scope = match body.kind() {
            _ if context.mode == Mode::Token => !self.is_part_of_skipping(context.instance),
            // A call has a scope for its label already.
            ExprKind::Rule { .. } if self.survey.could_make_node(body) => {
                self.note_label(body);
                false
            }
            _ => self.note_label(body),
        };
        self.unit.has_captures |= needs_scope;
        needs_scope.then(|| label_tag(Some(label)))
    }

    /// Notes that `body` gets a label, and tells whether that may be wider than its nodes.
    pub(super) fn note_label(&mut self, body: &Expr) -> bool {
        let Edges { start, end, optional } = self.edges(body, MAX_DEPTH);
        // A label with no node must be seen too, or a deeper one of its name would take its place.
        let is_wide = !(start && end) || optional;
        self.unit.has_captures |= is_wide;
        is_wide
    }

    /// Marks the skip rules, once all else is lowered. With none, an empty mark in the trailer
    /// still tells a search that labels are worth recording.
    pub(super) fn mark_skipping(&mut self) {
        if !self.unit.has_captures {
            return;
        }
        let procedure = self.skip_procedure.unwrap_or(self.unit.trailer).index();
        let (opener, body) =
            (Instr::Capture { tag: label_tag(None) }, self.unit.procedures[procedure].body);
        self.unit.procedures[procedure].body = self.unit.scope(opener, body);
    }

    fn edges(&mut self, expr: &Expr, depth: u32) -> Edges {
        use ExprKind as K;
        let Some(depth) = depth.checked_sub(1) else { return Edges::UNKNOWN };
        match expr.kind() {
            K::Rule { name, .. } => self.edges_of_call(self.checked.by_key[name], depth),
            K::Sequence(items) => {
                items.iter().fold(Edges::NOTHING, |all, it| all.then(self.edges(it, depth)))
            }
            K::Choice(items) | K::Unordered(items) => {
                items.iter().fold(Edges::NODE, |all, it| all.or(self.edges(it, depth)))
            }
            K::Repeat { body, min: 0, .. } | K::Counted { body, .. } => {
                self.edges(body, depth).or(Edges::NOTHING)
            }
            K::Repeat { body, .. } | K::Must(body) | K::Bind { body, .. } => {
                self.edges(body, depth)
            }
            K::And(_) | K::Not(_) | K::At { .. } | K::Error(_) | K::Commit => Edges::NOTHING,
            K::Literal { text, .. } if !text.is_empty() => Edges::TEXT,
            K::Class(_) | K::Any => Edges::TEXT,
            K::Field { body, .. } => {
                Edges { optional: self.edges(body, depth).optional, ..Edges::TEXT }
            }
            _ => Edges::UNKNOWN,
        }
    }

    fn edges_of_call(&mut self, callee: usize, depth: u32) -> Edges {
        if let Some(&known) = self.labels.edges.get(&callee) {
            return known;
        }
        // What a recursive call will find.
        self.labels.edges.insert(callee, Edges::UNKNOWN);
        let (rule, body) = (self.rule(callee), &self.checked.instances[callee].body);
        // A node that collapses takes its label with it, if its child has one already.
        self.unit.has_captures |= rule.has(&Attribute::Collapse);
        let edges = match body.kind() {
            _ if rule.has(&Attribute::Token) && rule.is_visible() => {
                self.edges_of_node(body, depth)
            }
            _ if rule.has(&Attribute::Token) || rule.has(&Attribute::Skip) => {
                Edges { optional: self.edges(body, depth).optional, ..Edges::TEXT }
            }
            ExprKind::Operators { atom, .. } if rule.is_visible() => self.edges(atom, depth),
            _ if rule.is_visible() => self.edges_of_node(body, depth),
            _ => self.edges(body, depth),
        };
        self.labels.edges.insert(callee, edges);
        edges
    }

    /// An empty node lies before the text that is skipped after it, which a field leaves out.
    fn edges_of_node(&mut self, body: &Expr, depth: u32) -> Edges {
        let optional = self.has_skip && self.edges(body, depth).optional;
        Edges { start: !optional, end: true, optional }
    }

    /// A label in skipped text belongs to no match.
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
