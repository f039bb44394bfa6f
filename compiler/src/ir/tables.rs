//! Interns the constants that instructions refer to: names, literals, sets, classes, automata and
//! expected sets.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};
use treenail_vm::bytecode::{
    Alphabet, Automaton, AutomatonId, ByteSet, CharClass, ClassId, Expectation, Expected, FoldedId,
    HostId, Instr, LiteralId, Module, NameSetId, Piece, SetId, Tag, TemplateId, VariableId,
};
use treenail_vm::{FieldId, RuleId};

use crate::util::budget::Budget;
use crate::util::ranges::merge;

/// The most ranges that merged classes may add. Merging is only an optimization, so it stops before
/// it could make a grammar too large.
const MAX_MERGED_RANGES: usize = 100_000;

/// The cost of looking an item up and of keeping it, besides its own bytes.
const LOOKUP_FUEL: usize = 20;
const ENTRY_BYTES: usize = 100;

pub(crate) struct Tables {
    budget: Budget,
    pub alphabet: Alphabet,
    /// The root tag of each entry that a host function may call. Filled when the first `%host` is
    /// lowered.
    pub called_roots: Option<Vec<Tag>>,
    rules: Table<String>,
    fields: Table<String>,
    variables: Table<String>,
    name_sets: Table<String>,
    /// The host functions, each with whether it is called inside a token.
    hosts: Table<(String, bool)>,
    literals: Table<Vec<u8>>,
    sets: Table<ByteSet>,
    classes: Table<CharClass>,
    folded: Table<Vec<ClassId>>,
    automata: Table<Automaton>,
    templates: Table<Vec<Piece>>,
    merged_ranges: usize,
    expectations: Vec<Expectation>,
    described: FxHashMap<String, Expected>,
    unions: FxHashMap<(Expected, Expected), Expected>,
}

struct Table<T> {
    items: Vec<T>,
    /// Item numbers by hash, so that the map needs no copy of the items. A collision takes the next
    /// free hash.
    ids: FxHashMap<u64, u32>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { items: Vec::new(), ids: FxHashMap::default() }
    }
}

impl<T> Table<T> {
    /// The number of `item`, which is added if it is new. `bytes` is its size.
    fn add<K>(&mut self, item: &K, bytes: usize, budget: &Budget) -> u32
    where
        K: ?Sized + Eq + Hash + ToOwned<Owned = T>,
        T: Borrow<K>,
    {
        let mut hash = FxBuildHasher.hash_one(item);
        loop {
            budget.charge(LOOKUP_FUEL + bytes / 8);
            let id = *self.ids.entry(hash).or_insert_with(|| {
                budget.charge(5 * LOOKUP_FUEL + bytes / 2);
                budget.hold(ENTRY_BYTES + bytes);
                self.items.push(item.to_owned());
                self.items.len() as u32 - 1
            });
            if self.items[id as usize].borrow() == item {
                return id;
            }
            hash = hash.wrapping_add(1);
        }
    }
}

impl Tables {
    /// The expected set that moves the farthest failure but names nothing. `Expected::SILENT` does
    /// neither.
    pub const UNNAMED: Expected = Expected(1);

    pub fn new(alphabet: Alphabet, budget: Budget) -> Self {
        Self {
            budget,
            alphabet,
            called_roots: None,
            rules: Table::default(),
            fields: Table::default(),
            variables: Table::default(),
            name_sets: Table::default(),
            hosts: Table::default(),
            literals: Table::default(),
            sets: Table::default(),
            classes: Table::default(),
            folded: Table::default(),
            automata: Table::default(),
            templates: Table::default(),
            merged_ranges: 0,
            expectations: vec![Expectation::All(Vec::new()); 2],
            described: FxHashMap::default(),
            unions: FxHashMap::default(),
        }
    }
    // Past the limits an id wraps round, and the verifier then refuses the table's length.
    pub fn rule(&mut self, name: &str) -> RuleId {
        RuleId::new(self.rules.add(name, name.len(), &self.budget) as u16)
    }

    /// The fields so far, with their names.
    pub fn fields(&self) -> impl Iterator<Item = (FieldId, &str)> {
        (0..=u16::MAX).map(FieldId::new).zip(self.fields.items.iter().map(String::as_str))
    }

    pub fn field(&mut self, name: &str) -> FieldId {
        FieldId::new(self.fields.add(name, name.len(), &self.budget) as u16)
    }

    pub fn variable(&mut self, name: &str) -> VariableId {
        VariableId(self.variables.add(name, name.len(), &self.budget))
    }

    pub fn name_set(&mut self, name: &str) -> NameSetId {
        NameSetId(self.name_sets.add(name, name.len(), &self.budget))
    }

    pub fn host(&mut self, name: &str, in_token: bool) -> HostId {
        HostId(self.hosts.add(&(name.to_owned(), in_token), name.len(), &self.budget))
    }

    pub fn literal(&mut self, text: &[u8]) -> LiteralId {
        LiteralId(self.literals.add(text, text.len(), &self.budget))
    }

    pub fn set(&mut self, set: ByteSet) -> SetId {
        SetId(self.sets.add(&set, size_of::<ByteSet>(), &self.budget))
    }

