//! earlgrey, an Earley parser, given a general grammar rewritten as plain productions.

use anyhow::{Result, anyhow, bail};
use earlgrey::{EarleyParser, GrammarBuilder};
use treenail::{Case, ClassItem, Expr, ExprKind, Grammar};

use crate::harness::throughput::Parser;

/// Its job ends with the forest: it is not asked for a tree.
pub struct Earley(EarleyParser);

impl Earley {
    pub fn new(grammar: &Grammar) -> Result<Self> {
        let mut translator = Translator { builder: GrammarBuilder::default(), symbols: 0 };
        grammar.rules().iter().for_each(|rule| translator.builder.nonterm_try(rule.name()));
        for rule in grammar.rules() {
            translator.define(rule.name(), rule.body())?;
        }
        let grammar = translator.builder.into_grammar(grammar.rules()[0].name());
        Ok(Self(EarleyParser::new(grammar.map_err(|error| anyhow!(error))?)))
    }
}

impl Parser for Earley {
    fn accepts(&mut self, text: &str) -> Result<bool> {
        let characters = text.char_indices().map(|(at, it)| &text[at..at + it.len_utf8()]);
        Ok(self.0.parse(characters).is_ok())
    }
}

struct Translator {
    builder: GrammarBuilder,
    symbols: usize,
}

impl Translator {
    fn define(&mut self, name: &str, body: &Expr) -> Result<()> {
        let productions = match body.kind() {
            ExprKind::Unordered(alternatives) => {
                return alternatives.iter().try_for_each(|it| self.define(name, it));
            }
            // Left recursion is what an Earley parser does in linear time.
            ExprKind::Repeat { body, min, max } => {
                let round = self.symbols_of(body)?;
                let rounds = |count| vec![round.clone(); count as usize].concat();
                match *max {
                    None => vec![rounds(*min), [vec![name.into()], rounds(1)].concat()],
                    Some(max) => (*min..=max).map(rounds).collect(),
                }
            }
            _ => vec![self.symbols_of(body)?],
        };
        for symbols in productions {
            self.builder.rule_try(name, &Vec::from_iter(symbols.iter().map(String::as_str)));
        }
        Ok(())
    }

    fn symbols_of(&mut self, expr: &Expr) -> Result<Vec<String>> {
        Ok(match expr.kind() {
            ExprKind::Rule { name, .. } => vec![name.to_string()],
            ExprKind::Sequence(items) => {
                items.iter().map(|it| self.symbols_of(it)).collect::<Result<Vec<_>>>()?.concat()
            }
            ExprKind::Literal { text, case } => {
                let folds = *case == Case::Folded;
                let is = |wanted: char| {
                    move |it: char| it == wanted || folds && it.eq_ignore_ascii_case(&wanted)
                };
                str::from_utf8(text)?.chars().map(|wanted| self.terminal(is(wanted))).collect()
            }
            ExprKind::Class(class) => match *class.items() {
                [ClassItem::Range(low, high)] => {
                    vec![self.terminal(move |it| (low..=high).contains(&it))]
                }
                _ => bail!("`{expr}` is not one range"),
            },
            ExprKind::Unordered(_) | ExprKind::Repeat { .. } => {
                let name = self.new_name();
                self.builder.nonterm_try(&name);
                self.define(&name, expr)?;
                vec![name]
            }
            _ => bail!("`{expr}` is not context-free"),
        })
    }

    fn terminal(&mut self, holds: impl Fn(char) -> bool + 'static) -> String {
        let name = self.new_name();
        self.builder.terminal_try(&name, move |token| token.starts_with(&holds));
        name
    }

    fn new_name(&mut self) -> String {
        self.symbols += 1;
        self.symbols.to_string()
    }
}
