//! The front end for `.peg` text: a recursive-descent parser. This file reads one file's directives
//! and rule headers.
//!
//! - `load`: [`PegLoader`](load::PegLoader), which follows imports and merges the files.
//! - `resolve`: where imported files come from.
//! - `cursor`: the parser's state, tokens and errors.
//! - `expression`: choices, sequences, prefixes, suffixes and calls.
//! - `terminal`: literals, classes and escapes.
//! - `builtin`: the forms that start with `%`.
//! - `recover`: error recovery, and hints for common mistakes.

mod builtin;
mod cursor;
mod expression;
pub(crate) mod load;
mod recover;
pub(crate) mod resolve;
mod terminal;

use cursor::{Parsed, Parser};

use crate::ast::{Attribute, Expr, Name, Place, Rule};
use crate::check::Gaps;
use crate::diagnostic::report::Report;
use crate::util::suggest::suggest;

/// The contents of one file. A rule with a syntax error has a body that never matches.
#[derive(Default)]
pub(super) struct File {
    pub over_bytes: bool,
    pub prefix: bool,
    pub imports: Vec<Import>,
    pub extern_variables: Vec<Name>,
    pub extern_sets: Vec<Name>,
    pub rules: Vec<Rule>,
    pub gaps: Gaps,
}

pub(super) struct Import {
    pub path: String,
    pub place: Place,
}

const DIRECTIVES: [&str; 4] = ["bytes", "prefix", "import", "extern"];
const ATTRIBUTES: [&str; 13] = [
    "token", "skip", "noskip", "doskip", "collapse", "expect", "memo", "general", "name", "hide",
    "show", "private", "quiet",
];
const RULE_HINT: &str = "a rule is written `name <- expression`";

/// Reads `text`, which is source number `source`, and subtracts the number of its expressions from
/// `size_left`.
pub(super) fn parse(text: &str, source: u32, size_left: &mut usize, report: &mut Report) -> File {
    let (max_depth, items) = (report.budget().depth(), Vec::with_capacity(16));
    let mut parser =
        Parser { text, source, max_depth, size_left: *size_left, items, ..Parser::default() };
    let mut file = File { rules: Vec::with_capacity(16), ..File::default() };
    parser.advance(0);
    while parser.peek().is_some() {
        if report.is_full() || parser.size_left == 0 {
            file.gaps = Gaps::Rules;
            break;
        }
        let start = parser.at;
        parser.runaway = None;
        let outcome = match parser.peek() {
            Some(b'%') => parser.directive(&mut file),
            _ => parser.rule(&mut file),
        };
        if let Err(error) = outcome {
            let gaps = parser.recover(start, *error, &file.rules);
            file.gaps = file.gaps.max(gaps);
        }
        parser
            .errors
            .drain(..)
            .for_each(|error| report.add(Some(error.place), error.message, error.hint));
    }
    *size_left = parser.size_left;
    File { over_bytes: parser.over_bytes, ..file }
}

impl Parser<'_> {
    fn directive(&mut self, file: &mut File) -> Parsed<()> {
        let start = self.at;
        let word = self.marked_name(b'%', "a rule", RULE_HINT)?;
        if !file.rules.is_empty() && DIRECTIVES.contains(&word) {
            let message = format!("`%{word}` must come before the first rule");
            self.errors.push(*self.error(start, message, "move it to the top of the file"));
        }
        match word {
            "bytes" => self.over_bytes = true,
            "prefix" => file.prefix = true,
            "import" => {
                let path = self.string("write `%import \"file.peg\"`")?;
                file.imports.push(Import { path, place: self.place(start, self.token_end) });
            }
            "extern" => {
                let hint = "write `%extern $variable` or `%extern set`";
                if self.peek() == Some(b'$') {
                    file.extern_variables.push(self.variable(hint)?);
                } else if self.at_rule_start() {
                    return Err(self.expected("a name", hint));
                } else {
                    file.extern_sets.push(self.name("a name", hint)?.into());
                }
            }
            _ => {
                let known = "the directives are `%bytes`, `%prefix`, `%import` and `%extern`";
                let hint = suggest("%", word, DIRECTIVES, known);
                return Err(self.error(start, format!("unknown directive `%{word}`"), hint));
            }
        }
        Ok(())
    }

    fn at_directive(&self) -> bool {
        self.peek() == Some(b'%') && DIRECTIVES.contains(&self.word_at(self.at + 1))
    }

    fn rule(&mut self, file: &mut File) -> Parsed<()> {
        let mut attributes = Vec::new();
        while self.peek() == Some(b'@') {
            attributes.extend(self.attribute()?);
        }
        let start = self.at;
        let name = self.name("a rule", self.stray_hint().unwrap_or(RULE_HINT))?.into();
        let place = Some(self.place(start, self.token_end));
        let parameters = self.parameters()?;
        let Some(arrow) = self.arrow_at(self.at) else {
            return Err(self.expected("`<-`", self.stray_hint().unwrap_or(RULE_HINT)));
        };
        self.advance(arrow);
        let (body, outcome) = match self.body() {
            Ok(body) => (body, Ok(())),
            Err(error) => (Expr::choice([]), Err(error)),
        };
        file.rules.push(Rule { name, parameters, attributes, body, place });
        outcome
    }

    fn body(&mut self) -> Parsed<Expr> {
        let body = self.choice()?;
        if self.peek().is_none() || self.at_rule_start() || self.at_directive() {
            return Ok(body);
        }
        Err(self.expected("an expression or the next rule", self.stray_hint().unwrap_or_default()))
    }

    fn parameters(&mut self) -> Parsed<Vec<Name>> {
        let mut parameters = Vec::new();
        if self.touches(b'<') && self.arrow_at(self.at).is_none() {
            let hint = "a rule with parameters is written `name<a, b> <- expression`";
            self.advance(1);
            while parameters.is_empty() || self.eat(b',') {
                parameters.push(self.name("a parameter", hint)?.into());
            }
            self.expect(b'>', hint)?;
        }
        Ok(parameters)
    }

    fn attribute_text(&mut self, hint: &str) -> Parsed<String> {
        self.expect(b'(', hint)?;
        let text = self.string(hint)?;
        self.expect(b')', hint)?;
        Ok(text)
    }

    fn attribute(&mut self) -> Parsed<Option<Attribute>> {
        let start = self.at;
        let hint = "no space may follow the `@` of an attribute such as `@token`";
        Ok(Some(match self.marked_name(b'@', "an attribute", hint)? {
            "token" => Attribute::Token,
            "skip" => Attribute::Skip,
            "noskip" => Attribute::NoSkip,
            "doskip" => Attribute::DoSkip,
            "collapse" => Attribute::Collapse,
            "memo" => Attribute::Memo,
            "general" => Attribute::General,
            "hide" => Attribute::Hide,
            "show" => Attribute::Show,
            "private" => Attribute::Private,
            "quiet" => Attribute::Quiet,
            "expect" => Attribute::Expect(self.attribute_text("write `@expect(\"a number\")`")?),
            "name" => Attribute::Name(self.attribute_text("write `@name(\"ip-address\")`")?),
            word => {
                let known = format!("the attributes are @{}", ATTRIBUTES.join(", @"));
                let hint = suggest("@", word, ATTRIBUTES, known);
                let error = self.error(start, format!("unknown attribute `@{word}`"), hint);
                if self.peek() == Some(b'(') || self.errors.len() > ATTRIBUTES.len() {
                    return Err(error);
                }
                self.errors.push(*error);
                return Ok(None);
            }
        }))
    }
}
