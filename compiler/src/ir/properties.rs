//! The properties of an expression: what it may do on some input.
//!
//! The analysis is conservative. A property may be set although no input shows it, but is never
//! clear if one does. Rules are recursive, so the properties of procedures are a least fixpoint.
//!
//! ```text
//! grammar:    s <- t 'x'   t <- 'a'*
//! properties: s: fallible
//!             t: nullable
//! ```

use treenail_vm::bytecode::{Instr, Shape};

use super::{Id, Ir, Rounds, Unit};
use crate::util::budget::Exhausted;
use crate::util::digraph::Digraph;
use crate::util::fixpoint::Worklist;

/// The fuel for each expression of a body, each time that the fixpoint evaluates it.
const EVALUATION_FUEL: usize = 15;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Properties {
    /// May succeed without consuming. The VM's verifier must be able to prove it wherever this is
    /// false.
    pub nullable: bool,
    /// May fail. A failure that backtracks past a cut does not count, since no frame catches it.
    pub fallible: bool,
    /// May raise an error.
    pub raises: bool,
    /// May run a cut (`%commit`).
    pub cuts: bool,
    /// May have an effect besides making nodes and binding its rule's variables.
    pub stateful: bool,
    /// May make a node.
    pub nodes: bool,
    /// May open a `Shape::Label` scope itself, rather than in a procedure that it calls.
    pub labels: bool,
    /// Holds a `Wrap` for a group that is outside it. Such code must stay directly in that group.
    pub wraps: bool,
}

impl Properties {
    const NOTHING: Self = Self {
        nullable: true,
        fallible: false,
        raises: false,
        cuts: false,
        stateful: false,
        nodes: false,
        labels: false,
        wraps: false,
    };
    const TERMINAL: Self = Self { nullable: false, fallible: true, ..Self::NOTHING };
    const TEST: Self = Self { fallible: true, ..Self::NOTHING };

    /// Code that the analysis cannot see into.
    const UNKNOWN: Self = Self { stateful: true, raises: true, nodes: true, ..Self::TEST };

    fn then(self, next: Self) -> Self {
        Self { nullable: self.nullable && next.nullable, ..self.union(next) }
    }

    fn or_else(self, other: Self) -> Self {
        Self { fallible: self.fallible && other.fallible, ..self.union(other) }
    }

    fn union(self, other: Self) -> Self {
        Self {
            nullable: self.nullable || other.nullable,
            fallible: self.fallible || other.fallible,
            raises: self.raises || other.raises,
            cuts: self.cuts || other.cuts,
            stateful: self.stateful || other.stateful,
            nodes: self.nodes || other.nodes,
            labels: self.labels || other.labels,
            wraps: self.wraps || other.wraps,
        }
    }
}

impl Unit {
    /// Finds the properties of every procedure, as a least fixpoint. A procedure on a cycle of
    /// calls is taken to be fallible, since a left-recursive seed starts as a failure.
    pub fn find_properties(&mut self, calls: &Digraph) -> Result<(), Exhausted> {
        let (components, callers) = (calls.components(), calls.reversed());
        let mut pending = Worklist::new(calls.len(), &components.postorder);
        for (procedure, on_cycle) in self.procedures.iter_mut().zip(components.on_cycle) {
            procedure.properties.fallible = on_cycle;
        }
        while let Some(index) = pending.pop() {
            self.budget.spend(EVALUATION_FUEL * self.size(self.procedures[index].body) as usize)?;
            let known = self.procedures[index].properties;
            let found = self.evaluate(self.procedures[index].body, false).union(known);
            if found != known {
                self.procedures[index].properties = found;
                pending.add(callers.successors(index));
            }
        }
        Ok(())
    }

    pub fn properties(&mut self, id: Id) -> Properties {
        self.evaluate(id, true)
    }

