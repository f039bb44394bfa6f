//! Smaller versions of a trial. Many do not compile, and a property discards those.

use treenail::{Attribute, Case, Class, Expr, ExprKind, Grammar, Name, Rule};

use crate::outcome::Run;
use crate::rewrite::{entries, map_children, rule_name, with_rules};
use crate::trial::Trial;

/// The boldest first.
pub fn smaller_trials(trial: &Trial) -> Vec<Trial> {
    let Trial { grammar, runs } = trial;
    let with_runs = |runs| Trial { grammar: grammar.clone(), runs };
    let mut smaller = Vec::new();
    if runs.len() > 1 {
        smaller.extend(runs.iter().map(|run| with_runs(vec![run.clone()])));
        smaller.extend(without_one(runs).map(with_runs));
    }
    let keeps_entries = |grammar: &Grammar| {
        let mut names = runs.iter().filter_map(|run| run.rule.as_deref());
        names.all(|name| entries(grammar).any(|rule| rule_name(rule) == name))
    };
    let grammars = smaller_grammars(grammar).into_iter().filter(keeps_entries);
    let grammars: Vec<_> = grammars.map(|grammar| Trial { grammar, runs: runs.clone() }).collect();
    let mut both = Vec::new();
    if let [run] = &runs[..] {
        let shorter = smaller_runs(run);
        smaller.extend(shorter.iter().map(|run| with_runs(vec![run.clone()])));
        // Dropping a part of a grammar often keeps the fault only if its text goes too.
        if grammars.len() * shorter.len() <= 3000 {
            for Trial { grammar, .. } in &grammars {
                let pair = |run: &Run| Trial { grammar: grammar.clone(), runs: vec![run.clone()] };
                both.extend(shorter.iter().map(pair));
            }
        }
    }
    smaller.into_iter().chain(grammars).chain(both).collect()
}

fn smaller_runs(run: &Run) -> Vec<Run> {
    let (input, offset) = (&run.input, run.offset);
    let mut smaller = vec![
        Run { input: input[offset..].to_vec(), offset: 0, ..run.clone() },
        Run { prefix: false, ..run.clone() },
        Run { presets: Vec::new(), ..run.clone() },
        Run { rule: None, ..run.clone() },
    ];
    let length = input.len() - offset;
    let halves = std::iter::successors(Some(length), |size| Some(size / 2)).take_while(|&n| n > 3);
    for size in halves.chain([3, 2, 1]) {
        let step = if size > 3 { size } else { 1 };
        for start in (offset..(input.len() + 1).saturating_sub(size)).step_by(step) {
            let input = [&input[..start], &input[start + size..]].concat();
            smaller.push(Run { input, ..run.clone() });
        }
    }
    smaller.retain(|other| other != run);
    smaller.dedup();
    smaller
}

fn smaller_grammars(grammar: &Grammar) -> Vec<Grammar> {
    let rules = grammar.rules();
    let mut smaller: Vec<_> = without_one(rules).map(|rest| with_rules(grammar, rest)).collect();
    for (index, rule) in rules.iter().enumerate() {
        let bodies = smaller_exprs(rule.body()).into_iter();
        let bodies = bodies.map(|body| rebuilt(rule, rule.attributes().to_vec(), body));
        let plainer = without_one(rule.attributes()).map(|a| rebuilt(rule, a, rule.body().clone()));
        smaller.extend(bodies.chain(plainer).map(|rule| {
            let mut rules = rules.to_vec();
            rules[index] = rule;
            with_rules(grammar, rules)
        }));
    }
    smaller
}

fn rebuilt(rule: &Rule, attributes: Vec<Attribute>, body: Expr) -> Rule {
    let parameters = rule.parameters().iter().map(Name::as_ref);
    let rule = parameters.fold(Rule::new(rule.name(), body), Rule::parameter);
    attributes.into_iter().fold(rule, Rule::with)
}

fn smaller_exprs(expr: &Expr) -> Vec<Expr> {
    let mut smaller: Vec<Expr> = expr.kind().children().cloned().collect();
    match expr.kind() {
        ExprKind::Literal { text, .. } if text.is_empty() => {}
        ExprKind::Literal { .. } | ExprKind::Any => smaller.push(Expr::literal("")),
        _ => smaller.extend([Expr::literal(""), Expr::literal("a"), Expr::new(ExprKind::Any)]),
    }
    smaller.extend(smaller_forms(expr.kind()).into_iter().map(Expr::new));
    for (index, child) in expr.kind().children().enumerate() {
        smaller.extend(smaller_exprs(child).into_iter().map(|replacement| {
            let mut places = 0..;
            let choose = |old: &Expr| match places.next() == Some(index) {
                true => replacement.clone(),
                false => old.clone(),
            };
            map_children(expr, choose)
        }));
    }
    smaller
}

/// The same form with less in it.
fn smaller_forms(kind: &ExprKind) -> Vec<ExprKind> {
    use ExprKind::*;
    match kind {
        Sequence(items) if items.len() > 2 => without_one(items).map(Sequence).collect(),
        Choice(items) if items.len() > 2 => without_one(items).map(Choice).collect(),
        Literal { text, case: Case::Exact } => {
            let cut = |at| [text[..at].to_vec(), text[at..].to_vec()];
            (1..text.len()).flat_map(cut).map(|text| Literal { text, case: Case::Exact }).collect()
        }
        Literal { text, .. } => vec![Literal { text: text.clone(), case: Case::Exact }],
        Class(class) if class.items().len() > 1 => {
            let rest = without_one(class.items());
            let rest =
                rest.map(|items| items.into_iter().fold(self::Class::new(), self::Class::with));
            let rest = rest.map(|less| if class.is_negated() { less.negated() } else { less });
            rest.map(|less| Class(if class.case() == Case::Exact { less } else { less.folded() }))
                .collect()
        }
        Repeat { body, min, max } => [(min / 2, *max), (*min, max.map(|max| (max / 2).max(*min)))]
            .map(|(min, max)| Repeat { body: body.clone(), min, max })
            .into_iter()
            .filter(|fewer| fewer != kind)
            .collect(),
        Operators { atom, levels } if levels.len() > 1 => {
            without_one(levels).map(|levels| Operators { atom: atom.clone(), levels }).collect()
        }
        _ => Vec::new(),
    }
}

fn without_one<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..items.len()).map(|index| [&items[..index], &items[index + 1..]].concat())
}
