//! From `pest_meta`'s pairs to a [`Syntax`], with its names resolved.

use std::collections::hash_map::Entry;
use std::ops::Range;

use pest::error::{Error, ErrorVariant, InputLocation};
use pest_meta::parser::{self, Rule as Meta};
use rustc_hash::FxHashMap;

use super::builtin::{Builtin, is_keyword};
use super::sanitize::{SyntaxError, max_depth, sanitize};
use super::tree::{Definition, Form, Id, Modifier, Syntax, place};
use crate::ast::{Case, Source};
use crate::diagnostic::report::Report;
use crate::util::suggest::suggest;

type Pair<'t> = pest::iterators::Pair<'t, Meta>;

/// Parses all files into one syntax tree. `None` if there are errors.
pub(super) fn read(sources: &[Source], report: &mut Report) -> Option<Syntax> {
    let sanitized: Vec<_> =
        sources.iter().map(|source| sanitize(&source.text, max_depth(report.budget()))).collect();
    let mut rules = Vec::new();
    for (source, text) in sanitized.iter().enumerate() {
        match text.as_ref().map(|text| parser::parse(Meta::grammar_rules, text)) {
            Ok(Ok(pairs)) => {
                let pairs = pairs.filter(|pair| pair.as_rule() == Meta::grammar_rule);
                rules.extend(pairs.map(|pair| (source, pair)));
            }
            Ok(Err(error)) => refuse(report, source, &explain(&error, &sources[source].text)),
            Err(error) => refuse(report, source, error),
        }
    }
    if !report.is_empty() {
        return None;
    }
    let names = declare(&rules, sources, report);
    let mut reader =
        Reader { syntax: Syntax::default(), names, depths: Vec::new(), source: 0, report };
    for (source, pair) in rules {
        reader.source = source;
        reader.rule(pair);
    }
    reader.report.is_empty().then_some(reader.syntax)
}

fn refuse(report: &mut Report, source: usize, error: &SyntaxError) {
    report.add(Some(place(source, error.span.clone())), &error.message, error.hint);
}

fn explain(error: &Error<Meta>, text: &str) -> SyntaxError {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let found = text.get(at..).and_then(|rest| rest.chars().next());
    let message = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => {
            let mut expected: Vec<_> = positives.iter().map(describe).collect();
            expected.sort_unstable();
            expected.dedup();
            let found = found.map_or("the end of the file".into(), |c| format!("`{c}`"));
            format!("expected {}, found {found}", expected.join(" or "))
        }
        ErrorVariant::CustomError { message } => message.clone(),
    };
    let hint = "in a `.pest` file a rule is written `name = { a ~ \"b\" | 'c'..'z' }`";
    SyntaxError { span: at..at + found.map_or(0, char::len_utf8), message, hint }
}

fn describe(rule: &Meta) -> String {
    use Meta::*;
    match rule {
        EOI | grammar_rules | grammar_rule | grammar_doc | line_doc => "a rule".into(),
        expression | term | tag_id | identifier | string | range | peek_slice | _push
        | _push_literal | insensitive_string => "an expression".into(),
        optional_operator | repeat_operator | repeat_once_operator => "a repetition".into(),
        number | integer => "a number".into(),
        character | inner_chr => "a character".into(),
        sequence_operator => "`~`".into(),
        other => parser::rename_meta_rule(other),
    }
}

/// Maps each name to the rule or built-in that it stands for, and reports duplicates.
fn declare<'t>(
    rules: &[(usize, Pair<'t>)],
    sources: &[Source],
    report: &mut Report,
) -> FxHashMap<&'t str, Form> {
    let mut names = FxHashMap::default();
    for (index, (source, pair)) in rules.iter().enumerate() {
        let Some(name) = pair.clone().into_inner().next() else { continue };
        let (place, name) = (Some(place(*source, span(&name))), name.as_str());
        match names.entry(name) {
            _ if is_keyword(name) => {
                report.add(place, format!("`{name}` is a keyword of pest"), "rename the rule");
            }
            Entry::Vacant(entry) => _ = entry.insert(index),
            Entry::Occupied(first) => {
                let hint = match rules[*first.get()].0 {
                    file if file == *source => "join the two with `|`, or rename one".into(),
                    file => format!("`{}` defines it too", sources[file].name),
                };
                report.add(place, format!("rule `{name}` is defined twice"), hint);
            }
        }
    }
    let builtins = Builtin::all().map(|(name, builtin)| (name, Form::Builtin(builtin)));
    builtins.chain(names.into_iter().map(|(name, index)| (name, Form::Call(index)))).collect()
}

