//! Lists the parses of a span.

use std::ops::Range;

use treenail::{Attribute, Expr, ExprKind, Rule};

use super::{Ends, Mode, Oracle, Place, Stop, outline, shape};
use crate::outcome::Node;
use crate::rewrite::has;

#[derive(Clone, Default)]
struct Parse {
    /// What it chose, in the order of the text. The least list is the preferred parse.
    choices: Vec<usize>,
    /// The same, but of a rule that it calls only where that ends.
    own_choices: Vec<usize>,
    nodes: Vec<Node>,
    /// From its first terminal to its last.
    text: Option<Range<usize>>,
}

type Listed = Result<Vec<Parse>, Stop>;

impl Parse {
    fn choosing(option: usize) -> Self {
        Self { choices: vec![option], own_choices: vec![option], ..Self::default() }
    }

    fn then(&self, next: &Self) -> Self {
        let texts = [&self.text, &next.text].into_iter().flatten().cloned();
        Self {
            choices: [&self.choices[..], &next.choices].concat(),
            own_choices: [&self.own_choices[..], &next.own_choices].concat(),
            nodes: [&self.nodes[..], &next.nodes].concat(),
            text: texts.reduce(|first, last| first.start..last.end),
        }
    }

    fn wrap(&mut self, rule: &str) {
        self.nodes.iter_mut().for_each(|node| node.depth += 1);
        let span = self.text.clone().unwrap_or_default();
        self.nodes.insert(0, Node { depth: 0, rule: rule.into(), field: None, span, number: None });
    }
}

impl<'a> Oracle<'a> {
    /// The trees of a whole run, the preferred first.
    pub(super) fn roots(
        &mut self,
        rule: &'a Rule,
        caller: Place,
        ends: Ends,
    ) -> Result<Vec<String>, Stop> {
        let (caller, mut all) = (Place { is_quiet: true, ..caller }, Vec::new());
        for end in ends {
            let longer_first = Parse::choosing(self.input.len() - end);
            let parses = self.parses_of_rule(rule, caller, 0..end)?;
            all.extend(parses.iter().map(|parse| longer_first.then(parse)));
        }
        all.sort_by(|a, b| a.choices.cmp(&b.choices));
        all.iter_mut().for_each(|parse| parse.wrap(rule.name()));
        Ok(all.iter().map(|parse| outline(&parse.nodes)).collect())
    }

    fn parses(&mut self, expr: &Expr, place: Place, span: Range<usize>) -> Listed {
        if !self.ends(expr, place, span.start)?.contains(&span.end) {
            return Ok(Vec::new());
        }
        let mut all = Vec::new();
        match expr.kind() {
            ExprKind::Rule { name, .. } => {
                let rule = self.rule(name);
                all = self.parses_of_rule(rule, place, span)?;
                if rule.is_visible() && place.mode != Mode::Token {
                    all.iter_mut().for_each(|parse| parse.wrap(name));
                }
            }
            ExprKind::Sequence(items) => all = self.parses_of_all(items, place, span)?,
            ExprKind::Unordered(alternatives) | ExprKind::Choice(alternatives) => {
                for (index, alternative) in alternatives.iter().enumerate() {
                    let parses = self.parses(alternative, place, span.clone())?;
                    all.extend(parses.iter().map(|parse| Parse::choosing(index).then(parse)));
                    if matches!(expr.kind(), ExprKind::Choice(_))
                        && !self.ends(alternative, place, span.start)?.is_empty()
                    {
                        break;
                    }
                }
            }
            ExprKind::Repeat { body, min, max } => {
                all = self.parses_of_rounds(body, (*min, *max), place, span)?;
            }
            ExprKind::Field { name, body } => {
                all = self.parses(body, place, span)?;
                let makes_leaf = !shape::could_make_node(self.grammar, body);
                for parse in all.iter_mut().filter(|_| place.mode != Mode::Token) {
                    makes_leaf.then(|| parse.wrap(name));
                    for node in parse.nodes.iter_mut().filter(|node| node.depth == 0) {
                        node.field.get_or_insert(name.to_string());
                    }
                }
            }
            _ => {
                let text = (!span.is_empty()).then(|| self.skip(place, span.start)..span.end);
                all.push(Parse { text, ..Parse::default() });
            }
        }
        Ok(all)
    }

