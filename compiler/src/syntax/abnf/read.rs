//! Parses ABNF text into definitions, whose calls still have their names as written.

use super::cursor::{Cursor, SyntaxError};
use super::prose::Reference;
use super::scope::File;
use super::values;
use crate::ast::{Class, Expr, ExprKind, Place};
use crate::diagnostic::report::Report;
use crate::util::budget::Budget;

/// The cost of an expression to reading and linking, which each make one copy of it.
const EXPRESSION_FUEL: usize = 250;
const EXPRESSION_BYTES: usize = 400;

/// How many expressions [`list`] puts around its element.
const LIST_SIZE: usize = 24;

const AN_ELEMENT: &str = "a name, a string, a value such as `%x20`, `(` or `[`";

/// `name = …` or `name =/ …`.
pub(super) struct Definition<'t> {
    pub name: &'t str,
    pub place: Option<Place>,
    pub is_addition: bool,
    /// Empty if the definition has a syntax error.
    pub alternatives: Vec<Expr>,
    pub mentions: Vec<Mention<'t>>,
}

/// A call or a prose value. In an [`Expr`], either is a call of `text` until it is linked.
#[derive(Clone)]
pub(super) struct Mention<'t> {
    /// The mention as it is written, with any angle brackets.
    pub text: &'t str,
    pub target: Target<'t>,
    pub place: Option<Place>,
    /// False if the mention is repeated zero times, as in `0<anything>`.
    pub is_live: bool,
}

#[derive(Clone)]
pub(super) enum Target<'t> {
    Rule,
    Prose(Option<Reference<'t>>),
}

impl<'t> Definition<'t> {
    pub fn file(&self) -> File {
        self.place.map(|place| place.source)
    }

    /// The cited rule, if the definition's whole body is a prose value that cites one.
    pub fn import(&self) -> Option<&Reference<'t>> {
        match (&self.alternatives[..], &self.mentions[..]) {
            ([body], [Mention { target: Target::Prose(reference), .. }]) => {
                reference.as_ref().filter(|_| matches!(body.kind(), ExprKind::Rule { .. }))
            }
            _ => None,
        }
    }

    /// The name that `mention` refers to and, for an import, the cited document, which may be
    /// empty.
    pub fn wanted_by<'m>(&self, mention: &'m Mention<'t>) -> Option<(&'t str, Option<&'m str>)> {
        let Target::Prose(reference) = &mention.target else { return Some((mention.text, None)) };
        let Reference { name, document } = reference.as_ref().filter(|_| mention.is_live)?;
        let name = name.or(self.is_stub().then_some(self.name))?;
        Some((name, (!document.is_empty() || self.is_stub()).then_some(document)))
    }

    /// Whether the definition only imports a rule of its own name, as `port = <port, see [URI]>`
    /// does.
    pub fn is_stub(&self) -> bool {
        self.import().is_some_and(|it| it.name.is_none_or(|it| it.eq_ignore_ascii_case(self.name)))
    }
}

/// Reads all definitions of one file. After a syntax error, reading resumes at the next rule.
pub(super) fn read<'t>(
    text: &'t str,
    source: Option<u32>,
    over_bytes: bool,
    report: &mut Report,
) -> Vec<Definition<'t>> {
    let (mut cursor, mut definitions) = (Cursor::new(text, source), Vec::new());
    cursor.skip_space();
    while cursor.peek().is_some() && !report.is_full() {
        let margin = cursor.indentation().unwrap_or(0);
        let (depth, is_in_list, mentions) = (0, false, Vec::new());
        let budget = report.budget();
        let mut reader = Reader { budget, cursor, over_bytes, margin, depth, is_in_list, mentions };
        match reader.definition(&mut definitions) {
            Ok(()) => cursor = reader.cursor,
            Err(SyntaxError { place, message, hint }) => {
                match report.budget().check() {
                    Ok(()) => report.add(place, message, hint),
                    Err(exhausted) => report.give_up(place, exhausted),
                }
                while cursor.peek().is_some() {
                    cursor.skip_line();
                    cursor.skip_space();
                    if cursor.is_at_rule() {
                        break;
                    }
                }
            }
        }
    }
    definitions
}

/// Reads one definition.
struct Reader<'t, 'b> {
    budget: &'b Budget,
    cursor: Cursor<'t>,
    over_bytes: bool,
    /// The indentation of the rule's name. A continuation line is indented further.
    margin: usize,
    /// How many brackets are open.
    depth: usize,
    is_in_list: bool,
    mentions: Vec<Mention<'t>>,
}

