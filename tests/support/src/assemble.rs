//! Random bytecode that keeps its scopes balanced, so that most of it passes the verifier, but
//! combines instructions in ways that the compiler never would.

mod network;

use arbitrary::{Result, Unstructured};
use treenail::{FieldId, RuleId};
use treenail_vm::bytecode::{
    Alphabet, Arm, Automaton, AutomatonId, ByteSet, CharClass, ClassId, EntryPoint, Expectation,
    Expected, FoldedId, GoalId, Group, HostId, Instr, Label, LiteralId, Memoize, Module, NameSetId,
    NumberForm, Piece, ProcId, Procedure, Recursion, SetId, Shape, Site, StackRange, Tag,
    TemplateId, VariableId,
};

/// The pieces that input for such bytecode is made of.
const SYLLABLES: [&[u8]; 8] = [
    b"a",
    b"b",
    b"ab",
    b"1",
    b"\x02",
    "é".as_bytes(),
    b"\xff",
    b"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa",
];
const SITE: Site = Site { rule: RuleId::new(0), line: 0, column: 0 };
/// Stands in a jump until its target is known.
const LATER: Label = Label(0);

/// A random module.
pub fn module(source: &mut Unstructured) -> Result<Module> {
    let count = source.int_in_range(1..=4)?;
    let mut module = tables();
    module.alphabet = *source.choose(&[Alphabet::Bytes, Alphabet::Text, Alphabet::MixedText])?;
    module.automata.push(automaton(source)?);
    let is_general = source.int_in_range(0..=3)? == 3;
    for index in 0..count {
        let group = Group(source.int_in_range(0..=1)?);
        let recursion = match source.int_in_range(0..=7)? {
            0..=4 => Recursion::None,
            5 => Recursion::Member(group),
            _ => Recursion::Grows(group),
        };
        let mut assembler =
            Assembler { source, code: Vec::new(), index, count, recursion, is_general };
        let code = assembler.procedure()?;
        let rule = RuleId::new(index as u16 % 3);
        let memoize = *source.choose(&[Memoize::Allowed, Memoize::Marked, Memoize::Never])?;
        let consumes = matches!(code[0], Instr::Char { .. });
        let mut procedure = Procedure::new(rule, code);
        (procedure.consumes, procedure.memoize, procedure.recursion) =
            (consumes, memoize, recursion);
        module.procedures.push(procedure);
        if index < 2 {
            module.entries.push(EntryPoint { rule, procedure: ProcId(index) });
        }
    }
    let mut all_code = module.procedures.iter().flat_map(|procedure| &procedure.code);
    if all_code.any(|instr| matches!(instr, Instr::Host { .. })) {
        module.hosts.push("h".into());
    }
    module.trailer = ProcId(source.int_in_range(0..=count - 1)?);
    if source.int_in_range(0..=3)? < 3 {
        let code = vec![Instr::AtEnd { expected: Expected(1) }, Instr::Return];
        module.trailer = ProcId(count);
        module.procedures.push(Procedure::new(RuleId::new(0), code));
    }
    if is_general {
        network::add(&mut module, source)?;
    }
    Ok(module)
}

/// Input that such a module may get some way into.
pub fn input(source: &mut Unstructured) -> Result<Vec<u8>> {
    let count = source.int_in_range(0..=12)?;
    let syllables = (0..count).map(|_| source.choose(&SYLLABLES).copied());
    Ok(syllables.collect::<Result<Vec<_>>>()?.concat())
}

