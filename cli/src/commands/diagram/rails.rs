//! A rule as a railroad diagram.

use railroad::{
    Annotation, Choice, Comment, Diagram, Empty, LabeledBox, Link, Node, NonTerminal, Optional,
    Repeat, Sequence, SimpleEnd, SimpleStart, Stack, Terminal,
};
use treenail::{Expr, ExprKind, Fixity, Grammar, Rule};

use crate::escape::{cut, escape};
use crate::notation;
use crate::report::Report;

type Track = Box<dyn Node>;

/// In all rules together. Each takes some hundreds of bytes of the page.
const MOST_EXPRESSIONS: usize = 100_000;
/// The characters of a label. The rule's text, under its diagram, has the rest.
const LONGEST_LABEL: usize = 60;
/// The pixels after which a sequence goes on in a new row.
const ROW_WIDTH: i64 = 860;

struct Drawing<'a> {
    grammar: &'a Grammar,
    rule: &'a Rule,
}

pub fn check_size(grammar: &Grammar) -> Result<(), Report> {
    let mut unseen: Vec<&Expr> = grammar.rules().iter().map(Rule::body).collect();
    for _ in 0..=MOST_EXPRESSIONS {
        let Some(expr) = unseen.pop() else { return Ok(()) };
        unseen.extend(expr.kind().children());
    }
    Err(Report::error(format_args!("a page can draw at most {MOST_EXPRESSIONS} expressions")))
}

/// The `<svg>` element.
pub fn draw(grammar: &Grammar, rule: &Rule) -> String {
    let body = Drawing { grammar, rule }.track(rule.body());
    let mut diagram =
        Diagram::new(row([Box::new(SimpleStart) as Track, body, Box::new(SimpleEnd)]));
    // Without a size of its own, it would grow to the width of the page.
    let width = diagram.compute_geometry().width;
    diagram.attr("width".to_owned()).or_insert(width.to_string());
    diagram.to_string()
}

/// The `id` of a rule's section of the page.
pub fn anchor(name: &str) -> String {
    format!("rule-{name}")
}

