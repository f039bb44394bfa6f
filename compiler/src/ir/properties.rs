//! What an expression may do on some input. Each trait may be claimed wrongly, never denied wrongly.

use treenail_vm::bytecode::{Instr, Shape};

use super::{Id, Ir, Rounds, Unit};
use crate::util::budget::Exhausted;
use crate::util::digraph::Digraph;
use crate::util::fixpoint::Worklist;

/// For each expression of a body, each time that the fixpoint looks at it.
const EVALUATION_FUEL: usize = 15;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Traits {
    /// Match without consuming. The verifier must be able to prove every denial of this.
    pub nullable: bool,
    /// Fail, other than by going back past a `%commit`, which no frame stops anyway.
    pub fallible: bool,
    pub raises: bool,
    pub settles: bool,
    /// Leave something behind besides nodes and the variables of its rule.
    pub stateful: bool,
    /// Make a node.
    pub nodes: bool,
    /// Open a `Shape::Label` itself, rather than in a procedure that it calls.
    pub labels: bool,
}

impl Traits {
    const NOTHING: Self = Self {
        nullable: true,
        fallible: false,
        raises: false,
        settles: false,
        stateful: false,
        nodes: false,
        labels: false,
    };
    const TERMINAL: Self = Self { nullable: false, fallible: true, ..Self::NOTHING };
    const TEST: Self = Self { fallible: true, ..Self::NOTHING };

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
            settles: self.settles || other.settles,
            stateful: self.stateful || other.stateful,
            nodes: self.nodes || other.nodes,
            labels: self.labels || other.labels,
        }
    }
}

impl Unit {
    /// Finds the least traits of every procedure that agree with its body. A procedure on a cycle
    /// of calls is taken to be fallible, since a left-recursive seed starts as a failure.
    pub fn find_traits(&mut self, calls: &Digraph) -> Result<(), Exhausted> {
        let (components, callers) = (calls.components(), calls.reversed());
        let mut pending = Worklist::new(calls.len(), &components.postorder);
        for (procedure, on_cycle) in self.procedures.iter_mut().zip(components.on_cycle) {
            procedure.traits.fallible = on_cycle;
        }
        while let Some(index) = pending.pop() {
            self.budget.spend(EVALUATION_FUEL * self.size(self.procedures[index].body) as usize)?;
            let known = self.procedures[index].traits;
            let found = self.evaluate(self.procedures[index].body, false).union(known);
            if found != known {
                self.procedures[index].traits = found;
                pending.add(callers.successors(index));
            }
        }
        Ok(())
    }

    pub fn traits(&mut self, id: Id) -> Traits {
        self.evaluate(id, true)
    }

    /// Results may be kept only once the procedures' traits are final.
    fn evaluate(&mut self, id: Id, keep: bool) -> Traits {
        if let Some(traits) = self.nodes[id.index()].traits {
            return traits;
        }
        let ir = self.ir(id).clone();
        let mut of = |id| self.evaluate(id, keep);
        let traits = match ir {
            Ir::Char(..) | Ir::Literal(..) => Traits::TERMINAL,
            Ir::Span(..) => Traits::NOTHING,
            Ir::NoMore(_) => Traits::TEST,
            Ir::Op(instr) => self.op_traits(&instr),
            Ir::Scope(opener, body) => scope_traits(&opener, of(body)),
            Ir::Sequence(items) => {
                items.iter().map(|&id| of(id)).fold(Traits::NOTHING, Traits::then)
            }
            Ir::Choice(items) => {
                items.iter().map(|&id| of(id)).fold(Traits::TERMINAL, Traits::or_else)
            }
            Ir::Loop(Rounds::Exactly(_), body) => of(body),
            Ir::Loop(Rounds::By(..), body) => of(body).union(Traits::TEST),
            Ir::Loop(_, body) => of(body).or_else(Traits::NOTHING),
            Ir::And(..) | Ir::Not(..) => Traits::TEST,
            Ir::Lead { skip, body } => {
                let body = of(body);
                Traits { nullable: body.nullable, ..body.union(of(skip)) }
            }
            Ir::Recover { body, recovery, .. } => {
                let (body, recovery) = (of(body), of(recovery));
                Traits {
                    fallible: body.fallible,
                    stateful: true,
                    nodes: true,
                    ..body.union(recovery)
                }
            }
            Ir::Pick(pick) => {
                let skip = pick.skip.map_or(Traits::NOTHING, &mut of);
                // Each part on its own, as the verifier sees the code.
                let (mut tokens, mut sequels) = (Traits::TERMINAL, Traits::TERMINAL);
                for operator in &pick.operators {
                    tokens = tokens.union(of(operator.token));
                    sequels =
                        operator.accepted.map_or(sequels, |(_, then)| sequels.union(of(then)));
                }
                skip.then(tokens).then(sequels)
            }
        };
        self.nodes[id.index()].traits = keep.then_some(traits);
        traits
    }

    fn op_traits(&self, instr: &Instr) -> Traits {
        use Instr as I;
        match *instr {
            I::Call { procedure } => {
                Traits { labels: false, ..self.procedures[procedure.index()].traits }
            }
            I::Fail { .. } | I::Folded { .. } => Traits::TERMINAL,
            I::Match { automaton, .. } => Traits {
                nullable: self.tables.automaton_of(automaton).can_be_empty(),
                ..Traits::TEST
            },
            I::Number { form, .. } => {
                Traits { nullable: !form.consumes(), stateful: true, ..Traits::TEST }
            }
            I::Drop { .. } => Traits { stateful: true, ..Traits::TEST },
            I::PushText { .. } | I::DropAll => Traits { stateful: true, ..Traits::NOTHING },
            I::Host { .. } => Traits { stateful: true, raises: true, nodes: true, ..Traits::TEST },
            I::Raise { .. } => Traits { raises: true, ..Traits::default() },
            I::Settle => Traits { settles: true, ..Traits::NOTHING },
            I::General { goal } => {
                let nullable = !self.general.goals[goal.index()].consumes;
                Traits { nullable, stateful: true, raises: true, nodes: true, ..Traits::TEST }
            }
            I::Wrap { .. } => Traits { nodes: true, ..Traits::NOTHING },
            I::Ceiling { .. } | I::Bid { .. } => Traits::NOTHING,
            I::Variable { .. } | I::Peek { .. } | I::PeekRange { .. } | I::Take { .. } => {
                Traits::TEST
            }
            I::Behind { .. } => Traits::TEST,
            I::AtStart { .. } | I::AtEnd { .. } | I::Below { .. } | I::Won { .. } => Traits::TEST,
            _ => Traits { stateful: true, raises: true, nodes: true, ..Traits::TEST },
        }
    }
}

fn scope_traits(opener: &Instr, body: Traits) -> Traits {
    use Instr as I;
    match opener {
        I::Open { tag } => {
            Traits { nodes: true, labels: body.labels || tag.shape() == Shape::Label, ..body }
        }
        I::Must => Traits { fallible: false, raises: true, ..body },
        I::Push | I::Declare { .. } => Traits { stateful: true, ..body },
        I::Declared { .. } | I::Within { .. } => Traits { fallible: true, ..body },
        I::At { .. } => body.union(Traits::TEST),
        _ => body,
    }
}