fn tables() -> Module {
    let names = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
    let mut expectations = vec![Expectation::All(Vec::new())];
    expectations.extend(["this", "that"].map(|text| Expectation::One(text.into())));
    expectations.push(Expectation::All(vec![Expected(1), Expected(2)]));
    let letters = ByteSet::range(b'a'..=b'b');
    let mut module = Module::default();
    module.rules = names(&["A", "B", "C"]);
    module.fields = names(&["f", "g"]);
    module.variables = names(&["v", "w"]);
    module.name_sets = names(&["s", "t"]);
    module.expectations = expectations;
    module.literals = vec![b"ab".to_vec(), b"\xc3".to_vec()];
    module.sets = vec![ByteSet::ALL, letters, !letters, ByteSet::single(b'a'), ByteSet::EMPTY];
    module.classes =
        vec![CharClass(vec![(0, u32::MAX)]), CharClass(vec![(0x61, 0x61), (0xe9, 0xff)])];
    module.folded = vec![vec![ClassId(1), ClassId(0)]];
    module.templates = vec![vec![Piece::Text("saw ".into()), Piece::Variable(VariableId(0))]];
    module
}

fn automaton(source: &mut Unstructured) -> Result<Automaton> {
    let transitions = (0..6).map(|_| source.int_in_range(0..=2)).collect::<Result<_>>()?;
    let accepts = vec![0, source.int_in_range(0..=7)?, source.int_in_range(0..=7)?];
    Ok(Automaton { columns: [0, 1].repeat(128), width: 2, transitions, accepts })
}

fn tag(source: &mut Unstructured) -> Result<Tag> {
    use Shape::*;
    let shape = *source.choose(&[Node, Node, Collapse, Absorb, Label, LabelOrLeaf, Group])?;
    let field = *source.choose(&[None, Some(FieldId::new(0)), Some(FieldId::new(1))])?;
    Ok(Tag::new(shape, RuleId::new(source.int_in_range(0..=2)?), field))
}

struct Assembler<'s, 'a> {
    source: &'s mut Unstructured<'a>,
    code: Vec<Instr>,
    /// This procedure's place, and how many there are.
    index: u32,
    count: u32,
    recursion: Recursion,
    /// The module will have general rules.
    is_general: bool,
}

impl Assembler<'_, '_> {
    fn procedure(&mut self) -> Result<Vec<Instr>> {
        let mut openers = Vec::new();
        if self.below(4)? < 3 {
            openers.push(Instr::Open { tag: tag(self.source)? });
        }
        if self.below(4)? == 3 {
            openers.extend([Instr::Climb, Instr::Auction]);
        }
        self.code.extend(openers.iter().cloned());
        match self.is_general && self.index == 0 && self.below(2)? == 0 {
            true => self.code.push(Instr::General { goal: GoalId(0) }),
            false => self.block(3)?,
        }
        self.code.extend(openers.iter().map(|_| Instr::End).chain([Instr::Return]));
        // Now and then, something that only the verifier stands in the way of.
        if self.below(12)? == 11 {
            let (from, to) = (self.place()?, self.place()?);
            match self.below(3)? {
                0 => self.code.swap(from, to),
                1 => self.code[to] = self.code[from].clone(),
                _ => self.code[from] = Instr::Jump { to: Label(to as u32) },
            }
        }
        Ok(std::mem::take(&mut self.code))
    }

    fn block(&mut self, room: u32) -> Result<()> {
        for _ in 0..=self.below(3)? {
            match self.below(if room == 0 { 2 } else { 5 })? {
                0 => self.terminal()?,
                1 => self.effect()?,
                2 => self.branch(room - 1)?,
                _ => self.scope(room - 1)?,
            }
        }
        Ok(())
    }

