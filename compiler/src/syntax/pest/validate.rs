//! Refuses what pest could not run: loops that never end, and left recursion.

use super::builtin::Builtin;
use super::tree::{Form, Holds, Id, Syntax};
use crate::diagnostic::report::Report;

pub(super) fn validate(syntax: &Syntax, report: &mut Report) {
    // `DROP*` ends when the stack is empty.
    let idle = syntax.can_be_empty(|_| false);
    let hint = "make it consume at least one character";
    for id in syntax.ids() {
        if let Form::Star(body) | Form::Plus(body) | Form::Counted(body, _, None) = syntax[id]
            && idle[body]
        {
            let message = "what is repeated here can match nothing, so it would never end";
            report.add(Some(syntax.place(id)), message, hint);
        }
    }
    for rule in syntax.rules.iter().filter(|rule| rule.is_trivia() && idle[rule.body]) {
        let message = format!("`{}` can match nothing, so skipping would never end", rule.name);
        report.add(Some(rule.place), message, hint);
    }
    left_recursion(syntax, report);
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Unseen,
    /// At this index of the path.
    Open(usize),
    Done,
}

fn left_recursion(syntax: &Syntax, report: &mut Report) {
    let empty = syntax.can_be_empty(|form| *form == Form::Builtin(Builtin::Drop));
    let mut visits = vec![Visit::Unseen; syntax.rules.len()];
    // The rules being searched, each with the calls at its start that are still to be followed.
    let mut path: Vec<(usize, Vec<(usize, Id)>)> = Vec::new();
    let mut roots = syntax.rules.iter().map(|rule| rule.body).enumerate();
    while !report.is_full() {
        let next = match path.last_mut() {
            Some((_, calls)) => calls.pop(),
            None => roots.next(),
        };
        let Some((rule, call)) = next else {
            let Some((finished, _)) = path.pop() else { return };
            visits[finished] = Visit::Done;
            continue;
        };
        match visits[rule] {
            Visit::Unseen => {
                let mut calls = Vec::new();
                first_calls(syntax, &empty, syntax.rules[rule].body, &mut calls);
                visits[rule] = Visit::Open(path.len());
                path.push((rule, calls));
            }
            Visit::Open(from) => {
                const MAX_SHOWN: usize = 10;
                let name = |rule: usize| &*syntax.rules[rule].name;
                let cycle = &path[from..];
                let mut names: Vec<_> = cycle.iter().take(MAX_SHOWN).map(|it| name(it.0)).collect();
                names.extend(
                    (cycle.len() > MAX_SHOWN).then_some("…").into_iter().chain([name(rule)]),
                );
                let message =
                    format!("rule `{}` is left-recursive: {}", name(rule), names.join(" -> "));
                let hint = "pest cannot run that; a `.peg` grammar can";
                report.add(Some(syntax.place(call)), message, hint);
            }
            Visit::Done => {}
        }
    }
}

fn first_calls(syntax: &Syntax, empty: &Holds, id: Id, calls: &mut Vec<(usize, Id)>) {
    let form = &syntax[id];
    if let Form::Call(rule) = *form {
        calls.push((rule, id));
    }
    for &part in form.parts() {
        first_calls(syntax, empty, part, calls);
        if matches!(form, Form::Sequence(_)) && !empty[part] {
            break;
        }
    }
}