struct Reader<'t, 'r> {
    syntax: Syntax,
    names: FxHashMap<&'t str, Form>,
    /// The nesting depth of each expression.
    depths: Vec<usize>,
    source: usize,
    report: &'r mut Report,
}

impl Reader<'_, '_> {
    fn rule(&mut self, pair: Pair<'_>) {
        let (mut name, mut modifier) = (None, Modifier::None);
        for part in pair.into_inner() {
            match (part.as_rule(), &name) {
                (Meta::identifier, _) => name = Some(part),
                (Meta::silent_modifier, _) => modifier = Modifier::Silent,
                (Meta::atomic_modifier, _) => modifier = Modifier::Atomic,
                (Meta::compound_atomic_modifier, _) => modifier = Modifier::Compound,
                (Meta::non_atomic_modifier, _) => modifier = Modifier::NonAtomic,
                (Meta::expression, Some(name)) => {
                    let (body, place) = (self.expression(part), place(self.source, span(name)));
                    let name = name.as_str().into();
                    self.syntax.rules.push(Definition { name, modifier, body, place });
                }
                _ => {}
            }
        }
    }

    fn expression(&mut self, pair: Pair<'_>) -> Id {
        let (mut alternatives, mut items) = (Vec::new(), Vec::new());
        for part in pair.into_inner() {
            match part.as_rule() {
                Meta::term => items.push(self.term(part)),
                Meta::choice_operator if !items.is_empty() => {
                    alternatives.push(self.list(std::mem::take(&mut items), Form::Sequence));
                }
                _ => {}
            }
        }
        alternatives.push(self.list(items, Form::Sequence));
        self.list(alternatives, Form::Choice)
    }

    fn list(&mut self, parts: Vec<Id>, form: fn(Vec<Id>) -> Form) -> Id {
        let span = match parts[..] {
            [only] => return only,
            [first, .., last] => self.syntax.place(first).start..self.syntax.place(last).end,
            [] => 0..0,
        };
        self.add(form(parts), span.start as usize..span.end as usize)
    }

    fn term(&mut self, pair: Pair<'_>) -> Id {
        let whole = span(&pair);
        let (mut prefixes, mut operand) = (Vec::new(), None);
        let (mut opening, mut end) = (None, whole.start);
        for part in pair.into_inner() {
            end = span(&part).end;
            match (part.as_rule(), operand) {
                (Meta::assignment_operator | Meta::closing_paren, _) => {}
                (Meta::opening_paren, _) => opening = Some(span(&part).start),
                (Meta::tag_id, _)
                | (Meta::positive_predicate_operator | Meta::negative_predicate_operator, _) => {
                    prefixes.push(part);
                }
                (_, None) => {
                    opening.get_or_insert(span(&part).start);
                    operand = Some(self.primary(part));
                }
                (_, Some(body)) => {
                    let form = self.suffix(body, part);
                    operand = Some(self.add(form, opening.unwrap_or(whole.start)..end));
                }
            }
        }
        let operand = operand.unwrap_or_else(|| self.add(UNREAD, whole));
        prefixes.into_iter().rfold(operand, |body, prefix| {
            let form = match prefix.as_rule() {
                Meta::tag_id => Form::Tag(body, prefix.as_str()[1..].into()),
                Meta::positive_predicate_operator => Form::And(body),
                _ => Form::Not(body),
            };
            self.add(form, span(&prefix).start..end)
        })
    }

    fn primary(&mut self, pair: Pair<'_>) -> Id {
        let whole = span(&pair);
        let form = match pair.as_rule() {
            Meta::expression => return self.expression(pair),
            Meta::_push => {
                let body = pair.into_inner().find(|part| part.as_rule() == Meta::expression);
                body.map_or(UNREAD, |body| Form::Push(self.expression(body)))
            }
            Meta::identifier => self.call(&pair),
            Meta::string => Form::Text(self.text(pair), Case::Exact),
            Meta::insensitive_string => Form::Text(self.text(pair), Case::Folded),
            Meta::_push_literal => Form::PushText(self.text(pair)),
            Meta::range => {
                let ends = self.text(pair);
                let ends = ends.chars().next().zip(ends.chars().next_back());
                ends.map_or(UNREAD, |(low, high)| Form::Range(low, high))
            }
            Meta::peek_slice => {
                let (start, end) = self.bounds(pair);
                Form::PeekSlice(start.unwrap_or(0), end)
            }
            _ => self.unknown(whole.clone()),
        };
        self.add(form, whole)
    }

