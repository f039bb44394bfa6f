//! Translates pest's rules to treenail's. A pest rule inherits its caller's atomicity, so it gets
//! one copy for each atomicity that changes its behavior.
//!
//! The copy that keeps pest's name is the one that a parse starts at. The other copies are private.
//!
//! - `properties`: the analyses that decide which copies are needed.
//! - `expr`: sequences, repetitions and implicit whitespace.
//! - `terminals`: strings, characters and built-in rules.

mod expr;
mod properties;
mod terminals;

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{Definition, Id, Modifier, Syntax};
use crate::ast::limits::{MAX_RULES, MAX_SIZE};
use crate::ast::{Attribute, Expr, Name, Place, Rule};
use crate::diagnostic::report::Report;
use properties::Properties;

/// The name of the rule that matches implicit whitespace. pest reserves it, so no user's rule can
/// clash.
const SKIP: &str = "_";

pub(super) fn lower(syntax: &Syntax, start: usize, report: &mut Report) -> Option<Vec<Rule>> {
    let mut lowering = Lowering {
        syntax,
        properties: Properties::new(syntax),
        report,
        current: start,
        has_trivia: false,
        names: syntax.rules.iter().map(|rule| rule.name.clone()).collect(),
        serials: FxHashMap::default(),
        copies: FxHashMap::default(),
        pending: VecDeque::new(),
        helpers: FxHashMap::default(),
        helper_rules: Vec::new(),
    };
    for rule in [start].into_iter().chain(0..syntax.rules.len()) {
        lowering.call(rule, &Context::ENTRY);
    }
    lowering.define_skip();
    let (mut rules, mut size) = (Vec::new(), 0);
    while let Some((copy, name)) = lowering.pending.pop_front() {
        let helpers = lowering.helper_rules.len();
        let rule = lowering.rule(copy, name);
        let added = lowering.helper_rules[helpers..].iter().chain([&rule]);
        size += added.map(|rule| rule.body.size()).sum::<usize>();
        lowering.report.check_budget(rule.place)?;
        if size > MAX_SIZE || lowering.copies.len() + lowering.helpers.len() > MAX_RULES {
            let message = format!(
                "the grammar needs more than {MAX_RULES} rules or {MAX_SIZE} expressions, with a \
                 copy of each rule for each atomicity"
            );
            lowering.report.add(rule.place, message, "split it into several grammars");
            return None;
        }
        rules.push(rule);
    }
    rules.append(&mut lowering.helper_rules);
    Some(rules)
}

struct Lowering<'l> {
    syntax: &'l Syntax,
    properties: Properties,
    report: &'l mut Report,
    /// The rule being lowered.
    current: usize,
    has_trivia: bool,
    /// The names that are taken, and the last number put after each stem.
    names: FxHashSet<Name>,
    serials: FxHashMap<String, usize>,
    copies: FxHashMap<RuleCopy, Name>,
    pending: VecDeque<(RuleCopy, Name)>,
    helpers: FxHashMap<Helper, Expr>,
    helper_rules: Vec<Rule>,
}

/// What an expression inherits from its surroundings.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Context {
    mode: Mode,
    /// The node tag (`#tag = e`) for the last pair that the expression makes.
    tag: Option<Name>,
}

