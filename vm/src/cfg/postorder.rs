//! Decides which nodes a graph writes in postorder: when they end, after their descendants.
//!
//! A grammar with `@collapse` opens ten nodes or more for each that stays in its tree. In postorder,
//! opening a node only saves a mark. A node that fails, or that collapses into the entry before it,
//! is then never written at all, and nor is a `Group`. The price is a pass that reorders the tape,
//! so only a module that mostly needs a final pass anyway is treated so. A collapsing node around a digit
//! becomes:
//!
//! ```text
//! 0  Begin s1
//! 1  Set [0-9], else 4
//! 2  Enclose s1 Collapse
//! 3  Leave Success
//! 4  Leave Fail
//! ```

use super::Variant;
use crate::bytecode::{Instr, Label, Module, ProcId, Shape, Tag};
use crate::verify::{ProcedureFlow, ScopeId, ScopeKind};

/// Without a group, more than one in this many `Open`s must collapse. Otherwise most input makes no
/// such node, and needs no final pass.
const NODES_PER_COLLAPSE: usize = 16;

/// The decision for a module whose nodes are written in postorder.
pub(super) struct Postorder {
    /// By [`ProcId`]: whether it may run outside every node. The first node of a parse never
    /// collapses, and the final pass must see that it is the first.
    may_make_root: Vec<bool>,
}

impl Postorder {
    /// `None` if all nodes stay in preorder. A stream needs that to deliver a node's start early.
    /// Host functions, general rules and captures read the tape, and `%at` breaks its order.
    pub fn of(module: &Module, variant: Variant, flow: &mut ProcedureFlow) -> Option<Self> {
        let code = || module.procedures.iter().flat_map(|procedure| &procedure.code);
        let count = |wanted: fn(Shape) -> bool| {
            code().filter_map(shape_opened_by).filter(|&it| wanted(it)).count()
        };
        let gains = count(|it| it == Shape::Group) > 0
            || count(|it| it == Shape::Collapse) * NODES_PER_COLLAPSE > count(|_| true);
        let needs_preorder = |instr: &Instr| {
            matches!(instr, Instr::Host { .. } | Instr::General { .. } | Instr::At { .. })
        };
        if variant.tracks_errors
            || module.general.records_captures
            || !gains
            || code().any(needs_preorder)
        {
            return None;
        }
        let mut ids = (0..module.procedures.len() as u32).map(ProcId);
        ids.all(|id| has_only_local_wraps(module, id, flow))
            .then(|| Self { may_make_root: makers_of_roots(module, flow) })
    }

    /// Whether the scope, which an `Open` with this tag starts, is written in postorder.
    pub fn applies_to(
        &self,
        (id, code): (ProcId, &[Instr]),
        flow: &ProcedureFlow,
        scope: ScopeId,
        tag: Tag,
    ) -> bool {
        match tag.shape() {
            Shape::Node => true,
            Shape::Collapse | Shape::Group => {
                !self.may_make_root[id.index()] || is_in_node(code, flow, flow.scope(scope).parent)
            }
            _ => false,
        }
    }
}

/// The `Group` on which a `Wrap` in this scope acts, if that is in the same procedure and no leading
/// skip in between can still move the `Wrap`'s end.
pub(super) fn group_around(
    code: &[Instr],
    flow: &ProcedureFlow,
    scope: ScopeId,
) -> Option<ScopeId> {
    let is_barrier = |&id: &ScopeId| {
        matches!(flow.scope(id).kind, ScopeKind::Skip | ScopeKind::AfterSkip)
            || shape_of(code, flow, id).is_some()
    };
    let nearest = outwards(flow, scope).find(is_barrier);
    nearest.filter(|&id| shape_of(code, flow, id) == Some(Shape::Group))
}

