//! Fills a module's tables, each item once.

use std::hash::Hash;

use rustc_hash::FxHashMap;
use treenail_vm::bytecode::{
    Alphabet, Automaton, AutomatonId, ByteSet, CharClass, ClassId, Expectation, Expected, FoldedId,
    HostId, LiteralId, Module, NameSetId, Piece, SetId, Tag, TemplateId, VariableId,
};
use treenail_vm::{FieldId, RuleId};

/// Merging classes is only for speed, so it stops before it could make a grammar too large.
const MAX_MERGED_RANGES: usize = 100_000;

pub(super) struct Tables {
    pub alphabet: Alphabet,
    /// Found when the first host function is met.
    pub called_roots: Option<Vec<Tag>>,
    rules: Table<String>,
    fields: Table<String>,
    variables: Table<String>,
    name_sets: Table<String>,
    /// Each with whether it stands in a token.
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
    ids: FxHashMap<T, u32>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { items: Vec::new(), ids: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Table<T> {
    fn add<K>(&mut self, key: &K) -> u32
    where
        K: ?Sized + Eq + Hash + ToOwned<Owned = T>,
        T: std::borrow::Borrow<K>,
    {
        self.ids.get(key).copied().unwrap_or_else(|| {
            let id = self.items.len() as u32;
            self.items.push(key.to_owned());
            self.ids.insert(key.to_owned(), id);
            id
        })
    }
}

impl Tables {
    /// Notes a position, but nothing that was expected there.
    pub const UNNAMED: Expected = Expected(1);

    pub fn new(alphabet: Alphabet) -> Self {
        Self {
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

    // Past the limits an id wraps round, and the verifier refuses the table's length.
    pub fn rule(&mut self, name: &str) -> RuleId {
        RuleId::new(self.rules.add(name) as u16)
    }

    pub fn field(&mut self, name: &str) -> FieldId {
        FieldId::new(self.fields.add(name) as u16)
    }

    pub fn variable(&mut self, name: &str) -> VariableId {
        VariableId(self.variables.add(name))
    }

    pub fn name_set(&mut self, name: &str) -> NameSetId {
        NameSetId(self.name_sets.add(name))
    }

    pub fn host(&mut self, name: &str, in_token: bool) -> HostId {
        HostId(self.hosts.add(&(name.to_owned(), in_token)))
    }

    pub fn literal(&mut self, text: &[u8]) -> LiteralId {
        LiteralId(self.literals.add(text))
    }

    pub fn set(&mut self, set: ByteSet) -> SetId {
        SetId(self.sets.add(&set))
    }

    pub fn class(&mut self, class: &CharClass) -> ClassId {
        ClassId(self.classes.add(class))
    }

    /// A class of these characters and those of the classes, unless the table has grown large.
    pub fn class_union(&mut self, narrow: ByteSet, classes: &[ClassId]) -> Option<ClassId> {
        let more: usize = classes.iter().map(|&class| self.class_of(class).0.len()).sum();
        self.merged_ranges =
            Some(self.merged_ranges + more).filter(|&all| all <= MAX_MERGED_RANGES)?;
        let mut ranges: Vec<(u32, u32)> =
            narrow.iter().map(|byte| (byte.into(), byte.into())).collect();
        classes.iter().for_each(|&class| ranges.extend(&self.class_of(class).0));
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1 + 1;
            kept.1 = if touches { kept.1.max(next.1) } else { kept.1 };
            touches
        });
        Some(self.class(&CharClass(ranges)))
    }

    pub fn folded(&mut self, classes: &[ClassId]) -> FoldedId {
        FoldedId(self.folded.add(classes))
    }

    pub fn automaton(&mut self, automaton: &Automaton) -> AutomatonId {
        AutomatonId(self.automata.add(automaton))
    }

    pub fn template(&mut self, pieces: &[Piece]) -> TemplateId {
        TemplateId(self.templates.add(pieces))
    }

    pub fn class_of(&self, id: ClassId) -> &CharClass {
        &self.classes.items[id.index()]
    }

    pub fn first_class_of(&self, id: FoldedId) -> ClassId {
        self.folded.items[id.index()][0]
    }

    pub fn automaton_of(&self, id: AutomatonId) -> &Automaton {
        &self.automata.items[id.index()]
    }

    pub fn expected(&mut self, description: &str) -> Expected {
        self.described.get(description).copied().unwrap_or_else(|| {
            let id = Expected(self.expectations.len() as u32);
            self.expectations.push(Expectation::One(description.to_owned()));
            self.described.insert(description.to_owned(), id);
            id
        })
    }

    pub fn union(&mut self, a: Expected, b: Expected) -> Expected {
        let (low, high) = (a.min(b), a.max(b));
        if low <= Self::UNNAMED || low == high {
            return high;
        }
        *self.unions.entry((low, high)).or_insert_with(|| {
            self.expectations.push(Expectation::All(vec![low, high]));
            Expected(self.expectations.len() as u32 - 1)
        })
    }

    /// A module that lacks only its code.
    pub fn into_module(self) -> Module {
        let hosts = (0..).map(HostId).zip(&self.hosts.items);
        Module {
            alphabet: self.alphabet,
            rules: self.rules.items,
            fields: self.fields.items,
            variables: self.variables.items,
            name_sets: self.name_sets.items,
            expectations: self.expectations,
            called_roots: self.called_roots.unwrap_or_default(),
            token_hosts: hosts.filter_map(|(id, (_, in_token))| in_token.then_some(id)).collect(),
            hosts: self.hosts.items.into_iter().map(|(name, _)| name).collect(),
            literals: self.literals.items,
            sets: self.sets.items,
            classes: self.classes.items,
            folded: self.folded.items,
            automata: self.automata.items,
            templates: self.templates.items,
            ..Module::default()
        }
    }
}

/// Roughly how many items a module's lists hold in all.
pub(super) fn weight(module: &Module) -> usize {
    let expectations = module.expectations.iter().map(|expectation| match expectation {
        Expectation::One(text) => text.len(),
        Expectation::All(members) => members.len(),
    });
    let pieces = module.templates.iter().flatten().map(|piece| match piece {
        Piece::Text(text) => text.len(),
        Piece::Variable(_) => 1,
    });
    (module.rules.iter().chain(&module.fields).map(String::len))
        .chain(expectations)
        .chain(pieces)
        .chain(module.literals.iter().map(Vec::len))
        .chain(module.folded.iter().map(Vec::len))
        .chain(module.classes.iter().map(|class| class.0.len()))
        .chain(module.automata.iter().map(|automaton| 256 + automaton.transitions.len()))
        .fold(4 * module.instruction_count(), usize::saturating_add)
}