    /// Computes an expression's properties, and caches them if `keep` is set. They may be cached
    /// only once the procedures' properties are final.
    fn evaluate(&mut self, id: Id, keep: bool) -> Properties {
        if let Some(properties) = self.nodes[id.index()].properties {
            return properties;
        }
        let ir = self.ir(id).clone();
        let mut of = |id| self.evaluate(id, keep);
        let properties = match ir {
            Ir::Char(..) | Ir::Literal(..) => Properties::TERMINAL,
            Ir::Span(..) => Properties::NOTHING,
            Ir::AtEnd(_) => Properties::TEST,
            Ir::Op(instr) => self.op_properties(&instr),
            Ir::Scope(opener, body) => scope_properties(&opener, of(body)),
            Ir::Sequence(items) => {
                items.iter().map(|&id| of(id)).fold(Properties::NOTHING, Properties::then)
            }
            Ir::Choice(items) => {
                items.iter().map(|&id| of(id)).fold(Properties::TERMINAL, Properties::or_else)
            }
            Ir::Loop(Rounds::Exactly(_), body) => of(body),
            Ir::Loop(Rounds::By(..), body) => of(body).union(Properties::TEST),
            Ir::Loop(_, body) => of(body).or_else(Properties::NOTHING),
            Ir::And(..) | Ir::Not(..) => Properties::TEST,
            Ir::LeadingSkip { skip, body } => {
                let body = of(body);
                Properties { nullable: body.nullable, ..body.union(of(skip)) }
            }
            Ir::Recover { body, recovery, .. } => {
                let (body, recovery) = (of(body), of(recovery));
                Properties {
                    fallible: body.fallible,
                    stateful: true,
                    nodes: true,
                    ..body.union(recovery)
                }
            }
            Ir::LongestMatch(longest) => {
                let skip = longest.skip.map_or(Properties::NOTHING, &mut of);
                // Tokens and their continuations are joined separately, because that is all the
                // verifier can prove of the emitted code.
                let (mut tokens, mut continuations) = (Properties::TERMINAL, Properties::TERMINAL);
                for operator in &longest.operators {
                    tokens = tokens.union(of(operator.token));
                    if let Some((_, then)) = operator.accepted {
                        continuations = continuations.union(of(then));
                    }
                }
                skip.then(tokens).then(continuations)
            }
        };
        self.nodes[id.index()].properties = keep.then_some(properties);
        properties
    }

    fn op_properties(&self, instr: &Instr) -> Properties {
        use Instr as I;
        match *instr {
            I::Call { procedure } => {
                Properties { labels: false, ..self.procedures[procedure.index()].properties }
            }
            I::Fail { .. } | I::Folded { .. } => Properties::TERMINAL,
            I::Match { automaton, .. } => Properties {
                nullable: self.tables.automaton_of(automaton).can_be_empty(),
                ..Properties::TEST
            },
            I::Number { form, .. } => {
                Properties { nullable: !form.consumes(), stateful: true, ..Properties::TEST }
            }
            I::Drop { .. } => Properties { stateful: true, ..Properties::TEST },
            I::PushText { .. } | I::DropAll => Properties { stateful: true, ..Properties::NOTHING },
            I::Raise { .. } => Properties { raises: true, ..Properties::default() },
            I::Cut => Properties { cuts: true, ..Properties::NOTHING },
            I::General { goal } => {
                let nullable = !self.general.goals[goal.index()].consumes;
                Properties { nullable, ..Properties::UNKNOWN }
            }
            I::Wrap { .. } => Properties { nodes: true, wraps: true, ..Properties::NOTHING },
            I::Ceiling { .. } | I::Offer { .. } | I::Expect { .. } => Properties::NOTHING,
            I::Variable { .. } | I::Peek { .. } | I::PeekRange { .. } => Properties::TEST,
            I::Take { .. } | I::Behind { .. } | I::AtStart { .. } => Properties::TEST,
            I::AtEnd { .. } | I::Below { .. } | I::IsLongest { .. } => Properties::TEST,
            _ => Properties::UNKNOWN,
        }
    }
}

fn scope_properties(opener: &Instr, body: Properties) -> Properties {
    use Instr as I;
    match opener {
        I::Open { tag } => {
            let labels = body.labels || tag.shape() == Shape::Label;
            Properties { nodes: true, labels, wraps: false, ..body }
        }
        I::Must => Properties { fallible: false, raises: true, ..body },
        I::Push | I::Declare { .. } => Properties { stateful: true, ..body },
        I::Declared { .. } | I::Within { .. } => Properties { fallible: true, ..body },
        I::At { .. } => body.union(Properties::TEST),
        _ => body,
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("properties.rs"), "mod");
    }
}
