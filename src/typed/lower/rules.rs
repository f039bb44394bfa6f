//! The rules that lowering makes, and their names.

use std::rc::{Rc, Weak};

use treenail_compiler::{Attribute, Expr, Rule};

use super::forms::marked;
use super::{Context, Lowering, identity};
use crate::typed::Error;
use crate::typed::mark::Mark;
use crate::typed::shape::{Declared, Form};

/// A name keeps this many characters of the text that it is made from.
const MAX_NAME_CHARS: usize = 40;

impl<'a> Lowering<'a> {
    pub(super) fn call(
        &mut self,
        rule: &Weak<dyn Declared<'a> + 'a>,
        context: Context,
    ) -> Result<Expr, Error> {
        let Some(rule) = rule.upgrade() else {
            let message = "a rule is used after the parser that owns it was dropped: \
                           use what `recursive` or `rules` returns";
            return Err(Error::Parser(message.into()));
        };
        let is_visible = is_left_recursive(&*rule);
        if !self.named.contains_key(&identity(&*rule)) {
            let name = spelled(&rule.declaration().name);
            let name = self.fresh_name(&if is_visible { name } else { format!("_{name}") });
            self.named.insert(identity(&*rule), name.clone());
            self.pending.push((name, Rc::clone(&rule)));
        }
        let call = Expr::rule(&self.named[&identity(&*rule)]);
        let mark = context.number.map_or(Mark::Call, Mark::Alternative);
        Ok(if is_visible { marked(call, mark, context) } else { call })
    }

    pub(super) fn define(
        &mut self,
        name: &str,
        rule: &Rc<dyn Declared<'a> + 'a>,
    ) -> Result<(), Error> {
        let declaration = rule.declaration();
        let Some(body) = declaration.body.get() else {
            let name = &declaration.name;
            return Err(Error::Parser(format!("the rule `{name}` is declared but never defined")));
        };
        let general = declaration.is_general;
        let rule = Rule::new(name, self.part(body, Context { general, ..Context::MARKED })?);
        let rule = if general { rule.with(Attribute::General) } else { rule };
        self.rules.push(rule.with(Attribute::Private));
        Ok(())
    }

    /// A call of a hidden rule.
    pub(super) fn helper(
        &mut self,
        name: &str,
        attribute: Option<Attribute>,
        general: bool,
        body: Expr,
    ) -> Expr {
        let attributes = attribute.into_iter().chain(general.then_some(Attribute::General));
        self.shared_rule(format!("_{}", spelled(name)), attributes.collect(), body)
    }

    /// A call of a rule that says this, which is added if there is none yet.
    pub(super) fn shared_rule(
        &mut self,
        name: String,
        attributes: Vec<Attribute>,
        body: Expr,
    ) -> Expr {
        let key = (name, attributes, body);
        if let Some(call) = self.helpers.get(&key) {
            return call.clone();
        }
        let name = self.fresh_name(&key.0);
        self.helper_places.insert(name.clone(), self.rules.len());
        let attributes = key.1.iter().cloned().chain([Attribute::Private]);
        self.rules.push(attributes.fold(Rule::new(&name, key.2.clone()), Rule::with));
        self.helpers.entry(key).or_insert(Expr::rule(&name)).clone()
    }

    /// `wanted`, with a number after it if it is taken.
    pub(super) fn fresh_name(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while self.names.contains_key(&name) {
            let number = self.names.entry(wanted.to_owned()).or_default();
            *number += 1;
            name = format!("{wanted}_{number}");
        }
        self.names.insert(name.clone(), 1);
        name
    }
}

/// Whether an alternative starts by calling the rule itself. The compiler makes a loop of that only
/// if no mark comes before the call, so such a rule makes a node, which serves as the mark.
pub(super) fn is_left_recursive(rule: &dyn Declared<'_>) -> bool {
    let Some(Form::Choice(_, alternatives)) =
        rule.declaration().body.get().map(|it| &it.unscoped().form)
    else {
        return false;
    };
    let mut callees = alternatives.iter().filter_map(|alternative| alternative.leading_call());
    callees.any(|callee| identity(&*callee) == identity(rule))
}

/// Any text as the name of a rule that makes a node.
pub(super) fn spelled(text: &str) -> String {
    let words = text.split(|c| c == '_' || !unicode_ident::is_xid_continue(c));
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let name: String = words.join("_").chars().take(MAX_NAME_CHARS).collect();
    if name.starts_with(unicode_ident::is_xid_start) { name } else { format!("rule{name}") }
}
