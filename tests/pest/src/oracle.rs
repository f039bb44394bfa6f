//! pest_vm as the judge.

use std::collections::HashSet;

use pest::RuleType as PestRule;
use pest::error::ErrorVariant;
use pest::iterators::Pairs;
use pest_meta::ast::{Expr, Rule, RuleType};
use pest_meta::optimizer::{OptimizedExpr, OptimizedRule, optimize};
use pest_meta::{parser, validator};

/// pest_vm with one grammar.
pub struct Oracle {
    vm: pest_vm::Vm,
    rules: Vec<String>,
    silent: HashSet<String>,
}

/// How a parse ended.
#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The pairs, each before those inside it.
    Match(Vec<Pair>),
    /// A plain failure.
    NoMatch,
    /// pest reached its limit on calls or on the stack.
    GaveUp,
}

/// A pair's depth, rule, span and tag.
pub type Pair = (usize, String, std::ops::Range<usize>, Option<String>);

/// Starts every rule's name, since pest_vm prefers its built-ins to rules of the same name and
/// pest_derive does not.
const OWN: &str = "own ";
/// Starts the name of a rule that guards a built-in. Its pairs are left out.
const GUARD: &str = "guard ";

impl Oracle {
    /// Without `extras`, `e+` is given the meaning that it has without that feature.
    ///
    /// `PEEK` and `POP` fail on an empty stack, where pest would panic, and a `POP` or `POP_ALL`
    /// that fails always leaves the stack as it was.
    pub fn new(text: &str, extras: bool) -> Result<Self, String> {
        const GUARDED: [&str; 3] = ["PEEK", "POP", "POP_ALL"];
        Self::build(text, extras, |mut rules| {
            rules.iter_mut().for_each(|rule| {
                for_each_name(&mut rule.expr, &|name| {
                    if GUARDED.contains(&name.as_str()) {
                        name.insert_str(0, GUARD);
                    }
                });
            });
            rules.extend(GUARDED.map(|name| {
                let ident = |name: &str| Box::new(OptimizedExpr::Ident(name.into()));
                let expr = match name {
                    "POP_ALL" => OptimizedExpr::RestoreOnErr(ident(name)),
                    _ => OptimizedExpr::Seq(
                        Box::new(OptimizedExpr::PosPred(ident("DROP"))),
                        ident(name),
                    ),
                };
                OptimizedRule { name: format!("{GUARD}{name}"), ty: RuleType::Atomic, expr }
            }));
            rules
        })
    }

    /// The names of the rules.
    pub fn rules(&self) -> &[String] {
        &self.rules
    }

    /// Whether a parse from this rule has no pair for it.
    pub fn is_silent(&self, rule: &str) -> bool {
        self.silent.contains(rule)
    }

    /// Parses a prefix of `input`.
    pub fn parse(&self, rule: &str, input: &str) -> Verdict {
        match self.vm.parse(&own(rule), input) {
            Ok(pairs) => {
                let mut pairs = flatten(pairs, |rule| rule.trim_start_matches(OWN).into());
                pairs.retain(|(_, rule, ..)| !rule.starts_with(GUARD));
                Verdict::Match(pairs)
            }
            Err(error) if matches!(error.variant, ErrorVariant::CustomError { .. }) => {
                Verdict::GaveUp
            }
            Err(_) => Verdict::NoMatch,
        }
    }

    fn build(
        text: &str,
        extras: bool,
        adjust: impl FnOnce(Vec<OptimizedRule>) -> Vec<OptimizedRule>,
    ) -> Result<Self, String> {
        let pairs =
            parser::parse(parser::Rule::grammar_rules, text).map_err(|it| it.to_string())?;
        validator::validate_pairs(pairs.clone()).map_err(|errors| errors[0].to_string())?;
        let rules = parser::consume_rules(pairs).map_err(|errors| errors[0].to_string())?;
        let names: Vec<_> = rules.iter().map(|rule| rule.name.clone()).collect();
        let silent = rules.iter().filter(|rule| rule.ty == RuleType::Silent);
        let silent = silent.map(|rule| rule.name.clone()).collect();
        let prepare = |Rule { name, ty, expr }| {
            let expr = expr.map_bottom_up(|expr| match expr {
                Expr::RepOnce(body) if !extras => Expr::RepMin(body, 1),
                Expr::Ident(name) if names.contains(&name) => Expr::Ident(own(&name)),
                other => other,
            });
            Rule { name: own(&name), ty, expr }
        };
        let vm = pest_vm::Vm::new(adjust(optimize(rules.into_iter().map(prepare).collect())));
        Ok(Self { vm, rules: names, silent })
    }
}

/// The pairs of either of pest's engines, each before those inside it.
pub fn flatten<R: PestRule>(pairs: Pairs<'_, R>, name: impl Fn(R) -> String) -> Vec<Pair> {
    let (mut flat, mut open) = (Vec::new(), vec![pairs]);
    while let Some(siblings) = open.last_mut() {
        let Some(pair) = siblings.next() else {
            open.pop();
            continue;
        };
        let (span, tag) = (pair.as_span(), pair.as_node_tag().map(String::from));
        flat.push((open.len() - 1, name(pair.as_rule()), span.start()..span.end(), tag));
        open.push(pair.into_inner());
    }
    flat
}

fn own(name: &str) -> String {
    if matches!(name, "WHITESPACE" | "COMMENT") { name.into() } else { format!("{OWN}{name}") }
}

/// pest_meta's own walks stop at some forms.
fn for_each_name(expr: &mut OptimizedExpr, visit: &impl Fn(&mut String)) {
    use OptimizedExpr::*;
    match expr {
        Ident(name) => visit(name),
        Seq(a, b) | Choice(a, b) => [a, b].into_iter().for_each(|it| for_each_name(it, visit)),
        PosPred(body)
        | NegPred(body)
        | Opt(body)
        | Rep(body)
        | RepOnce(body)
        | Push(body)
        | NodeTag(body, _)
        | RestoreOnErr(body) => for_each_name(body, visit),
        Str(_) | Insens(_) | Range(..) | PeekSlice(..) | Skip(_) | PushLiteral(_) => {}
    }
}
