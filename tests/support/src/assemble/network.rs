//! Random general rules, whose guards, nesting and promises need not be true.

use arbitrary::{Result, Unstructured};
use treenail::RuleId;
use treenail_vm::bytecode::{
    Captures, Expected, GeneralId, GeneralRule, GeneralState, Goal, Guard, Instr, Label, Module,
    Move, Nesting, Network, ProcId, Procedure, SetId, Shape, Symbol, Tag, When,
};

const RULES: u32 = 3;

/// Gives a module two goals, and a procedure that matches a byte, so that some moves succeed.
pub(super) fn add(module: &mut Module, source: &mut Unstructured) -> Result<()> {
    let code = vec![Instr::Set { set: SetId(0), expected: Expected(1) }, Instr::Return];
    let mut procedure = Procedure::new(RuleId::new(0), code);
    procedure.consumes = true;
    module.procedures.push(procedure);
    let mut maker = Maker { source, procedures: module.procedures.len() as u32 };
    module.general = Network {
        goals: vec![maker.goal()?, maker.goal()?],
        rules: (0..RULES).map(|_| maker.rule()).collect::<Result<_>>()?,
        skip: maker.sometimes(Maker::procedure)?,
        blanks: maker.sometimes(Maker::set)?,
        records_captures: false,
    };
    Ok(())
}

struct Maker<'s, 'a> {
    source: &'s mut Unstructured<'a>,
    procedures: u32,
}

impl Maker<'_, '_> {
    fn goal(&mut self) -> Result<Goal> {
        let (rule, other) = (self.rule_id()?, self.rule_id()?);
        let (is_entry, consumes, skips): (bool, _, _) = self.source.arbitrary()?;
        let preferred = self.sometimes(Self::rule_id)?;
        Ok(Goal { rule, whole: is_entry.then_some(other), preferred, consumes, skips })
    }

    fn rule(&mut self) -> Result<GeneralRule> {
        let count = self.source.int_in_range(1..=4)?;
        let state = |index| {
            let moves = if index == 0 { 0 } else { self.source.int_in_range(1..=3)? };
            let moves = (0..moves).map(|_| self.step(count)).collect::<Result<_>>()?;
            Ok(GeneralState { moves, guard: self.sometimes(Self::guard)? })
        };
        Ok(GeneralRule {
            states: (0..count).map(state).collect::<Result<_>>()?,
            rule: RuleId::new(self.source.int_in_range(0..=2)?),
            name: self.sometimes(|_| Ok(Expected(2)))?,
            led: self.source.arbitrary()?,
            is_part: self.source.arbitrary()?,
            nesting: *self.source.choose(&[Nesting::Guarded, Nesting::Left, Nesting::Cyclic])?,
        })
    }

    fn step(&mut self, states: u32) -> Result<Move> {
        use When::*;
        let symbol = match self.source.int_in_range(0..=4)? {
            0 => Symbol::Empty,
            1..=2 => Symbol::Plain { procedure: self.procedure()?, led: self.source.arbitrary()? },
            _ => {
                let (rule, tag) = (self.rule_id()?, super::tag(self.source)?);
                Symbol::Rule { rule, tag: self.source.ratio(3, 4)?.then_some(tag) }
            }
        };
        Ok(Move {
            symbol,
            to: Label(self.source.int_in_range(0..=states - 1)?),
            when: *self.source.choose(&[Always, Always, Always, Always, AtStart, Later])?,
            guard: self.sometimes(Self::guard)?,
            captures: self.sometimes(Self::captures)?,
        })
    }

    fn captures(&mut self) -> Result<Box<Captures>> {
        let label = Tag::new(Shape::Label, RuleId::new(0), super::tag(self.source)?.field());
        let opened = vec![label; self.source.int_in_range(0..=2)?];
        Ok(Box::new(Captures { continued: self.source.int_in_range(0..=2)?, opened }))
    }

    fn guard(&mut self) -> Result<Guard> {
        let (after_skip, after_blanks) = (self.sometimes(Self::set)?, self.sometimes(Self::set)?);
        Ok(Guard { here: self.set()?, after_skip, after_blanks })
    }

    /// Half the time, the one that matches a byte.
    fn procedure(&mut self) -> Result<ProcId> {
        Ok(ProcId(self.source.int_in_range(0..=2 * self.procedures)?.min(self.procedures - 1)))
    }

    fn rule_id(&mut self) -> Result<GeneralId> {
        self.source.int_in_range(0..=RULES - 1).map(GeneralId)
    }

    fn set(&mut self) -> Result<SetId> {
        self.source.int_in_range(0..=4).map(SetId)
    }

    fn sometimes<T>(&mut self, make: fn(&mut Self) -> Result<T>) -> Result<Option<T>> {
        (self.source.int_in_range(0..=2)? == 2).then(|| make(self)).transpose()
    }
}