    fn suffix(&mut self, body: Id, pair: Pair<'_>) -> Form {
        let whole = span(&pair);
        let (min, max) = match pair.as_rule() {
            Meta::optional_operator => return Form::Optional(body),
            Meta::repeat_operator => return Form::Star(body),
            Meta::repeat_once_operator => return Form::Plus(body),
            Meta::repeat_exact => {
                let (count, _) = self.bounds(pair);
                (count, count)
            }
            Meta::repeat_min | Meta::repeat_max | Meta::repeat_min_max => self.bounds(pair),
            _ => return self.unknown(whole),
        };
        if max == Some(0) {
            return self.refuse(whole, "a repetition may not be limited to 0 times", "remove it");
        }
        // pest reads `{3,2}` as `{2}`.
        Form::Counted(body, min.unwrap_or(0).min(max.unwrap_or(u32::MAX)), max)
    }

    fn call(&mut self, pair: &Pair<'_>) -> Form {
        let name = pair.as_str();
        match self.names.get(name) {
            Some(form) => form.clone(),
            None if self.report.is_full() => UNREAD,
            None => {
                let otherwise = "define it, or load the file that does along with this one";
                let hint = suggest("", name, self.names.keys().copied(), otherwise);
                self.refuse(span(pair), &format!("undefined rule `{name}`"), &hint)
            }
        }
    }

    /// The numbers before and after the `,` or `..` of a pair.
    fn bounds<N: std::str::FromStr>(&mut self, pair: Pair<'_>) -> (Option<N>, Option<N>) {
        let (mut bounds, mut is_second) = ((None, None), false);
        for part in pair.into_inner() {
            is_second |= matches!(part.as_rule(), Meta::comma | Meta::range_operator);
            if matches!(part.as_rule(), Meta::number | Meta::integer) {
                let value = part.as_str().parse().ok();
                if value.is_none() {
                    self.refuse(span(&part), "this number does not fit in 32 bits", "");
                }
                *(if is_second { &mut bounds.1 } else { &mut bounds.0 }) = value;
            }
        }
        bounds
    }

    /// The unescaped text of all strings and characters within a pair.
    fn text(&mut self, pair: Pair<'_>) -> String {
        let mut text = String::new();
        for part in pair.into_inner().flatten() {
            if matches!(part.as_rule(), Meta::inner_str | Meta::inner_chr)
                && unescape(part.as_str(), &mut text).is_none()
            {
                let hint = "a character is at most `\\u{10ffff}`, and is not a surrogate";
                self.refuse(span(&part), "an escape here stands for no character", hint);
            }
        }
        text
    }

    fn add(&mut self, mut form: Form, span: Range<usize>) -> Id {
        let deepest = form.parts().iter().map(|part| self.depths[part.index()]).max();
        let depth = deepest.unwrap_or(0) + 1;
        let max_depth = max_depth(self.report.budget());
        if depth > max_depth {
            form = UNREAD;
        }
        if depth == max_depth + 1 {
            refuse(self.report, self.source, &SyntaxError::too_deep(span.clone(), max_depth));
        }
        self.depths.push(depth);
        self.syntax.add(form, place(self.source, span))
    }

    /// Refuses syntax that a later version of `pest_meta` may accept.
    fn unknown(&mut self, span: Range<usize>) -> Form {
        self.refuse(span, "this is not part of the notation of pest 2.9", "")
    }

    fn refuse(&mut self, span: Range<usize>, message: &str, hint: &str) -> Form {
        self.report.add(Some(place(self.source, span)), message, hint);
        UNREAD
    }
}

/// Stands in for an expression with an error.
const UNREAD: Form = Form::Choice(Vec::new());

fn span(pair: &Pair<'_>) -> Range<usize> {
    pair.as_span().start()..pair.as_span().end()
}

fn unescape(mut rest: &str, out: &mut String) -> Option<()> {
    let code = |digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?);
    while let Some((plain, escape)) = rest.split_once('\\') {
        let (letter, after) = escape.split_at_checked(1)?;
        let (c, after) = match letter {
            "n" => ('\n', after),
            "r" => ('\r', after),
            "t" => ('\t', after),
            "0" => ('\0', after),
            "x" => (code(after.get(..2)?)?, &after[2..]),
            "u" => {
                let (digits, after) = after.strip_prefix('{')?.split_once('}')?;
                (code(digits)?, after)
            }
            _ => (letter.chars().next()?, after),
        };
        out.push_str(plain);
        out.push(c);
        rest = after;
    }
    out.push_str(rest);
    Some(())
}