impl Drawing<'_> {
    fn track(&self, expr: &Expr) -> Track {
        use ExprKind as Form;
        let inside = |body, title: &str| boxed(self.track(body), title);
        match expr.kind() {
            Form::Literal { text, .. } if text.is_empty() => Box::new(Empty),
            Form::Rule { name, args } => self.call(name, args),
            Form::Sequence(items) => wrapped(items.iter().map(|item| self.track(item))),
            Form::Choice(items) if !items.is_empty() => self.choice(items),
            Form::Unordered(items) if !items.is_empty() => boxed(self.choice(items), "unordered"),
            Form::Repeat { body, min, max } => repeat(self.track(body), *min, *max),
            Form::Counted { body, count } => {
                optional(looped(self.track(body), note(&format!("${count} times"))))
            }
            Form::And(body) => Box::new(Annotation::new_ahead(inside(body, "followed by"))),
            Form::Not(body) => Box::new(Annotation::new_ahead(inside(body, "not followed by"))),
            Form::Field { name, body } => inside(body, &format!("{name}:")),
            Form::Operators { atom, levels } => self.operators(atom, levels),
            Form::Must(body) => inside(body, "^ must match"),
            Form::Recover { body, recovery } => {
                let ways = vec![self.track(body), inside(recovery, "after an error")];
                boxed(Box::new(Choice::new(ways)), "%recover")
            }
            Form::Bind { variable, body } => inside(body, &format!("${variable}=")),
            Form::Push(body) => inside(body, "%push"),
            Form::Declare { set, body } => inside(body, &format!("%declare in {set}")),
            Form::Declared { set, body } => inside(body, &format!("%declared in {set}")),
            Form::Within { length, body } => inside(body, &format!("%within ${length} bytes")),
            Form::At { offset, body } => {
                Box::new(Annotation::new(inside(body, &format!("%at offset ${offset}"))))
            }
            // These read nothing.
            Form::Error(_)
            | Form::Commit
            | Form::Drop
            | Form::DropAll
            | Form::PushText(_)
            | Form::Start => note(&notation::expr(self.grammar, expr)),
            _ => Box::new(Terminal::new(label(&notation::expr(self.grammar, expr)))),
        }
    }

    fn choice(&self, alternatives: &[Expr]) -> Track {
        Box::new(Choice::new(alternatives.iter().map(|it| self.track(it)).collect()))
    }

    fn call(&self, name: &str, arguments: &[Expr]) -> Track {
        if self.rule.parameters().iter().any(|parameter| **parameter == *name) {
            return Box::new(NonTerminal::new(label(&format!("<{name}>"))));
        }
        let link = Box::new(Link::new(NonTerminal::new(label(name)), format!("#{}", anchor(name))));
        if arguments.is_empty() {
            return link;
        }
        let numbered = arguments.iter().zip(1..);
        let arguments =
            numbered.map(|(it, number)| boxed(self.track(it), &format!("argument {number}")));
        Box::new(LabeledBox::new(link, railroad::HorizontalGrid::new(arguments.collect())))
    }

    /// Operands, each with what may stand before and after it, joined by the infix operators.
    fn operators(&self, atom: &Expr, levels: &[(Fixity, Expr)]) -> Track {
        let (mut prefix, mut infix, mut postfix) = (Vec::new(), Vec::new(), Vec::new());
        for ((fixity, operators), level) in levels.iter().zip(1..) {
            let (list, word) = match fixity {
                Fixity::Prefix => (&mut prefix, "prefix"),
                Fixity::Postfix => (&mut postfix, "postfix"),
                Fixity::Left => (&mut infix, "left"),
                Fixity::Right => (&mut infix, "right"),
                _ => (&mut infix, "nonassoc"),
            };
            list.push(boxed(self.track(operators), &format!("{level}: {word}")));
        }
        let any_of =
            |list: Vec<Track>| (!list.is_empty()).then(|| Box::new(Choice::new(list)) as Track);
        let around = |list| any_of(list).map(|choice| repeat(choice, 0, None));
        let parts = [around(prefix), Some(self.track(atom)), around(postfix)];
        let operand = row(parts.into_iter().flatten());
        let whole = any_of(infix).into_iter().fold(operand, looped);
        boxed(whole, "%operators: a higher level binds tighter")
    }
}

fn repeat(body: Track, min: u32, max: Option<u32>) -> Track {
    let once_or_more = match (min, max) {
        (_, Some(0)) => return Box::new(Annotation::new(boxed(body, "0 times"))),
        (_, Some(1)) => body,
        (0 | 1, None) => looped(body, Box::new(Empty)),
        (_, None) => looped(body, note(&format!("{min} or more times"))),
        (_, Some(max)) if min == max => looped(body, note(&format!("{min} times"))),
        (0, Some(max)) => looped(body, note(&format!("up to {max} times"))),
        (_, Some(max)) => looped(body, note(&format!("{min} to {max} times"))),
    };
    if min == 0 { optional(once_or_more) } else { once_or_more }
}

/// A sequence, in as many rows as it needs.
fn wrapped(items: impl Iterator<Item = Track>) -> Track {
    let (mut rows, mut current, mut used) = (Vec::new(), Vec::new(), 0);
    for item in items {
        let width = item.compute_geometry().width;
        if used > 0 && used + width > ROW_WIDTH {
            rows.push(row(std::mem::take(&mut current)));
            used = 0;
        }
        used += width;
        current.push(item);
    }
    if rows.is_empty() {
        return row(current);
    }
    rows.push(row(current));
    Box::new(Stack::new(rows))
}

fn row(items: impl IntoIterator<Item = Track>) -> Track {
    Box::new(Sequence::new(items.into_iter().collect()))
}

fn optional(body: Track) -> Track {
    Box::new(Optional::new(body))
}

fn looped(body: Track, way_back: Track) -> Track {
    Box::new(Repeat::new(body, way_back))
}

fn boxed(body: Track, title: &str) -> Track {
    Box::new(LabeledBox::new(body, note(title)))
}

fn note(text: &str) -> Track {
    Box::new(Comment::new(label(text)))
}

fn label(text: &str) -> String {
    // SVG would draw several spaces as one.
    escape(&cut(text, LONGEST_LABEL)).replace("  ", "\u{a0}\u{a0}")
}
