//! Moves a label on a call of a hidden rule onto the nodes that the rule makes, in a copy of the
//! rule. The VM must resolve a label scope in a pass after the parse, and a parse without any skips
//! that pass.
//!
//! ```text
//! grammar:   s <- k:_item   _item <- a / b   a <- 'a'   b <- 'b'
//! lowered:   s = Open k: {_item()}
//!            _item = Open a {a()} / Open b {b()}
//!            a = 'a'
//!            b = 'b'
//! optimized: s = Open k:a {'a'} / Open k:b {'b'}
//! ```

use rustc_hash::FxHashMap;
use treenail_vm::FieldId;
use treenail_vm::bytecode::{Instr, ProcId, Recursion, Shape, Tag};

use crate::ir::{Id, Ir, Procedure, Unit};

/// How many hidden rules deep a label is followed.
const MAX_DEPTH: u32 = 4;

/// How many expressions may be copied in all.
const MAX_COPIED: u32 = 20_000;

pub(super) fn push_down(unit: &mut Unit) {
    let mut labels = Labels { copies: FxHashMap::default(), room: MAX_COPIED };
    // Copies are appended, and may hold labels of their own.
    let mut index = 0;
    while let Some(procedure) = unit.procedures.get(index) {
        unit.procedures[index].body = labels.search(unit, procedure.body);
        index += 1;
    }
}

struct Labels {
    /// The copy of each procedure for each label. `None` if the copy is being made or could not be
    /// made.
    copies: FxHashMap<(ProcId, Option<FieldId>), Option<ProcId>>,
    room: u32,
}

impl Labels {
    /// Replaces each label scope in the expression, where that is possible.
    fn search(&mut self, unit: &mut Unit, id: Id) -> Id {
        if !unit.properties(id).labels {
            return id;
        }
        match *unit.ir(id) {
            Ir::Scope(Instr::Open { tag }, body) if tag.shape() == Shape::Label => {
                // A search must still be able to record the text that the label covers.
                let keep = |unit: &mut Unit, body| match unit.has_captures {
                    true => unit.scope(Instr::Capture { tag }, body),
                    false => body,
                };
                self.relabel(unit, body, tag.field(), MAX_DEPTH).map(|body| keep(unit, body))
            }
            _ => unit.rewrite_children(id, |unit, child| Some(self.search(unit, child))),
        }
        .unwrap_or(id)
    }

    /// The expression with `label` on its outermost nodes. `None` if some of them cannot be found
    /// at compile time.
    fn relabel(
        &mut self,
        unit: &mut Unit,
        id: Id,
        label: Option<FieldId>,
        depth: u32,
    ) -> Option<Id> {
        match unit.ir(id).clone() {
            _ if !unit.properties(id).nodes => Some(id),
            Ir::Op(Instr::Call { procedure }) => {
                self.copy(unit, procedure, label, depth.checked_sub(1)?).map(|copy| unit.call(copy))
            }
            Ir::Op(_) | Ir::Recover { .. } => None,
            Ir::Scope(Instr::Open { tag }, _) if tag.shape() == Shape::Group => None,
            Ir::Scope(Instr::Open { tag }, body) => {
                let tag = Tag::new(tag.shape(), tag.rule(), tag.field().or(label));
                Some(unit.scope(Instr::Open { tag }, body))
            }
            _ => unit.rewrite_children(id, |unit, child| self.relabel(unit, child, label, depth)),
        }
    }

    fn copy(
        &mut self,
        unit: &mut Unit,
        id: ProcId,
        label: Option<FieldId>,
        depth: u32,
    ) -> Option<ProcId> {
        if let Some(&known) = self.copies.get(&(id, label)) {
            return known;
        }
        self.copies.insert((id, label), None);
        // A left-recursive procedure is not copied, since the copy would not share the original's
        // seed.
        let original =
            Some(unit.procedures[id.index()]).filter(|it| it.recursion == Recursion::None)?;
        self.room = self.room.checked_sub(unit.size(original.body))?;
        let body = self.relabel(unit, original.body, label, depth)?;
        let copy = ProcId(unit.procedures.len() as u32);
        unit.procedures.push(Procedure { body, ..original });
        self.copies.insert((id, label), Some(copy));
        Some(copy)
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("labels.rs"), "mod");
    }
}
