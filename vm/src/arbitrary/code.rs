//! The code of one random procedure.
//!
//! Code is written as nested blocks, so its scopes balance and its jumps go forward. The verifier's
//! other rules concern `Cut`, left recursion and the operator instructions. [`Plan`] and
//! [`Place`] say where each of those is allowed.

use super::choices::Choices;
use super::tables;
use crate::base::RuleId;
use crate::bytecode::{
    Arm, AutomatonId, ClassId, Expected, FoldedId, GoalId, Instr, Label, LiteralId, NameSetId,
    ProcId, SetId, Shape, Site, Tag, TemplateId, VariableId,
};

const SITE: Site = Site { rule: RuleId::new(0), line: 0, column: 0 };
/// Stands in a jump until its target is known.
const LATER: Label = Label(0);

/// What a caller must know about each procedure, decided before any code is written.
pub(super) struct Plan {
    roles: Vec<Role>,
    pub has_general_rules: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Plain,
    /// It may reach a `Cut`.
    Settles,
    /// It grows a seed, so it may be left-recursive.
    Grows,
}

impl Plan {
    pub fn new(choices: &mut Choices) -> Self {
        use Role::*;
        let count = 1 + choices.below(4);
        let roles = (0..count).map(|_| choices.pick([Plain, Plain, Settles, Grows])).collect();
        Self { roles, has_general_rules: choices.one_in(4) }
    }

    pub fn count(&self) -> u32 {
        self.roles.len() as u32
    }

    pub fn ids(&self) -> impl Iterator<Item = ProcId> + use<> {
        (0..self.count()).map(ProcId)
    }

    pub fn may_settle(&self, id: ProcId) -> bool {
        self.roles[id.index()] == Role::Settles
    }

    pub fn grows(&self, id: ProcId) -> bool {
        self.roles[id.index()] == Role::Grows
    }
}

/// A procedure's code, with the facts that its declarations must reflect.
#[derive(Default)]
pub(super) struct Body {
    pub code: Vec<Instr>,
    pub consumes: bool,
    /// Variables that are bound outside any `Locals`.
    pub bindings: Leak,
    /// `Wrap`s outside any `Open`, which act on a group of the caller.
    pub wraps: Leak,
}

/// How one kind of effect can get out of a procedure to its caller.
#[derive(Default)]
pub(super) struct Leak {
    /// The procedure's own code has the effect, outside any scope that would contain it.
    pub is_direct: bool,
    /// The procedures that it calls outside any such scope.
    pub callees: Vec<ProcId>,
}

/// What the scopes around an instruction allow.
#[derive(Clone, Copy, Default)]
struct Place {
    /// How many more blocks may nest.
    room: u32,
    may_settle: bool,
    in_at: bool,
    in_auction: bool,
    in_climb: bool,
    in_locals: bool,
    in_open: bool,
}

impl Place {
    /// The place of the block that `opener` starts.
    fn inside(mut self, opener: &Instr) -> Self {
        match opener {
            Instr::And { .. } | Instr::Not { .. } | Instr::Recover { .. } => {
                self.may_settle = false;
            }
            Instr::At { .. } => (self.may_settle, self.in_at) = (false, true),
            Instr::Longest => self.in_auction = true,
            Instr::Climb => self.in_climb = true,
            Instr::Locals => self.in_locals = true,
            Instr::Open { .. } => self.in_open = true,
            _ => {}
        }
        self
    }
}

pub(super) fn body(choices: &mut Choices, plan: &Plan, id: ProcId) -> Body {
    let mut writer = Writer { choices, plan, id, body: Body::default() };
    writer.procedure();
    writer.body
}

struct Writer<'w, 's, 'a> {
    choices: &'w mut Choices<'s, 'a>,
    plan: &'w Plan,
    id: ProcId,
    body: Body,
}