    fn parses_of_all(&mut self, items: &[Expr], place: Place, span: Range<usize>) -> Listed {
        let Some((first, rest)) = items.split_first() else { return Ok(vec![Parse::default()]) };
        let mut all = Vec::new();
        for middle in self.ends(first, place, span.start)? {
            if self.ends_of_all(rest, place, middle)?.contains(&span.end) {
                let firsts = self.parses(first, place, span.start..middle)?;
                let rests = self.parses_of_all(rest, place, middle..span.end)?;
                all.extend(self.pairs(&firsts, &rests)?);
            }
        }
        Ok(all)
    }

    fn parses_of_rounds(
        &mut self,
        body: &Expr,
        (min, max): (u32, Option<u32>),
        place: Place,
        span: Range<usize>,
    ) -> Listed {
        let middles =
            if max == Some(0) { Ends::new() } else { self.ends(body, place, span.start)? };
        let may_stop = min == 0 && span.is_empty() && (place.is_general || middles.is_empty());
        let mut all = Vec::from_iter(may_stop.then(|| Parse::choosing(1)));
        let rest = (min.saturating_sub(1), max.map(|max| max.saturating_sub(1)));
        for middle in middles {
            if !self.ends_of_rounds(body, rest, place, middle)?.contains(&span.end) {
                continue;
            }
            if middle == span.start && max.is_none() {
                return Err(if place.is_general { Stop::Infinite } else { Stop::Unknown });
            }
            let rounds = self.parses(body, place, span.start..middle)?;
            let rounds = self.pairs(&[Parse::choosing(0)], &rounds)?;
            let rests = self.parses_of_rounds(body, rest, place, middle..span.end)?;
            all.extend(self.pairs(&rounds, &rests)?);
        }
        Ok(all)
    }

    /// Without the rule's own node.
    fn parses_of_rule(&mut self, rule: &'a Rule, caller: Place, span: Range<usize>) -> Listed {
        let (place, start) = self.inside(rule, caller, span.start);
        let (call, end) = ((rule.name(), place, start), span.end.max(start));
        if self.deriving.contains(&(call, end)) {
            return Err(Stop::Infinite);
        }
        let outer_ambiguities = self.ambiguities.clone();
        self.deriving.push((call, end));
        let parses = self.parses(rule.body(), place, start..end);
        self.deriving.pop();
        let is_shared = caller.is_general && place.is_general;
        let is_unclear = !is_shared && place.is_general && {
            self.grammar.rules().iter().any(|it| shape::is_cyclic(self.grammar, it))
        };
        let mut parses = match parses {
            Ok(parses) if !is_unclear => parses,
            Err(stop) if is_shared => return Err(stop),
            _ => return Err(Stop::Unknown),
        };
        parses.sort_by(|a, b| a.choices.cmp(&b.choices));
        if !is_shared {
            parses.truncate(1);
            self.ambiguities = outer_ambiguities;
        }
        if parses.iter().any(|parse| parse.own_choices != parses[0].own_choices) {
            self.ambiguities.insert((rule.name().into(), start, end));
        }
        let takes_longest =
            has(rule, Attribute::General) && shape::is_left_recursive(self.grammar, rule);
        for parse in &mut parses {
            parse.own_choices = vec![span.end];
            parse.choices.splice(..0, takes_longest.then_some(self.input.len() - span.end));
        }
        Ok(parses)
    }

    fn pairs(&mut self, firsts: &[Parse], rests: &[Parse]) -> Listed {
        self.spend(firsts.len() * rests.len())?;
        Ok(firsts.iter().flat_map(|first| rests.iter().map(|rest| first.then(rest))).collect())
    }
}