    fn terminal(&mut self) -> Result<()> {
        let (expected, set, which) = (self.expected()?, SetId(self.below(5)?), self.below(2)?);
        let instr = match self.below(22)? {
            0 | 4 if self.is_general => Instr::General { goal: GoalId(which) },
            0..=3 => Instr::Set { set: SetId(which), expected },
            4..=7 => Instr::Span { set, expected },
            8 => Instr::Char { byte: b'a', expected },
            9 => Instr::Literal { literal: LiteralId(which), expected },
            10 => Instr::Class { class: ClassId(which), expected },
            11 => Instr::Folded { folded: FoldedId(0), expected },
            12 => Instr::Match { automaton: AutomatonId(0), expected },
            13 => Instr::Variable { variable: VariableId(which), expected },
            14 => self.one_of([Instr::Peek { expected }, Instr::Drop { expected }])?,
            15 => Instr::Take { length: VariableId(which), expected },
            16 => self.one_of([Instr::AtEnd { expected }, Instr::Fail { expected }])?,
            17 => {
                let index = |this: &mut Self| this.one_of([0, 1, -1, 2, -2, i32::MIN, i32::MAX]);
                let (start, end) = (index(self)?, (which == 1).then_some(index(self)?));
                Instr::PeekRange {
                    range: StackRange { start, end, top_first: self.source.arbitrary()? },
                    expected,
                }
            }
            18 if self.below(8)? == 7 => Instr::Host { host: HostId(0), expected },
            18 if self.source.arbitrary()? => Instr::Behind { set, expected },
            18 => Instr::AtStart { expected },
            _ => Instr::Number { form: self.number_form()?, expected },
        };
        self.code.push(instr);
        Ok(())
    }

    fn effect(&mut self) -> Result<()> {
        let (level, expected) = (*self.source.choose(&[0, 1, 2, u32::MAX])?, self.expected()?);
        let is_climbing = self.code.iter().take(3).any(|instr| *instr == Instr::Auction);
        let instr = match self.below(18)? {
            0..=1 => Instr::Note { expected },
            16 => Instr::PushText { literal: LiteralId(level % 2) },
            17 => Instr::DropAll,
            2..=4 => Instr::Wrap { tag: tag(self.source)? },
            5 => Instr::Raise { template: TemplateId(0) },
            6 if self.index == 0 && self.recursion == Recursion::None => Instr::Settle,
            6..=10 if is_climbing => self.one_of([
                Instr::Ceiling { level },
                Instr::Below { level },
                Instr::Bid { rank: level },
                Instr::Won { rank: level },
            ])?,
            _ => {
                let callee = self.below(self.count)?;
                if callee <= self.index && !self.recursion.grows() {
                    self.code.push(Instr::Set { set: SetId(0), expected });
                }
                Instr::Call { procedure: ProcId(callee) }
            }
        };
        self.code.push(instr);
        Ok(())
    }

    /// Two blocks, of which the first may be left for the second.
    fn branch(&mut self, room: u32) -> Result<()> {
        let (expected, set, site) = (self.expected()?, SetId(self.below(5)?), SITE);
        let leaf = Tag::new(Shape::Node, RuleId::new(2), None);
        let leaf = self.source.arbitrary::<bool>()?.then_some(leaf);
        let (commit, jump) = (Instr::Commit { to: LATER }, Instr::Jump { to: LATER });
        let (opener, closer) = match self.below(8)? {
            0..=2 => (Instr::Choice { otherwise: LATER, site }, commit),
            3 => (Instr::SpareChoice { otherwise: LATER, site }, commit),
            4 => (Instr::Recover { handler: LATER, leaf, site }, commit),
            5 => (Instr::Test { set, otherwise: LATER, expected }, jump),
            6 => (Instr::Switch { arms: vec![Arm { set, to: LATER }], expected }, jump),
            _ => (Instr::Not { otherwise: LATER, expected, site }, Instr::End),
        };
        let recovers = matches!(opener, Instr::Recover { .. });
        let opener = self.emit(opener);
        self.block(room)?;
        let closer = self.emit(closer);
        self.aim_here(opener);
        if self.below(2)? == 1 {
            self.block(room)?;
        }
        self.code.extend(recovers.then_some(Instr::End));
        self.aim_here(closer);
        Ok(())
    }

