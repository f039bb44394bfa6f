//! Tells whether code may move into a `Group` without delaying a stream.
//!
//! A stream delivers nothing of a group until the group ends, since a later `Wrap` may enclose it.
//! It holds a `@collapse` node in the same way if that node's first child is a group or may itself
//! collapse. A group in place of such a node therefore delays nothing.

use treenail_vm::bytecode::{Instr, Shape};

use crate::ir::{Id, Ir, Unit};

/// How many calls are followed in search of the first node.
const MAX_CALLS: u32 = 2;

/// Whether a stream holds a `@collapse` node with this body until the node ends.
pub(super) fn is_held(unit: &mut Unit, body: Id) -> bool {
    first_node_is_undecided(unit, body, MAX_CALLS)
}

/// Whether the first node that the expression makes, if any, is surely a group or may collapse.
fn first_node_is_undecided(unit: &mut Unit, id: Id, calls: u32) -> bool {
    unit.budget.charge(20);
    if !unit.properties(id).nodes {
        return true;
    }
    match unit.ir(id).clone() {
        _ if !unit.budget.can_optimize() => false,
        Ir::Scope(Instr::Open { tag }, _) => matches!(tag.shape(), Shape::Collapse | Shape::Group),
        Ir::Op(Instr::Call { procedure }) if calls > 0 => {
            first_node_is_undecided(unit, unit.procedures[procedure.index()].body, calls - 1)
        }
        Ir::Op(_) | Ir::Recover { .. } => false,
        Ir::Sequence(items) => {
            let opened = items.iter().position(|&item| unit.opened(item).is_some());
            let leading = &items[..opened.map_or(items.len(), |at| at + 1)];
            leading.iter().all(|&item| first_node_is_undecided(unit, item, calls))
        }
        ir => {
            let mut all = true;
            ir.for_each_child(|child| all = all && first_node_is_undecided(unit, child, calls));
            all
        }
    }
}

#[cfg(test)]
mod tests {
    use treenail_vm::bytecode::{Instr, Module};

    fn wraps(grammar: &str) -> bool {
        let program = crate::compile(grammar).unwrap();
        let mut code = Module::of(&program).procedures.iter().flat_map(|it| &it.code);
        code.any(|instr| matches!(instr, Instr::Wrap { .. }))
    }

    #[test]
    fn a_cascade_is_kept_if_a_stream_could_deliver_one_of_its_alternatives() {
        let cascade = |item: &str| {
            format!(
                "s <- sum   @collapse sum <- '[' item* ']' / product ('+' product)*
                 @collapse product <- atom ('*' atom)*   atom <- '(' s ')' / 'x'   {item} <- 'i'"
            )
        };
        assert!(!wraps(&cascade("item")));
        assert!(wraps(&cascade("@collapse item")));
    }

    #[test]
    fn a_last_alternative_is_not_unfolded_if_a_stream_could_deliver_its_nodes() {
        let choice = |list: &str| {
            format!("s <- call / list   @collapse call <- x '!'   {list}   x <- '(' s ')' / 'x'")
        };
        assert!(!wraps(&choice("list <- x (',' x)*")));
        assert!(wraps(&choice("list <- x ','*")));
    }

    #[test]
    fn factoring_adds_no_group_to_a_grammar_of_plain_nodes() {
        assert!(!wraps("s <- a / b   a <- x 'a'   b <- x 'b'   x <- '(' s ')' / 'x'"));
    }
}
