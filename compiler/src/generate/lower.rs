//! Turns a checked grammar into a [`Plan`].

use regex_syntax::hir::{self, Hir, HirKind};
use rustc_hash::FxHashMap;

use super::chars::Chars;
use super::coverage::Alternatives;
use super::plan::{Entries, Id, Node, Order, Plan, Repeat, Symbol};
use crate::ast::ranges::{characters, class_ranges};
use crate::ast::{Attribute, Case, Class, Expr, ExprKind, Fixity, Mode, Name};
use crate::check::Checked;

/// The plan for parses that start at instance `start`. Its first nodes are the instances.
pub(super) fn lower(checked: &Checked, start: usize) -> (Plan, Alternatives) {
    let mut lowering = Lowering {
        checked,
        over_bytes: checked.grammar.is_over_bytes(),
        has_skip: checked.having(Attribute::Skip).next().is_some(),
        instance: 0,
        nodes: checked.instances.iter().map(|_| Node::Raise).collect(),
        alternatives: Alternatives::default(),
        symbols: FxHashMap::default(),
        terminals: FxHashMap::default(),
    };
    let mut skips = Vec::new();
    for (index, instance) in checked.instances.iter().enumerate() {
        lowering.instance = index;
        lowering.nodes[index] = Node::Rule(lowering.expr(&instance.body), instance.rule.mode());
        skips.extend(instance.rule.has(&Attribute::Skip).then_some(Id(index)));
    }
    let skip = lowering.has_skip.then(|| lowering.add(Node::Choice(skips.into(), Order::Strict)));
    let is_tight = checked.instances[start].rule.mode() == Some(Mode::Tight);
    let start = if is_tight { Id(start) } else { lowering.call(start) };
    let nothing = lowering.add(Node::Sequence([].into()));
    let last_skip = lowering.with_leading_skip(nothing);
    let start = lowering.add(Node::Sequence([start, last_skip].into()));
    (Plan { nodes: lowering.nodes, start, skip }, lowering.alternatives)
}

struct Lowering<'c> {
    checked: &'c Checked<'c>,
    over_bytes: bool,
    has_skip: bool,
    /// The instance being lowered.
    instance: usize,
    nodes: Vec<Node>,
    alternatives: Alternatives,
    symbols: FxHashMap<Name, Symbol>,
    /// Equal terminals share a node: a class can be a table of kilobytes.
    terminals: FxHashMap<Expr, Id>,
}