impl<'t> Reader<'t, '_> {
    /// Reads a definition. It is added even if its body has an error, so that calls of it are not
    /// reported too.
    fn definition(&mut self, definitions: &mut Vec<Definition<'t>>) -> Result<(), SyntaxError> {
        let start = self.cursor.at;
        let name =
            self.cursor.defined_name().ok_or_else(|| self.cursor.unexpected("a rule's name"))?;
        let place = self.cursor.since(start);
        self.cursor.skip_space();
        if !self.cursor.eat('=') {
            return Err(self.cursor.unexpected("`=` or `=/`"));
        }
        let is_addition = self.cursor.eat('/');
        let (alternatives, mentions) = (Vec::new(), Vec::new());
        let mut definition = Definition { name, place, is_addition, alternatives, mentions };
        let outcome = self.body().map(|alternatives| {
            definition.alternatives = alternatives;
            definition.mentions = std::mem::take(&mut self.mentions);
        });
        definitions.push(definition);
        outcome
    }

    fn body(&mut self) -> Result<Vec<Expr>, SyntaxError> {
        let alternatives = self.alternatives()?;
        let (mut cursor, start) = (self.cursor, self.cursor.at);
        let starts_line = cursor.indentation().is_some();
        if cursor.peek().is_none() || starts_line && cursor.is_at_rule() {
            Ok(alternatives)
        } else if cursor.is_at_rule() {
            cursor.defined_name();
            Err(cursor.error(start, "a rule must start on a new line", ""))
        } else if starts_line && cursor.name().is_some() {
            let hint = "indent it to continue the rule above, or write `=` to start one";
            Err(cursor.error(start, "this line is part of no rule", hint))
        } else {
            Err(cursor.unexpected("`/`, an indented element or the next rule"))
        }
    }

    /// Reads alternatives, and leaves the cursor after any space that follows them.
    fn alternatives(&mut self) -> Result<Vec<Expr>, SyntaxError> {
        let mut alternatives = vec![self.concatenation()?];
        while self.cursor.eat('/') {
            alternatives.push(self.concatenation()?);
        }
        Ok(alternatives)
    }

    fn concatenation(&mut self) -> Result<Expr, SyntaxError> {
        self.cursor.skip_space();
        let (start, mut items) = (self.cursor.at, Vec::new());
        loop {
            let from = self.cursor.at;
            items.push(self.repetition()?);
            self.pay(2, from)?;
            let place = self.cursor.since(start);
            self.cursor.skip_space();
            if !self.goes_on() {
                return Ok(joined(items, ExprKind::Sequence, place));
            }
        }
    }

    /// Pays for some expressions, which were read from `start` on.
    fn pay(&self, count: usize, start: usize) -> Result<(), SyntaxError> {
        self.budget.hold(count * EXPRESSION_BYTES);
        let paid = self.budget.spend(count * EXPRESSION_FUEL);
        paid.map_err(|exhausted| self.cursor.error(start, exhausted.to_string(), exhausted.hint()))
    }

    fn goes_on(&self) -> bool {
        let starts_element = |next: char| next.is_ascii_alphanumeric() || "*#([\"%<".contains(next);
        let is_inside =
            self.depth > 0 || self.cursor.indentation().is_none_or(|it| it > self.margin);
        self.cursor.peek().is_some_and(starts_element) && is_inside && !self.cursor.is_at_rule()
    }

    fn repetition(&mut self) -> Result<Expr, SyntaxError> {
        let (start, earlier) = (self.cursor.at, self.mentions.len());
        let (least, is_list) = (self.count(), self.cursor.eat('#'));
        let (min, max) = match (least, is_list || self.cursor.eat('*')) {
            (None, false) => return self.element(),
            (Some(exactly), false) => (exactly, Some(exactly)),
            (min, true) => (min.unwrap_or(0), self.count()),
        };
        if max.is_some_and(|max| max < min) {
            let hint = "the least count stands before the `*`, and the greatest after it";
            return Err(self.cursor.error(start, "the counts are reversed", hint));
        }
        if self.cursor.peek().is_some_and(char::is_whitespace) {
            let hint = match is_list {
                true => "a `#` stands directly before a list's element; `;` starts a comment",
                false => "a count stands directly before what it repeats, as in `1*DIGIT`",
            };
            return Err(self.cursor.error(start, "this count repeats nothing", hint));
        }
        // A list is written out with its element twice, so nested ones would grow exponentially.
        if is_list && std::mem::replace(&mut self.is_in_list, true) {
            let hint = "move it to a rule of its own";
            return Err(self.cursor.error(start, "this list is inside another", hint));
        }
        let body = self.element()?;
        self.is_in_list &= !is_list;
        if is_list {
            self.pay(LIST_SIZE + body.size(), start)?;
        }
        if max == Some(0) {
            self.mentions[earlier..].iter_mut().for_each(|mention| mention.is_live = false);
        }
        let place = self.cursor.since(start);
        Ok(if is_list { list(body, min, max, place) } else { body.repeat(min, max).placed(place) })
    }

    /// Reads a repetition count. It saturates, and the checker refuses what is too large.
    fn count(&mut self) -> Option<u32> {
        let digits = self.cursor.take_while(|next| next.is_ascii_digit());
        (!digits.is_empty()).then(|| digits.parse().unwrap_or(u32::MAX))
    }

    fn element(&mut self) -> Result<Expr, SyntaxError> {
        let start = self.cursor.at;
        let expr = match self.cursor.peek() {
            _ if self.cursor.is_at_rule() => return Err(self.cursor.unexpected(AN_ELEMENT)),
            Some('(') => return self.bracketed(')'),
            Some('[') => self.bracketed(']')?.optional(),
            Some('"' | '%') => {
                let terminal = values::terminal(&mut self.cursor, self.over_bytes)?;
                self.pay(terminal.kind().children().count(), start)?;
                terminal
            }
            Some('<') => {
                let text = values::delimited(&mut self.cursor, '>', "prose value")?;
                self.mention(Target::Prose(Reference::read(text)), start)
            }
            _ => {
                self.cursor.name().ok_or_else(|| self.cursor.unexpected(AN_ELEMENT))?;
                self.mention(Target::Rule, start)
            }
        };
        Ok(expr.placed(self.cursor.since(start)))
    }

    fn bracketed(&mut self, closer: char) -> Result<Expr, SyntaxError> {
        let start = self.cursor.at;
        self.cursor.at += 1;
        let opened = self.cursor;
        // By default 48. Each pair can make four levels of an expression.
        let most = usize::from(self.budget.depth()) * 6 / 25;
        if self.depth == most {
            let message = format!("brackets are nested more than {most} deep");
            return Err(opened.error(start, message, "move the inner part to a rule of its own"));
        }
        self.depth += 1;
        let alternatives = self.alternatives()?;
        self.depth -= 1;
        if self.cursor.eat(closer) {
            Ok(joined(alternatives, ExprKind::Unordered, self.cursor.since(start)))
        } else if self.cursor.peek().is_none() || self.cursor.is_at_rule() {
            Err(opened.error(start, format!("this bracket has no `{closer}`"), ""))
        } else {
            Err(self.cursor.unexpected(&format!("`{closer}`")))
        }
    }

    fn mention(&mut self, target: Target<'t>, start: usize) -> Expr {
        let (text, place) = (self.cursor.text_since(start), self.cursor.since(start));
        self.mentions.push(Mention { text, target, place, is_live: true });
        Expr::rule(text)
    }
}

