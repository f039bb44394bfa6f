//! Refuses what pest could not run: loops that never end, and left recursion.

use super::builtin::Builtin;
use super::tree::{Form, Holds, Id, Syntax};
use crate::diagnostic::report::Report;
use crate::util::digraph::Digraph;

pub(super) fn validate(syntax: &Syntax, report: &mut Report) {
    // The stack's forms do not count as nullable here: `DROP*` ends when the stack is empty.
    let nullable = syntax.nullable(|_| false);
    let hint = "make it consume at least one character";
    for id in syntax.ids() {
        if let Form::Star(body) | Form::Plus(body) | Form::Counted(body, _, None) = syntax[id]
            && nullable[body]
        {
            let message = "what is repeated here can match nothing, so it would never end";
            report.add(Some(syntax.place(id)), message, hint);
        }
    }
    for rule in syntax.rules.iter().filter(|rule| rule.is_trivia() && nullable[rule.body]) {
        let message = format!("`{}` can match nothing, so skipping would never end", rule.name);
        report.add(Some(rule.place), message, hint);
    }
    left_recursion(syntax, report);
}

/// Reports each cycle of left calls, at the call that closes it.
fn left_recursion(syntax: &Syntax, report: &mut Report) {
    const MAX_SHOWN: usize = 10;
    let nullable = syntax.nullable(|form| *form == Form::Builtin(Builtin::Drop));
    let mut calls = vec![Vec::new(); syntax.rules.len()];
    let graph = Digraph::new(calls.len(), |rule, out| {
        left_calls(syntax, &nullable, syntax.rules[rule].body, &mut calls[rule]);
        calls[rule].reverse();
        out.extend(calls[rule].iter().map(|&(callee, _)| callee));
    });
    graph.components_and_cycles(|cycle| {
        let Some(&(caller, followed)) = cycle.last().filter(|_| !report.is_full()) else { return };
        let (rule, call) = calls[caller][followed - 1];
        let name = |rule: usize| &*syntax.rules[rule].name;
        let mut names: Vec<_> = cycle.iter().take(MAX_SHOWN).map(|it| name(it.0)).collect();
        names.extend((cycle.len() > MAX_SHOWN).then_some("…").into_iter().chain([name(rule)]));
        let message = format!("rule `{}` is left-recursive: {}", name(rule), names.join(" -> "));
        report.add(Some(syntax.place(call)), message, "pest cannot run that; a `.peg` grammar can");
    });
}

fn left_calls(syntax: &Syntax, nullable: &Holds, id: Id, calls: &mut Vec<(usize, Id)>) {
    let form = &syntax[id];
    if let Form::Call(rule) = *form {
        calls.push((rule, id));
    }
    for &part in form.parts() {
        left_calls(syntax, nullable, part, calls);
        if matches!(form, Form::Sequence(_)) && !nullable[part] {
            break;
        }
    }
}