    fn scope(&mut self, room: u32) -> Result<()> {
        let (expected, which) = (self.expected()?, self.below(2)?);
        let (variable, set) = (VariableId(which), NameSetId(which));
        let opener = match self.below(24)? {
            0..=2 => Instr::Open { tag: tag(self.source)? },
            3 => Instr::Capture { tag: tag(self.source)? },
            4..=5 => Instr::Loop,
            6 => Instr::Repeat { count: *self.source.choose(&[1, 3, 1_000_000])? },
            7 => Instr::RepeatBy { count: variable, done: LATER, expected },
            8 => Instr::And { expected, site: SITE },
            9..=10 => Instr::Lead,
            11 => self.one_of([Instr::Quiet, Instr::Named { expected }])?,
            12..=13 => Instr::Must,
            14 => Instr::Locals,
            15..=16 => Instr::Bind { variable, numeric: self.source.arbitrary()? },
            17 => Instr::Push,
            18 => self.one_of([Instr::Declare { set }, Instr::Declared { set, expected }])?,
            19 => Instr::Within { length: variable, expected, unread: self.expected()? },
            20..=21 => Instr::At { offset: variable, expected },
            22 => Instr::Watch { key: which },
            _ => self.one_of([Instr::Climb, Instr::Auction])?,
        };
        let reads_number =
            matches!(opener, Instr::RepeatBy { .. } | Instr::Within { .. } | Instr::At { .. });
        if reads_number && self.below(4)? < 3 {
            let number = Instr::Number { form: self.number_form()?, expected };
            self.code.extend([Instr::Bind { variable, numeric: true }, number, Instr::End]);
        }
        let at = self.emit(opener.clone());
        match opener {
            Instr::Loop | Instr::Repeat { .. } | Instr::RepeatBy { .. } => self.rounds(room)?,
            Instr::Lead => {
                self.block(room)?;
                self.code.push(Instr::Skipped);
                self.block(room)?;
            }
            _ => self.block(room)?,
        }
        self.aim_here(at);
        self.code.push(Instr::End);
        Ok(())
    }

    fn rounds(&mut self, room: u32) -> Result<()> {
        let may_leave = self.below(4)? < 3;
        let choice = may_leave.then(|| self.emit(Instr::Choice { otherwise: LATER, site: SITE }));
        self.block(room)?;
        if choice.is_some() {
            let commit = self.emit(Instr::Commit { to: LATER });
            self.aim_here(commit);
        }
        self.code.push(Instr::Again);
        choice.inspect(|&choice| self.aim_here(choice));
        Ok(())
    }

    fn emit(&mut self, instr: Instr) -> usize {
        self.code.push(instr);
        self.code.len() - 1
    }

    /// Makes the next instruction the target of the one at `from`, if that has a target.
    fn aim_here(&mut self, from: usize) {
        let here = Label(self.code.len() as u32);
        match &mut self.code[from] {
            Instr::Choice { otherwise: to, .. }
            | Instr::SpareChoice { otherwise: to, .. }
            | Instr::Test { otherwise: to, .. }
            | Instr::Not { otherwise: to, .. }
            | Instr::Recover { handler: to, .. }
            | Instr::RepeatBy { done: to, .. }
            | Instr::Commit { to }
            | Instr::Jump { to } => *to = here,
            Instr::Switch { arms, .. } => arms[0].to = here,
            _ => {}
        }
    }

    fn number_form(&mut self) -> Result<NumberForm> {
        let (skip, width) = (self.below(8)? as u8, 1 + self.below(64)? as u8);
        self.one_of([
            NumberForm::Bits { skip: 6, width: 2 },
            NumberForm::Bits { skip: 0, width: 2 },
            NumberForm::Bits { skip, width },
            NumberForm::LittleEndian { bytes: 1 + skip },
            NumberForm::Decimal,
            NumberForm::Hexadecimal,
        ])
    }

    fn expected(&mut self) -> Result<Expected> {
        self.below(4).map(Expected)
    }

    fn place(&mut self) -> Result<usize> {
        self.source.choose_index(self.code.len())
    }

    fn one_of<T: Clone, const N: usize>(&mut self, options: [T; N]) -> Result<T> {
        self.source.choose(&options).cloned()
    }

    fn below(&mut self, limit: u32) -> Result<u32> {
        self.source.int_in_range(0..=limit - 1)
    }
}