/// HTTP's `min#max element` as a recipient reads it (RFC 9110, 5.6.1.2): elements between commas,
/// with spaces or tabs around those. Empty elements are allowed, and do not count.
fn list(element: Expr, min: u32, max: Option<u32>, place: Option<Place>) -> Expr {
    let any_of = |chars| Expr::class(Class::new().chars(chars)).zero_or_more();
    let commas = Expr::sequence([any_of(" \t"), Expr::literal(","), any_of(" \t,")]).placed(place);
    let others = Expr::sequence([commas.clone(), element.clone()]).placed(place);
    let others = others.repeat(min.saturating_sub(1), max.map(|max| max.saturating_sub(1)));
    let elements = Expr::sequence([element, others.placed(place), commas.clone().optional()]);
    let elements = match (min, max) {
        (_, Some(0)) => elements.repeat(0, max),
        (0, _) => elements.optional(),
        _ => elements,
    };
    Expr::sequence([commas.optional(), elements.placed(place)]).placed(place)
}

/// The expression of `form` over `items`, or the item itself if there is only one.
pub(super) fn joined(
    items: Vec<Expr>,
    form: fn(Vec<Expr>) -> ExprKind,
    place: Option<Place>,
) -> Expr {
    match <[Expr; 1]>::try_from(items) {
        Ok([only]) => only,
        Err(items) => Expr::new(form(items)).placed(place),
    }
}
