//! Random input for a grammar: a walk through its rules that ignores what the order of choices
//! and lookahead forbid, sometimes damaged afterwards.

use std::collections::BTreeMap;

use arbitrary::Unstructured;
use regex_syntax::hir::{self, Hir, HirKind};
use treenail::{Attribute, Case, ClassItem, Expr, ExprKind, Fixity, Grammar, Name, Number, Rule};

use crate::reference::{class_holds, slice, variants};
use crate::rewrite::{expressions, has, instantiate, rule_named, skip_rules};

/// A lone continuation, a cut sequence, an overlong one, a surrogate and one past U+10FFFF.
const BROKEN_UTF8: [&[u8]; 6] =
    [b"\x80", b"\xe6\x97", b"\xc0\xaf", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\xff"];

/// The steps after which the walk takes the shortest way out, and after which it just stops.
const HURRY_AFTER: usize = 150;
const STOP_AFTER: usize = 1000;
const MAX_LENGTH: usize = 2000;

pub struct Writer<'w, 'a> {
    source: &'w mut Unstructured<'a>,
    grammar: &'w Grammar,
    /// The characters that the grammar names, and a few that it does not.
    alphabet: Vec<char>,
    text: Vec<u8>,
    steps: usize,
    skipping: bool,
    bits_written: usize,
    /// The last number written.
    number: Option<Written>,
    variables: BTreeMap<Name, (Vec<u8>, Option<Written>)>,
    stack: Vec<Vec<u8>>,
    declared: BTreeMap<Name, Vec<u8>>,
}

#[derive(Clone, Copy)]
struct Written {
    value: usize,
    /// Where its lowest byte or digit is, and the byte that stands for 0 there.
    lowest: (usize, u8),
}

impl<'w, 'a> Writer<'w, 'a> {
    pub fn new(grammar: &'w Grammar, source: &'w mut Unstructured<'a>) -> Self {
        let mut alphabet = vec!['a', 'z', ' ', 'é'];
        for expr in expressions(grammar) {
            match expr.kind() {
                ExprKind::Literal { text, .. } => alphabet.extend(characters(grammar, text)),
                ExprKind::Class(class) => alphabet.extend(class.items().iter().flat_map(samples)),
                _ => {}
            }
        }
        alphabet.sort_unstable();
        alphabet.dedup();
        Self {
            source,
            grammar,
            alphabet,
            text: Vec::new(),
            steps: 0,
            skipping: true,
            bits_written: 0,
            number: None,
            variables: BTreeMap::new(),
            stack: Vec::new(),
            declared: BTreeMap::new(),
        }
    }

    /// Input for `rule`, after `offset` bytes of filler.
    pub fn input(mut self, rule: &Rule, offset: usize) -> Vec<u8> {
        self.text.resize(offset, b'a');
        self.call(rule, &[]);
        self.maybe_skip();
        for _ in 0..self.pick(&[0, 0, 0, 1, 1, 2]) {
            let place = offset + self.below(self.text.len() - offset + 1);
            self.damage(place);
        }
        self.text
    }

    fn damage(&mut self, place: usize) {
        let rest = self.text.split_off(place);
        let removed = match self.below(8) {
            0 => rest.len(),
            1 => 1,
            2 => {
                self.text.extend(&rest);
                0
            }
            3 => {
                let broken = self.pick(&BROKEN_UTF8);
                self.text.extend(broken);
                0
            }
            _ => {
                self.write_one_of(|_| true);
                self.below(2)
            }
        };
        self.text.extend(rest.iter().skip(removed));
    }

    fn below(&mut self, limit: usize) -> usize {
        self.source.choose_index(limit).unwrap_or(0)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    fn step(&mut self) -> bool {
        self.steps += 1;
        self.steps <= STOP_AFTER && self.text.len() <= MAX_LENGTH
    }

    fn is_hurried(&self) -> bool {
        self.steps > HURRY_AFTER
    }

    fn call(&mut self, rule: &Rule, args: &[Expr]) {
        let (variables, skipping) = (self.variables.clone(), self.skipping);
        let is_tight = [Attribute::Token, Attribute::Skip, Attribute::NoSkip].map(|a| has(rule, a));
        self.skipping = has(rule, Attribute::DoSkip) || skipping && !is_tight.contains(&true);
        self.write(&instantiate(rule, args));
        (self.variables, self.skipping) = (variables, skipping);
    }

    fn maybe_skip(&mut self) {
        let rules: Vec<_> = skip_rules(self.grammar).collect();
        if self.skipping && !rules.is_empty() && self.below(6) == 5 {
            let rule = self.pick(&rules);
            self.call(rule, &[]);
        }
    }

    fn write(&mut self, expr: &Expr) {
        use ExprKind::*;
        if !self.step() {
            return;
        }
        let over_bytes = self.grammar.is_over_bytes();
        self.maybe_skip();
        match expr.kind() {
            Literal { text, case: Case::Exact } => self.text.extend(text),
            Literal { text, .. } => {
                for character in characters(self.grammar, text) {
                    let variant = self.pick(&variants(character, over_bytes));
                    self.push(variant);
                }
            }
            Class(class) => self.write_one_of(|c| class_holds(class, c, over_bytes)),
            Any => self.write_one_of(|_| true),
            Regex(pattern) => {
                let mut parser = regex_syntax::ParserBuilder::new();
                if let Ok(hir) = parser.unicode(!over_bytes).utf8(false).build().parse(pattern) {
                    self.write_regex(&hir);
                }
            }
            Rule { name, args } if !self.is_hurried() => {
                self.call(rule_named(self.grammar, name), args);
            }
            Sequence(items) => items.iter().for_each(|item| self.write(item)),
            Choice(alternatives) => {
                // The way out of a recursion tends to come last.
                let chosen = alternatives.len() - 1 - self.below(alternatives.len());
                self.write(&alternatives[chosen]);
            }
            Repeat { body, min, max } => {
                let is_short = self.is_hurried() || self.below(8) < 7;
                let extra = if is_short { self.pick(&[1, 0, 2, 3]) } else { 14 + self.below(60) };
                let max = max.map_or(usize::MAX, |max| max as usize);
                self.write_times(body, *min as usize, max.min(*min as usize + extra));
            }
            Field { body, .. } | Must(body) => self.write(body),
            Recover { body, recovery } => {
                let start = self.text.len();
                self.write(body);
                if self.below(3) == 2 {
                    let kept = self.below(self.text.len() - start + 1);
                    self.text.truncate(start + kept);
                    self.write(recovery);
                }
            }
            Operators { atom, levels } => self.write_operators(atom, levels),
            _ => self.write_stateful(expr),
        }
    }

    fn write_times(&mut self, body: &Expr, least: usize, wanted: usize) {
        for round in 0..wanted {
            if self.is_hurried() && round >= least || self.steps > STOP_AFTER {
                break;
            }
            self.write(body);
        }
    }

    fn write_operators(&mut self, atom: &Expr, levels: &[(Fixity, Expr)]) {
        let mut wants_operand = true;
        for _ in 0..if self.is_hurried() { 0 } else { self.below(7) } {
            let (fixity, operator) = &levels[self.below(levels.len())];
            match (*fixity == Fixity::Prefix, wants_operand) {
                (true, false) => continue,
                (false, true) => self.write(atom),
                _ => {}
            }
            self.write(operator);
            wants_operand = *fixity != Fixity::Postfix;
        }
        if wants_operand {
            self.write(atom);
        }
    }

    fn write_stateful(&mut self, expr: &Expr) {
        use ExprKind::*;
        let start = self.text.len();
        let number = |name: &Name| self.variables.get(name).and_then(|bound| bound.1);
        match expr.kind() {
            Bind { variable, body } => {
                let text = self.written(body);
                self.variables.insert(variable.clone(), (text, self.number));
            }
            Variable(name) => self.text.extend(self.variables.get(name).iter().flat_map(|v| &v.0)),
            Push(body) => {
                let text = self.written(body);
                self.stack.push(text);
            }
            Peek => self.text.extend(self.stack.last().into_iter().flatten()),
            Pop => self.text.extend(self.stack.pop().unwrap_or_default()),
            Drop => _ = self.stack.pop(),
            PushText(text) => self.stack.push(text.clone()),
            PeekAll => self.text.extend(self.stack.iter().rev().flatten()),
            &PeekSlice { start, end } => {
                self.text.extend(slice(&self.stack, start, end).unwrap_or_default().concat());
            }
            DropAll => self.stack.clear(),
            Declare { set, body } => {
                let text = self.written(body);
                self.declared.insert(set.clone(), text);
            }
            Declared { set, body } => match self.declared.get(set) {
                Some(text) => self.text.extend(text),
                None => self.write(body),
            },
            Number(format) => self.write_number(*format),
            Take(length) => self.text.resize(start + number(length).map_or(0, |n| n.value), b'a'),
            Counted { body, count } => {
                let count = number(count).map_or(0, |count| count.value);
                self.write_times(body, count, count);
            }
            Within { length, body } => {
                let length = number(length);
                self.write(body);
                self.correct(length, self.text.len() - start);
            }
            At { offset, body } => {
                let offset = number(offset);
                match self.below(3) {
                    0 => {}
                    1 => {
                        self.correct(offset, start);
                        self.write(body);
                    }
                    _ => {
                        let earlier = self.below(start.min(3));
                        self.correct(offset, earlier);
                    }
                }
            }
            _ => {}
        }
    }

    fn written(&mut self, body: &Expr) -> Vec<u8> {
        let start = self.text.len();
        self.write(body);
        self.text[start..].to_vec()
    }

    fn write_number(&mut self, format: Number) {
        let value = self.pick(&[1, 0, 2, 3, 4, 7]);
        let (start, filler) = (self.text.len(), if self.below(24) == 23 { 0xff } else { 0 });
        let (width, lowest, zero) = match format {
            Number::Dec | Number::Hex => (1, 0, b'0'),
            Number::U16Le => (2, 0, 0),
            Number::U16Be => (2, 1, 0),
            Number::U32Le => (4, 0, 0),
            Number::U32Be => (4, 3, 0),
            Number::U64Le => (8, 0, 0),
            Number::U64Be => (8, 7, 0),
            Number::Bits(count) => {
                let bits = self.bits_written + usize::from(count);
                self.bits_written = bits % 8;
                (bits / 8, (bits / 8).saturating_sub(1), 0)
            }
            _ => (1, 0, 0),
        };
        self.text.resize(start + width, filler);
        if zero == b'0' && filler != 0 {
            let edges = ["18446744073709551615", "18446744073709551616", "fFfFfFfFfFfFfFfF"];
            let digits = self.pick(&edges);
            self.text.extend(digits.bytes());
        }
        self.number = Some(Written { value, lowest: (start + lowest, zero) });
        self.correct(self.number, value);
    }

    /// Changes a number that is already written.
    fn correct(&mut self, number: Option<Written>, value: usize) {
        if let Some(Written { lowest: (place, zero), .. }) = number
            && let Some(byte) = self.text.get_mut(place)
        {
            *byte = zero.wrapping_add(value as u8);
        }
    }

    fn write_regex(&mut self, pattern: &Hir) {
        match pattern.kind() {
            _ if !self.step() => {}
            HirKind::Literal(literal) => self.text.extend(&literal.0),
            HirKind::Class(hir::Class::Unicode(class)) => {
                self.write_one_of(|c| class.iter().any(|r| (r.start()..=r.end()).contains(&c)));
            }
            HirKind::Class(hir::Class::Bytes(class)) => self.write_one_of(|c| {
                class.iter().any(|range| (range.start()..=range.end()).contains(&(c as u8)))
            }),
            HirKind::Repetition(repetition) => {
                let count = repetition.min.min(STOP_AFTER as u32) + self.pick(&[0, 1, 2]);
                let count = count.min(repetition.max.unwrap_or(count));
                (0..count).for_each(|_| self.write_regex(&repetition.sub));
            }
            HirKind::Alternation(parts) => {
                let chosen = self.below(parts.len());
                self.write_regex(&parts[chosen]);
            }
            other => other.subs().iter().for_each(|part| self.write_regex(part)),
        }
    }

    fn write_one_of(&mut self, is_allowed: impl Fn(char) -> bool) {
        let first = self.below(self.alphabet.len());
        let (before, after) = self.alphabet.split_at(first);
        if let Some(&character) = after.iter().chain(before).find(|&&c| is_allowed(c)) {
            self.push(character);
        }
    }

    fn push(&mut self, character: char) {
        match self.grammar.is_over_bytes() {
            true => self.text.push(character as u8),
            false => self.text.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
}

pub fn characters(grammar: &Grammar, text: &[u8]) -> Vec<char> {
    match grammar.is_over_bytes() {
        true => text.iter().map(|&byte| char::from(byte)).collect(),
        false => String::from_utf8_lossy(text).chars().collect(),
    }
}

/// Characters at the edges of a class's item.
fn samples(item: &ClassItem) -> Vec<char> {
    match *item {
        ClassItem::Range(first, last) if first == last => vec![first],
        ClassItem::Range(first, last) => [first].into_iter().chain((last..).take(2)).collect(),
        _ => vec!['Ω', '日', '🙂'],
    }
}