fn has_only_local_wraps(module: &Module, id: ProcId, flow: &mut ProcedureFlow) -> bool {
    let code = &module.procedures[id.index()].code;
    if !code.iter().any(|instr| matches!(instr, Instr::Wrap { .. })) {
        return true;
    }
    flow.analyze(module, id).expect("a program has passed the verifier");
    (0..).map(Label).zip(code).all(|(at, instr)| match (instr, flow.scope_at(at)) {
        (Instr::Wrap { tag }, Some(scope)) => {
            tag.shape() != Shape::Group && group_around(code, flow, scope).is_some()
        }
        _ => true,
    })
}

/// The entries, the trailer, and all that they call outside a node.
fn makers_of_roots(module: &Module, flow: &mut ProcedureFlow) -> Vec<bool> {
    let mut found = vec![false; module.procedures.len()];
    let mut pending: Vec<_> = module.entries.iter().map(|entry| entry.procedure).collect();
    pending.push(module.trailer);
    while let Some(id) = pending.pop() {
        if std::mem::replace(&mut found[id.index()], true) {
            continue;
        }
        let code = &module.procedures[id.index()].code;
        flow.analyze(module, id).expect("a program has passed the verifier");
        for (at, instr) in (0..).map(Label).zip(code) {
            if let (Instr::Call { procedure }, Some(scope)) = (instr, flow.scope_at(at))
                && !is_in_node(code, flow, scope)
            {
                pending.push(*procedure);
            }
        }
    }
    found
}

fn is_in_node(code: &[Instr], flow: &ProcedureFlow, scope: ScopeId) -> bool {
    let mut shapes = outwards(flow, scope).filter_map(|id| shape_of(code, flow, id));
    shapes.any(|shape| matches!(shape, Shape::Node | Shape::Collapse | Shape::Absorb))
}

/// A scope and the nearest of those around it, without the procedure itself. To stop early is safe
/// for every caller, and keeps the time linear.
fn outwards(flow: &ProcedureFlow, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
    const MOST_SCOPES: usize = 64;
    let all = std::iter::successors(Some(scope), |&id| Some(flow.scope(id).parent));
    all.take_while(|&id| id != ScopeId(0)).take(MOST_SCOPES)
}

fn shape_of(code: &[Instr], flow: &ProcedureFlow, scope: ScopeId) -> Option<Shape> {
    shape_opened_by(&code[flow.scope(scope).opener.index()])
}

fn shape_opened_by(instr: &Instr) -> Option<Shape> {
    if let Instr::Open { tag } = instr { Some(tag.shape()) } else { None }
}

#[cfg(test)]
mod tests {
    use crate::base::RuleId;
    use crate::bytecode::{Instr, Shape, Tag};
    use crate::cfg::testing::{DIGITS, example, graph, listing, module, set};

    fn open(shape: Shape) -> Instr {
        Instr::Open { tag: Tag::new(shape, RuleId(0), None) }
    }

    fn operations(code: &[Instr]) -> Vec<String> {
        listing(&graph(&module(code)))
    }

    #[test]
    fn the_example_holds() {
        let code =
            [open(Shape::Absorb), open(Shape::Collapse), set(DIGITS), Instr::End, Instr::End];
        let action = |line: &str| line[3..].split(',').next().unwrap().to_owned();
        let found: Vec<_> = operations(&code).iter().map(|line| action(line)).collect();
        let inside_root =
            found.iter().filter(|it| !it.starts_with("Open") && !it.starts_with("Close"));
        let wanted = example(include_str!("postorder.rs"), 0);
        assert!(inside_root.cloned().eq(wanted.into_iter().map(action)), "{found:?}");
    }

    #[test]
    fn a_root_that_could_collapse_and_a_wrap_outside_a_group_stay_in_preorder() {
        let wrap = Instr::Wrap { tag: Tag::bare(Shape::Node) };
        for code in [
            vec![open(Shape::Collapse), set(DIGITS), Instr::End],
            vec![open(Shape::Node), open(Shape::Collapse), wrap, Instr::End, Instr::End],
        ] {
            assert!(!operations(&code).concat().contains("Enclose"), "{code:?}");
        }
    }
}