impl Writer<'_, '_, '_> {
    fn procedure(&mut self) {
        let mut openers = Vec::new();
        if !self.choices.one_in(4) {
            openers.push(Instr::Open { tag: tables::tag(self.choices) });
        }
        if self.choices.one_in(2) {
            openers.push(Instr::Locals);
        }
        if self.choices.one_in(4) {
            openers.extend([Instr::Climb, Instr::Longest]);
        }
        let top = Place { room: 3, may_settle: self.plan.may_settle(self.id), ..Place::default() };
        let place = openers.iter().fold(top, Place::inside);
        self.body.code.extend(openers.iter().cloned());
        if self.choices.one_in(6) {
            self.body.consumes = true;
            self.any_byte();
        }
        if self.may_use_general_rules() && self.id == ProcId(0) && self.choices.one_in(2) {
            self.emit(Instr::General { goal: GoalId(0) });
        } else if self.choices.one_in(if self.id == ProcId(0) { 2 } else { 8 }) {
            self.scan(place);
        } else {
            self.block(place);
        }
        // General rules pass on the entries of whichever procedures they run.
        if self.may_use_general_rules() && !place.in_open {
            self.body.wraps.callees.extend(self.plan.ids());
        }
        self.body.code.extend(openers.iter().map(|_| Instr::End).chain([Instr::Return]));
    }

    /// The verifier takes each user of general rules to call the first such user, so none of them
    /// may settle.
    fn may_use_general_rules(&self) -> bool {
        self.plan.has_general_rules && !self.plan.may_settle(self.id)
    }

    fn block(&mut self, place: Place) {
        let inner = Place { room: place.room.saturating_sub(1), ..place };
        for _ in 0..=self.choices.below(3) {
            match self.choices.below(if place.room == 0 { 2 } else { 6 }) {
                0 => self.terminal(),
                1 => self.action(place),
                2 | 3 => self.branch(inner),
                _ => self.scope(inner),
            }
        }
    }

    fn terminal(&mut self) {
        let may_be_general = self.may_use_general_rules();
        let choices = &mut *self.choices;
        let (expected, which) = (tables::expected(choices), choices.below(2));
        let instr = match choices.below(22) {
            1 | 4 if may_be_general => Instr::General { goal: GoalId(which) },
            0..=3 => Instr::Set { set: SetId(which), expected },
            4..=7 => Instr::Span { set: tables::set(choices), expected },
            8 => Instr::Char { byte: b'a', expected },
            9 => Instr::Literal { literal: LiteralId(which), expected },
            10 => Instr::Class { class: ClassId(which), expected },
            11 => Instr::Folded { folded: FoldedId(0), expected },
            12 => Instr::Match { automaton: AutomatonId(0), expected },
            13 => Instr::Variable { variable: VariableId(which), expected },
            14 => choices.pick([Instr::Peek { expected }, Instr::Drop { expected }]),
            15 => Instr::Take { length: VariableId(which), expected },
            16 => choices.pick([Instr::AtEnd { expected }, Instr::Fail { expected }]),
            17 => Instr::PeekRange { range: tables::stack_range(choices), expected },
            18 if which == 0 => Instr::AtStart { expected },
            18 => Instr::Behind { set: tables::set(choices), expected },
            _ => Instr::Number { form: tables::number_form(choices), expected },
        };
        self.emit(instr);
    }

    /// A call, or one instruction that reads no input.
    fn action(&mut self, place: Place) {
        let choices = &mut *self.choices;
        let level = choices.pick([0, 1, 2, u32::MAX]);
        let instr = match choices.below(20) {
            0 | 1 => Instr::Expect { expected: tables::expected(choices) },
            2..=4 => Instr::Wrap { tag: tables::tag(choices) },
            5 => Instr::Raise { template: TemplateId(0) },
            6 => Instr::PushText { literal: LiteralId(level % 2) },
            7 => Instr::DropAll,
            8..=10 if place.may_settle => Instr::Cut,
            11..=13 if place.in_climb => {
                choices.pick([Instr::Ceiling { level }, Instr::Below { level }])
            }
            14..=16 if place.in_auction => {
                choices.pick([Instr::Offer { rank: level }, Instr::IsLongest { rank: level }])
            }
            _ => return self.call(place),
        };
        self.body.wraps.is_direct |= matches!(instr, Instr::Wrap { .. }) && !place.in_open;
        self.emit(instr);
    }

    fn call(&mut self, place: Place) {
        let plan = self.plan;
        let callee = ProcId(self.choices.below(plan.count()));
        if plan.may_settle(callee) && !place.may_settle {
            return self.terminal();
        }
        // Every cycle of calls has one that does not go to a later procedure. That call must follow
        // some input, unless a seed or an `At` accounts for the recursion.
        if callee <= self.id && !plan.grows(callee) && !plan.grows(self.id) && !place.in_at {
            self.any_byte();
        }
        self.body.bindings.callees.extend((!place.in_locals).then_some(callee));
        self.body.wraps.callees.extend((!place.in_open).then_some(callee));
        self.emit(Instr::Call { procedure: callee });
    }

    /// A block, and perhaps a second one that runs in its stead.
    fn branch(&mut self, place: Place) {
        let choices = &mut *self.choices;
        let (expected, site) = (tables::expected(choices), SITE);
        let (commit, jump) = (Instr::Commit { to: LATER }, Instr::Jump { to: LATER });
        let (opener, closer) = match choices.below(8) {
            0..=2 => (Instr::Choice { otherwise: LATER, site }, commit),
            3 => return self.spare_choice(place),
            4 => {
                let leaf = choices.one_in(2).then(|| Tag::new(Shape::Node, RuleId::new(2), None));
                (Instr::Recover { handler: LATER, leaf, site }, commit)
            }
            5 => (Instr::Test { set: tables::set(choices), otherwise: LATER, expected }, jump),
            6 => return self.switch(place),
            _ => (Instr::Not { otherwise: LATER, expected, site }, Instr::End),
        };
        let (inside, recovers) = (place.inside(&opener), matches!(opener, Instr::Recover { .. }));
        let opener = self.emit(opener);
        self.block(inside);
        let closer = self.emit(closer);
        self.aim_here(opener);
        if self.choices.one_in(2) {
            self.block(if recovers { inside } else { place });
        }
        self.body.code.extend(recovers.then_some(Instr::End));
        self.aim_here(closer);
    }

    /// A choice whose alternative fails silently, so that an engine loses nothing by skipping it.
    fn spare_choice(&mut self, place: Place) {
        let choice = self.emit(Instr::ElidableChoice { otherwise: LATER, site: SITE });
        self.block(place);
        let commit = self.emit(Instr::Commit { to: LATER });
        self.aim_here(choice);
        self.emit(Instr::Fail { expected: Expected::SILENT });
        self.aim_here(commit);
    }

    /// A `Switch` into a row of blocks, each of which jumps to the end or runs on into the next.
    fn switch(&mut self, place: Place) {
        let expected = tables::expected(self.choices);
        let switch = self.emit(Instr::Switch { arms: Vec::new(), expected });
        let (mut arms, mut jumps) = (Vec::new(), Vec::new());
        for _ in 0..=self.choices.below(2) {
            self.block(place);
            if !self.choices.one_in(4) {
                jumps.push(self.emit(Instr::Jump { to: LATER }));
            }
            arms.push(Arm { set: tables::set(self.choices), to: self.here() });
        }
        self.body.code[switch.index()] = Instr::Switch { arms, expected };
        jumps.into_iter().for_each(|jump| self.aim_here(jump));
    }

    /// A block between an opener and its `End`.
    fn scope(&mut self, place: Place) {
        let opener = self.opener();
        if let Instr::RepeatBy { count: variable, .. }
        | Instr::Within { length: variable, .. }
        | Instr::At { offset: variable, .. } = opener
            && !self.choices.one_in(4)
        {
            // Without a number in the variable, the opener would only fail.
            let form = tables::number_form(self.choices);
            let number = Instr::Number { form, expected: tables::THAT };
            self.body.code.extend([Instr::Bind { variable, numeric: true }, number, Instr::End]);
            self.body.bindings.is_direct |= !place.in_locals;
        }
        self.body.bindings.is_direct |= matches!(opener, Instr::Bind { .. }) && !place.in_locals;
        let (inside, at) = (place.inside(&opener), self.emit(opener.clone()));
        match opener {
            Instr::Loop | Instr::Repeat { .. } | Instr::RepeatBy { .. } => self.loop_body(inside),
            Instr::BeginSkip => {
                self.block(inside);
                self.emit(Instr::EndSkip);
                self.block(inside);
            }
            _ => self.block(inside),
        }
        self.aim_here(at);
        self.emit(Instr::End);
    }

    fn opener(&mut self) -> Instr {
        let choices = &mut *self.choices;
        let (expected, which) = (tables::expected(choices), choices.below(2));
        let (variable, set) = (VariableId(which), NameSetId(which));
        match choices.below(24) {
            0..=2 => Instr::Open { tag: tables::tag(choices) },
            3 => Instr::Capture { tag: tables::tag(choices) },
            4 | 5 => Instr::Loop,
            6 => Instr::Repeat { count: choices.pick([1, 2, 3, 3, 40, 1_000_000]) },
            7 => Instr::RepeatBy { count: variable, done: LATER, expected },
            8 => Instr::And { expected, site: SITE },
            9 | 10 => Instr::BeginSkip,
            11 => choices.pick([Instr::Quiet, Instr::Named { expected }]),
            12 | 13 => Instr::Must,
            14 => Instr::Locals,
            15 | 16 => Instr::Bind { variable, numeric: choices.one_in(2) },
            17 => Instr::Push,
            18 => choices.pick([Instr::Declare { set }, Instr::Declared { set, expected }]),
            19 => Instr::Within { length: variable, expected, unread: tables::expected(choices) },
            20 | 21 => Instr::At { offset: variable, expected },
            22 => Instr::Watch { key: which },
            _ => choices.pick([Instr::Climb, Instr::Longest]),
        }
    }

    /// `(block / .)*`, which tries a block all along the input. Most random blocks fail at most
    /// places, so without this few parses would end in a tree.
    fn scan(&mut self, place: Place) {
        self.emit(Instr::Loop);
        let choice = self.emit(Instr::Choice { otherwise: LATER, site: SITE });
        self.block(place);
        let commit = self.emit(Instr::Commit { to: LATER });
        self.aim_here(choice);
        let test =
            self.emit(Instr::Test { set: tables::ANY, otherwise: LATER, expected: tables::THIS });
        self.any_byte();
        self.aim_here(commit);
        self.emit(Instr::Again);
        self.aim_here(test);
        self.emit(Instr::End);
    }

    /// A block and its `Again`. Usually a failure in the block ends the loop, as in `e*`.
    fn loop_body(&mut self, place: Place) {
        if self.choices.one_in(4) {
            self.block(place);
            self.emit(Instr::Again);
            return;
        }
        let choice = self.emit(Instr::Choice { otherwise: LATER, site: SITE });
        self.block(place);
        let commit = self.emit(Instr::Commit { to: LATER });
        self.aim_here(commit);
        self.emit(Instr::Again);
        self.aim_here(choice);
    }

    fn any_byte(&mut self) {
        self.emit(Instr::Set { set: tables::ANY, expected: tables::THIS });
    }

    fn here(&self) -> Label {
        Label(self.body.code.len() as u32)
    }

    fn emit(&mut self, instr: Instr) -> Label {
        let at = self.here();
        self.body.code.push(instr);
        at
    }

    /// Makes the next instruction the target of the one at `from`, if that has a target.
    fn aim_here(&mut self, from: Label) {
        let here = self.here();
        match &mut self.body.code[from.index()] {
            Instr::Choice { otherwise: to, .. }
            | Instr::ElidableChoice { otherwise: to, .. }
            | Instr::Test { otherwise: to, .. }
            | Instr::Not { otherwise: to, .. }
            | Instr::Recover { handler: to, .. }
            | Instr::RepeatBy { done: to, .. }
            | Instr::Commit { to }
            | Instr::Jump { to } => *to = here,
            _ => {}
        }
    }
}