    pub fn class(&mut self, class: &CharClass) -> ClassId {
        ClassId(self.classes.add(class, size_of_val(&class.0[..]), &self.budget))
    }

    /// The union of `single_byte` and `classes`, as a new class. `None` once [`MAX_MERGED_RANGES`]
    /// is reached.
    pub fn class_union(&mut self, single_byte: ByteSet, classes: &[ClassId]) -> Option<ClassId> {
        let more: usize = classes.iter().map(|&class| self.class_of(class).0.len()).sum();
        self.merged_ranges =
            Some(self.merged_ranges + more).filter(|&all| all <= MAX_MERGED_RANGES)?;
        let mut ranges: Vec<(u32, u32)> =
            single_byte.iter().map(|byte| (byte.into(), byte.into())).collect();
        classes.iter().for_each(|&class| ranges.extend(&self.class_of(class).0));
        merge(&mut ranges);
        Some(self.class(&CharClass(ranges)))
    }

    pub fn folded(&mut self, classes: &[ClassId]) -> FoldedId {
        FoldedId(self.folded.add(classes, size_of_val(classes), &self.budget))
    }

    pub fn automaton(&mut self, automaton: &Automaton) -> AutomatonId {
        AutomatonId(self.automata.add(automaton, automaton_bytes(automaton), &self.budget))
    }

    pub fn template(&mut self, pieces: &[Piece]) -> TemplateId {
        TemplateId(self.templates.add(pieces, template_bytes(pieces), &self.budget))
    }

    pub fn class_of(&self, id: ClassId) -> &CharClass {
        &self.classes.items[id.index()]
    }

    pub fn classes_of(&self, id: FoldedId) -> &[ClassId] {
        &self.folded.items[id.index()]
    }

    pub fn automaton_of(&self, id: AutomatonId) -> &Automaton {
        &self.automata.items[id.index()]
    }

    /// The expected set of one item with this description.
    pub fn expected(&mut self, description: &str) -> Expected {
        self.budget.charge(LOOKUP_FUEL + description.len() / 8);
        self.described.get(description).copied().unwrap_or_else(|| {
            self.budget.charge(10 * LOOKUP_FUEL + description.len());
            self.budget.hold(ENTRY_BYTES + 2 * description.len());
            let id = Expected(self.expectations.len() as u32);
            self.expectations.push(Expectation::One(description.to_owned()));
            self.described.insert(description.to_owned(), id);
            id
        })
    }

    /// The union of two expected sets.
    pub fn union(&mut self, a: Expected, b: Expected) -> Expected {
        let (low, high) = (a.min(b), a.max(b));
        if low <= Self::UNNAMED || low == high {
            return high;
        }
        self.budget.charge(LOOKUP_FUEL);
        *self.unions.entry((low, high)).or_insert_with(|| {
            self.budget.charge(5 * LOOKUP_FUEL);
            self.budget.hold(ENTRY_BYTES);
            self.expectations.push(Expectation::All(vec![low, high]));
            Expected(self.expectations.len() as u32 - 1)
        })
    }

    /// A module that lacks only its code.
    pub fn into_module(self) -> Module {
        let hosts = (0..).map(HostId).zip(&self.hosts.items);
        let mut module = Module::default();
        module.alphabet = self.alphabet;
        module.rules = self.rules.items;
        module.fields = self.fields.items;
        module.variables = self.variables.items;
        module.name_sets = self.name_sets.items;
        module.expectations = self.expectations;
        module.called_roots = self.called_roots.unwrap_or_default();
        module.token_hosts =
            hosts.filter_map(|(id, (_, in_token))| in_token.then_some(id)).collect();
        module.hosts = self.hosts.items.into_iter().map(|(name, _)| name).collect();
        module.literals = self.literals.items;
        module.sets = self.sets.items;
        module.classes = self.classes.items;
        module.folded = self.folded.items;
        module.automata = self.automata.items;
        module.templates = self.templates.items;
        module
    }
}

/// Roughly how many bytes a module takes.
pub(crate) fn size_in_memory(module: &Module) -> usize {
    const LIST_BYTES: usize = 48;
    let expectations = module.expectations.iter().map(|expectation| match expectation {
        Expectation::One(text) => text.len(),
        Expectation::All(members) => size_of_val(&members[..]),
        _ => 0,
    });
    (module.rules.iter().chain(&module.fields).map(String::len))
        .chain(expectations)
        .chain(module.templates.iter().map(|pieces| template_bytes(pieces)))
        .chain(module.literals.iter().map(Vec::len))
        .chain(module.folded.iter().map(|classes| size_of_val(&classes[..])))
        .chain(module.classes.iter().map(|class| size_of_val(&class.0[..])))
        .chain(module.automata.iter().map(automaton_bytes))
        .map(|bytes| LIST_BYTES + bytes)
        .fold(size_of::<Instr>() * module.instruction_count(), usize::saturating_add)
}

fn automaton_bytes(automaton: &Automaton) -> usize {
    automaton.columns.len() + size_of_val(&automaton.transitions[..]) + automaton.accepts.len()
}

fn template_bytes(pieces: &[Piece]) -> usize {
    let text = |piece: &Piece| if let Piece::Text(text) = piece { text.len() } else { 0 };
    size_of_val(pieces) + pieces.iter().map(text).sum::<usize>()
}
