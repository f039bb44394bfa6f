//! What does not come from combinators: text grammars, bare expressions and host functions.

use std::collections::HashMap;

use treenail_compiler::{Attribute, Expr, ExprKind, Grammar, Rule};
use treenail_vm::Program;

use super::forms::{ended, marked};
use super::rules::spelled;
use super::{Context, Lowering, identity};
use crate::typed::Error;
use crate::typed::fold::check_actions;
use crate::typed::mark::Mark;
use crate::typed::shape::{Foreign, Host, Part};

/// The text grammars whose rules have been copied in.
#[derive(Default)]
pub(super) struct Imports(Vec<Import>);

struct Import {
    grammar: Grammar,
    /// Of that grammar alone, whose errors are best shown in its own text.
    program: Program,
    /// What each rule is called now.
    names: HashMap<String, String>,
}

impl Imports {
    pub fn has_skip(&self) -> bool {
        self.0.iter().any(|import| has_skip(&import.grammar))
    }

    pub fn add_externs(&self, mut out: Grammar) -> Grammar {
        for Import { grammar, .. } in &self.0 {
            out = grammar.extern_variables().iter().fold(out, |out, it| out.extern_variable(it));
            out = grammar.extern_sets().iter().fold(out, |out, it| out.extern_set(it));
        }
        out
    }
}

impl<'a> Lowering<'a> {
    /// A call that makes one node, with the foreign nodes inside.
    pub(super) fn foreign(&mut self, foreign: &Foreign) -> Result<Expr, Error> {
        let (name, attributes, body) = match foreign {
            Foreign::Expr(expr) => ("expr".into(), Vec::new(), expr.clone()),
            Foreign::Host(host) => {
                (format!("host_{}", spelled(&host.name)), Vec::new(), self.host(host))
            }
            Foreign::Rule { grammar, name, actions } => {
                let import = self.import(grammar)?;
                check_actions(actions, &import.program)?;
                let call = Expr::rule(&import.names[name]);
                let skipping = has_skip(grammar).then_some(Attribute::DoSkip);
                (format!("tree_{}", spelled(name)), Vec::from_iter(skipping), call)
            }
        };
        Ok(self.shared_rule(name, attributes, body))
    }

    /// Reads as a loop over a choice of the rules.
    pub(super) fn calling_host(
        &mut self,
        host: &Host,
        rules: &[(String, Part<'a>)],
        context: Context,
    ) -> Result<Expr, Error> {
        if !self.named.contains_key(&identity(host)) {
            for ((name, body), number) in rules.iter().zip(0..) {
                self.claim_entry(name)?;
                let body = self.alternative(body, number, Context::MARKED)?;
                let rule = Rule::new(&self.fresh_name(&spelled(name)), body);
                let is_renamed = rule.name() != name;
                self.rules.push(if is_renamed {
                    rule.with(Attribute::Name(name.clone()))
                } else {
                    rule
                });
            }
        }
        Ok(ended(marked(self.host(host), Mark::Call, context), context))
    }

    /// A host function finds a rule by its name alone.
    fn claim_entry(&mut self, name: &str) -> Result<(), Error> {
        let mut imported = self.imports.0.iter().flat_map(|import| import.grammar.rules());
        if imported.any(|rule| rule.public_name() == name)
            || !self.called_by_hosts.insert(name.into())
        {
            return Err(name_clash(name));
        }
        Ok(())
    }

    fn host(&mut self, host: &Host) -> Expr {
        if !self.named.contains_key(&identity(host)) {
            let name = self.fresh_name(&spelled(&host.name));
            self.hosts.push((name.clone(), host.bind.clone()));
            self.named.insert(identity(host), name);
        }
        Expr::new(ExprKind::Host(self.named[&identity(host)].as_str().into()))
    }

    fn import(&mut self, grammar: &Grammar) -> Result<&Import, Error> {
        if let Some(known) = self.imports.0.iter().position(|it| it.grammar == *grammar) {
            return Ok(&self.imports.0[known]);
        }
        if has_skip(grammar) && self.imports.has_skip() {
            let message = "only one of the text grammars in a parser can have `@skip` rules";
            return Err(Error::Parser(message.into()));
        }
        let rules = grammar.rules();
        if let Some(rule) = rules.iter().find(|it| self.called_by_hosts.contains(it.public_name()))
        {
            return Err(name_clash(rule.public_name()));
        }
        let program = grammar.compile()?;
        let names = rules.iter().map(|rule| (rule.name().to_owned(), self.fresh_name(rule.name())));
        let import = Import { grammar: grammar.clone(), program, names: names.collect() };
        self.rules.extend(rules.iter().rev().map(|rule| import.copy(rule)));
        self.imports.0.push(import);
        Ok(&self.imports.0[self.imports.0.len() - 1])
    }
}

impl Import {
    fn copy(&self, rule: &Rule) -> Rule {
        let name = &self.names[rule.name()];
        let copy = Rule::new(name, self.rename(rule.body(), rule));
        let copy = rule.parameters().iter().fold(copy, |copy, it| copy.parameter(it));
        // `@doskip` would turn on the skipping of another grammar.
        let is_kept = |it: &&Attribute| **it != Attribute::DoSkip || has_skip(&self.grammar);
        let copy = rule.attributes().iter().filter(is_kept).cloned().fold(copy, Rule::with);
        if copy.public_name() == rule.public_name() {
            return copy;
        }
        copy.with(Attribute::Name(rule.name().into()))
    }

    fn rename(&self, expr: &Expr, rule: &Rule) -> Expr {
        let mut kind = expr.kind().map_children(|child| self.rename(child, rule));
        if let ExprKind::Rule { name, .. } = &mut kind
            && !rule.parameters().contains(name)
            && let Some(new) = self.names.get(&**name)
        {
            *name = new.as_str().into();
        }
        Expr::new(kind)
    }
}

fn has_skip(grammar: &Grammar) -> bool {
    grammar.rules().iter().any(|rule| rule.attributes().contains(&Attribute::Skip))
}

fn name_clash(name: &str) -> Error {
    Error::Parser(format!("a host function calls the rule `{name}`, and two rules have that name"))
}