impl Lowering<'_> {
    fn expr(&mut self, expr: &Expr) -> Id {
        use ExprKind::*;
        let node = match expr.kind() {
            Literal { text, .. } if text.is_empty() => Node::Sequence([].into()),
            Literal { .. } | Class(_) | Any | Regex(_) => {
                let terminal = self.terminal(expr);
                return self.with_leading_skip(terminal);
            }
            Rule { name, .. } => return self.call(self.checked.by_key[name]),
            Sequence(items) => Node::Sequence(items.iter().map(|item| self.expr(item)).collect()),
            Choice(_) => Node::Choice(self.alternatives(expr).into(), Order::Strict),
            Unordered(_) => Node::Choice(self.alternatives(expr).into(), Order::Free),
            Repeat { body, min, max } => {
                let body = self.expr(body);
                let gives_back =
                    self.checked.instances[self.instance].rule.has(&Attribute::General);
                let order = if gives_back { Order::Free } else { Order::Strict };
                return self.repeat(body, *min, *max, order);
            }
            And(body) => Node::And(self.expr(body)),
            Not(body) => Node::Not(self.expr(body)),
            // An input that needs recovery is not an accepted one.
            Field { body, .. } | Recover { body, .. } => return self.expr(body),
            Operators { atom, levels } => return self.operators(atom, levels),
            Must(body) => Node::Must(self.expr(body)),
            Error(_) => Node::Raise,
            Commit => Node::Sequence([].into()),
            Start => Node::Start,
            PushText(text) => Node::PushText(text[..].into()),
            DropAll => Node::DropAll,
            Drop => Node::Drop,
            Counted { body, count } => Node::Counted(self.expr(body), self.symbol(count)),
            At { offset, body } => Node::At(self.expr(body), self.symbol(offset)),
            Number(form @ crate::ast::Number::Bits(_)) => Node::Number(*form),
            kind => {
                let node = self.stateful(kind);
                let id = self.add(node);
                return self.with_leading_skip(id);
            }
        };
        self.add(node)
    }

    /// Lowers the forms that use the store and have a leading skip.
    fn stateful(&mut self, kind: &ExprKind) -> Node {
        use ExprKind::*;
        match kind {
            Bind { variable, body } => Node::Bind(self.expr(body), self.symbol(variable)),
            Variable(variable) => Node::Variable(self.symbol(variable)),
            Push(body) => Node::Push(self.expr(body)),
            Peek => Node::Peek(Entries::Top),
            PeekAll => Node::Peek(Entries::AllFromTop),
            PeekSlice { start, end } => Node::Peek(Entries::Slice(*start, *end)),
            Pop => {
                Node::Sequence([self.add(Node::Peek(Entries::Top)), self.add(Node::Drop)].into())
            }
            Declare { set, body } => Node::Declare(self.expr(body), self.symbol(set)),
            Declared { set, body } => Node::Declared(self.expr(body), self.symbol(set)),
            Number(form) => Node::Number(*form),
            Take(length) => Node::Take(self.symbol(length)),
            Within { length, body } => Node::Within(self.expr(body), self.symbol(length)),
            // There is no telling what a host function accepts.
            _ => Node::Choice([].into(), Order::Free),
        }
    }

    fn terminal(&mut self, expr: &Expr) -> Id {
        if let Some(&known) = self.terminals.get(expr) {
            return known;
        }
        let over_bytes = self.over_bytes;
        let node = match expr.kind() {
            ExprKind::Literal { text, case: Case::Exact } => Node::Text(text[..].into()),
            ExprKind::Literal { text, .. } => {
                let letters = characters(text, over_bytes);
                let either_case = |c| Expr::class(Class::new().range(c..=c).folded());
                Node::Sequence(letters.iter().map(|&c| self.terminal(&either_case(c))).collect())
            }
            ExprKind::Class(class) => {
                Node::Chars(Chars::new(class_ranges(class, over_bytes), over_bytes))
            }
            ExprKind::Regex(pattern) => {
                Node::Sequence([self.regex(&self.checked.regexes[pattern.as_str()], true)].into())
            }
            _ => Node::Chars(Chars::any(over_bytes)),
        };
        let id = self.add(node);
        self.terminals.insert(expr.clone(), id);
        id
    }

    /// Lowers a pattern. A regex backtracks, so only a greedy repetition at its very end constrains
    /// the text that follows.
    fn regex(&mut self, hir: &Hir, is_last: bool) -> Id {
        let node = match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => Node::Sequence([].into()),
            HirKind::Literal(text) => Node::Text(text.0.clone()),
            HirKind::Class(hir::Class::Unicode(class)) => {
                let ranges = class.iter().map(|range| (range.start().into(), range.end().into()));
                Node::Chars(Chars::new(ranges, false))
            }
            HirKind::Class(hir::Class::Bytes(class)) => {
                let ranges = class.iter().map(|range| (range.start().into(), range.end().into()));
                Node::Chars(Chars::new(ranges, true))
            }
            HirKind::Repetition(hir::Repetition { min, max, greedy, sub }) => {
                let body = self.regex(sub, false);
                let max = if is_last && !greedy { Some(*min) } else { *max };
                let order = if is_last { Order::Strict } else { Order::Free };
                return self.repeat(body, *min, max, order);
            }
            HirKind::Capture(group) => return self.regex(&group.sub, is_last),
            HirKind::Concat(items) => {
                let lower = |(item, n)| self.regex(item, is_last && n == items.len());
                Node::Sequence(items.iter().zip(1..).map(lower).collect())
            }
            HirKind::Alternation(items) => {
                let items = items.iter().map(|item| self.regex(item, is_last));
                Node::Choice(items.collect(), Order::Free)
            }
        };
        self.add(node)
    }

    /// Precedence shapes the tree but not the language, which is operands with operators between
    /// them. One `nonassoc` operator is safe at any level.
    fn operators(&mut self, atom: &Expr, levels: &[(Fixity, Expr)]) -> Id {
        let atom = self.expr(atom);
        let [mut prefix, mut postfix, mut chaining, mut single] = [const { Vec::new() }; 4];
        for (fixity, level) in levels {
            let kind = match fixity {
                Fixity::Prefix => &mut prefix,
                Fixity::Postfix => &mut postfix,
                Fixity::Left | Fixity::Right => &mut chaining,
                Fixity::NonAssoc => &mut single,
            };
            kind.extend(self.alternatives(level));
        }
        let [prefix, postfix, chaining, single] = [prefix, postfix, chaining, single]
            .map(|operators| self.add(Node::Choice(operators.into(), Order::Free)));
        let [prefixes, postfixes] =
            [prefix, postfix].map(|operator| self.repeat(operator, 0, None, Order::Strict));
        let operand = self.add(Node::Sequence([prefixes, atom, postfixes].into()));
        let chain = self.joined(operand, chaining, None);
        self.joined(chain, single, Some(1))
    }

    /// `item (separator item){0,max}`
    fn joined(&mut self, item: Id, separator: Id, max: Option<u32>) -> Id {
        let round = self.add(Node::Sequence([separator, item].into()));
        let rounds = self.repeat(round, 0, max, Order::Strict);
        self.add(Node::Sequence([item, rounds].into()))
    }

    fn alternatives(&mut self, choice: &Expr) -> Vec<Id> {
        let mut ids = Vec::new();
        for (index, alternative) in choice.alternatives().iter().enumerate() {
            let number = self.alternatives.add(choice, index, self.instance);
            let body = self.expr(alternative);
            ids.push(self.add(Node::Alternative(body, number)));
        }
        ids
    }

    /// A call of `instance`. A rule in skipping mode skips before its own terminals, so only a
    /// tight rule or a token needs a leading skip at the call.
    fn call(&mut self, instance: usize) -> Id {
        match self.checked.instances[instance].rule.mode() {
            Some(Mode::Token | Mode::Tight) => self.with_leading_skip(Id(instance)),
            Some(Mode::Skipping) | None => Id(instance),
        }
    }

    fn repeat(&mut self, body: Id, min: u32, max: Option<u32>, order: Order) -> Id {
        let (min, max) = (min.into(), max.map_or(u64::MAX, u64::from));
        self.add(Node::Repeat(Repeat { body, min, max, order }))
    }

    fn with_leading_skip(&mut self, id: Id) -> Id {
        if self.has_skip { self.add(Node::LeadingSkip(id)) } else { id }
    }

    fn symbol(&mut self, name: &Name) -> Symbol {
        let next = Symbol(self.symbols.len());
        *self.symbols.entry(name.clone()).or_insert(next)
    }

    fn add(&mut self, node: Node) -> Id {
        self.nodes.push(node);
        Id(self.nodes.len() - 1)
    }
}