/// pest's atomicity: whether whitespace is skipped, and whether rules make pairs (pest's nodes).
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Mode {
    skips: bool,
    pairs: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct RuleCopy {
    rule: usize,
    has_node: bool,
    body: Context,
}

/// The purpose of a helper rule, which has no counterpart in the pest grammar.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Helper {
    End,
    Property(&'static str),
    Folded(String),
    /// An expression that would otherwise be written out several times.
    Shared(Id, Context),
}

impl Context {
    const ENTRY: Self = Self { mode: Mode::NON_ATOMIC, tag: None };

    fn untagged(&self) -> Self {
        Self { mode: self.mode, tag: None }
    }

    fn label(&self, call: Expr) -> Expr {
        self.tag.iter().fold(call, |call, tag| call.field(tag))
    }
}

impl Mode {
    const NON_ATOMIC: Self = Self { skips: true, pairs: true };
    const COMPOUND: Self = Self { skips: false, pairs: true };
    const ATOMIC: Self = Self { skips: false, pairs: false };
}

impl Definition {
    /// The mode of the rule's body. `None` if the rule inherits its caller's mode.
    fn own_mode(&self) -> Option<Mode> {
        match self.modifier {
            Modifier::Compound => Some(Mode::COMPOUND),
            Modifier::Atomic => Some(Mode::ATOMIC),
            _ if self.is_trivia() => Some(Mode::ATOMIC),
            Modifier::NonAtomic => Some(Mode::NON_ATOMIC),
            Modifier::None | Modifier::Silent => None,
        }
    }

    fn makes_pair(&self, caller: Mode) -> bool {
        match self.modifier {
            Modifier::Silent => false,
            Modifier::None | Modifier::Atomic => caller.pairs,
            Modifier::Compound | Modifier::NonAtomic => true,
        }
    }
}

impl Lowering<'_> {
    fn call(&mut self, rule: usize, caller: &Context) -> Expr {
        let copy = self.copy(rule, caller);
        let name = self.copies.get(&copy).cloned().unwrap_or_else(|| {
            let name = self.name_copy(&copy);
            self.copies.insert(copy.clone(), name.clone());
            self.pending.push_back((copy.clone(), name.clone()));
            name
        });
        if copy.has_node { caller.label(Expr::rule(&name)) } else { Expr::rule(&name) }
    }

    /// The copy of `rule` that a call needs. Contexts that make no difference to the rule share a
    /// copy.
    fn copy(&self, rule: usize, caller: &Context) -> RuleCopy {
        let definition = &self.syntax.rules[rule];
        let (has_node, body) = (definition.makes_pair(caller.mode), definition.body);
        let Mode { skips, pairs } = definition.own_mode().unwrap_or(caller.mode);
        let mode = Mode {
            skips: skips || !self.properties.depends_on_skips[body],
            pairs: pairs || !self.properties.depends_on_pairs[body],
        };
        let tag = caller.tag.clone().filter(|_| !has_node && self.properties.may_pair[body]);
        RuleCopy { rule, has_node, body: Context { mode, tag } }
    }

    fn name_copy(&mut self, copy: &RuleCopy) -> Name {
        let (name, entry) =
            (&self.syntax.rules[copy.rule].name, self.copy(copy.rule, &Context::ENTRY));
        let suffix = match &copy.body.tag {
            _ if *copy == entry => return name.clone(),
            Some(tag) => tag,
            None if copy.body.mode.pairs && copy.has_node == entry.has_node => "compound",
            None => "atomic",
        };
        self.fresh_name(&format!("{}{name}_{suffix}", if copy.has_node { "" } else { "_" }))
    }

    fn fresh_name(&mut self, stem: &str) -> Name {
        /// Leaves room for a number within the limit on names.
        const MAX_STEM: usize = 200;
        let stem = &stem[..stem.floor_char_boundary(MAX_STEM)];
        let mut name = Name::from(stem);
        while !self.names.insert(name.clone()) {
            let serial = self.serials.entry(stem.to_owned()).or_insert(1);
            *serial += 1;
            name = format!("{stem}{serial}").into();
        }
        name
    }

    fn rule(&mut self, copy: RuleCopy, name: Name) -> Rule {
        let definition = &self.syntax.rules[copy.rule];
        self.current = copy.rule;
        let mut attributes = Vec::new();
        if name != definition.name {
            attributes.extend([Attribute::Private, Attribute::Name(definition.name.to_string())]);
        }
        if copy.has_node == name.starts_with('_') {
            attributes.push(if copy.has_node { Attribute::Show } else { Attribute::Hide });
        }
        if copy.has_node && definition.modifier == Modifier::Atomic {
            attributes.push(Attribute::Expect(definition.name.to_string()));
        }
        let body = self.expr(definition.body, &copy.body);
        Rule { name, parameters: Vec::new(), attributes, body, place: Some(definition.place) }
    }

    fn define_skip(&mut self) {
        let (syntax, trivia) = (self.syntax, self.syntax.trivia());
        let Some(&first) = trivia.first() else { return };
        self.has_trivia = true;
        let round = expr::choice(trivia.iter().map(|&rule| self.call(rule, &Context::ENTRY)));
        let stalls = trivia.iter().any(|&rule| self.properties.stalls(syntax.rules[rule].body));
        let attributes = vec![Attribute::Private, Attribute::Quiet];
        self.define(SKIP, attributes, expr::star(round, stalls), syntax.rules[first].place);
    }

    /// A call of the private, hidden rule for `helper`, which `body` makes the first time.
    fn helper(
        &mut self,
        helper: Helper,
        stem: &str,
        description: Option<String>,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        if let Some(call) = self.helpers.get(&helper) {
            return call.clone();
        }
        let (name, body) = (self.fresh_name(&format!("_{stem}")), body(self));
        let attributes = [Attribute::Private].into_iter().chain(description.map(Attribute::Expect));
        let call =
            self.define(&name, attributes.collect(), body, self.syntax.rules[self.current].place);
        self.helpers.insert(helper, call.clone());
        call
    }

    fn define(&mut self, name: &str, attributes: Vec<Attribute>, body: Expr, place: Place) -> Expr {
        self.helper_rules.push(Rule { attributes, place: Some(place), ..Rule::new(name, body) });
        Expr::rule(name)
    }
}
