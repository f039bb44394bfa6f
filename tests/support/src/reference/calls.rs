//! Rule calls: modes, nodes and left recursion.

use treenail::{Attribute, Expr, ExprKind, Rule};

use super::failures::{describe_rule, expect_text};
use super::state::{Context, Match, Mode, State};
use super::{Attempt, Interpreter, Stop};
use crate::rewrite::{has, instantiate, rule_name, rule_named};

/// A call in progress.
pub struct Call<'a> {
    rule: &'a Rule,
    args: Vec<Expr>,
    cx: Context,
    position: usize,
    seed: Option<Match>,
    seed_was_read: bool,
}

impl<'a> Interpreter<'a> {
    pub(super) fn call_root(&mut self, rule: &'a Rule, cx: Context, state: &State) -> Attempt {
        let is_led = !has(rule, Attribute::Skip) && !has(rule, Attribute::NoSkip);
        let leading = if is_led { cx } else { Context { mode: Mode::Tight, ..cx } };
        self.lead(leading, state, |this, state| {
            let found = this.enter(rule, &[], cx, state)?;
            let top = found.spanning_node(state.position);
            let name = rule_name(rule);
            let is_application =
                is_operators(rule) && is_visible(rule) && top.is_some_and(|top| top.rule == name);
            Ok(if is_application { found } else { found.wrapped(name, state.position) })
        })
    }

    pub(super) fn call(
        &mut self,
        rule: &'a Rule,
        args: &[Expr],
        cx: Context,
        state: &State,
    ) -> Attempt {
        let starts_skipping = self.body_mode(rule, cx.mode) == Mode::Skipping;
        let leading = if starts_skipping { Context { mode: Mode::Skipping, ..cx } } else { cx };
        let makes_node = cx.mode != Mode::Token
            && is_visible(rule)
            && (!is_operators(rule) || has(rule, Attribute::Token));
        self.lead(leading, state, |this, state| {
            let found = this.enter(rule, args, cx, state)?;
            Ok(if makes_node { node_of(rule, found, state.position) } else { found })
        })
    }

    /// Whether `expr` could make a node, judged from its text.
    pub(super) fn could_make_node(&self, expr: &Expr) -> bool {
        let (mut pending, mut seen) = (vec![expr.clone()], Vec::new());
        while let Some(expr) = pending.pop() {
            match expr.kind() {
                ExprKind::And(_) | ExprKind::Not(_) => {}
                ExprKind::Field { .. } | ExprKind::Recover { .. } | ExprKind::Host(_) => {
                    return true;
                }
                ExprKind::Rule { name, args } => {
                    let rule = rule_named(self.grammar, name);
                    if is_visible(rule) {
                        return true;
                    }
                    if self.body_mode(rule, Mode::Tight) != Mode::Token && !seen.contains(&expr) {
                        pending.push(instantiate(rule, args));
                        seen.push(expr);
                    }
                }
                kind => pending.extend(kind.children().cloned()),
            }
        }
        false
    }

    fn body_mode(&self, rule: &Rule, caller: Mode) -> Mode {
        if caller == Mode::Token || has(rule, Attribute::Token) || has(rule, Attribute::Skip) {
            Mode::Token
        } else if has(rule, Attribute::NoSkip) {
            Mode::Tight
        } else if has(rule, Attribute::DoSkip) {
            self.skipping_mode()
        } else {
            caller
        }
    }

    /// All of a call but its leading skip and its node.
    fn enter(&mut self, rule: &'a Rule, args: &[Expr], cx: Context, state: &State) -> Attempt {
        let cx = Context { mode: self.body_mode(rule, cx.mode), ..cx };
        let (result, mut failures) = self.apart(|this| this.grow(rule, args, cx, state));
        let is_named = has(rule, Attribute::Token) || expect_text(rule).is_some();
        if is_named && failures.farthest == Some(state.position) {
            failures.expected = [describe_rule(rule)].into();
        }
        // Whatever stops a raised error drops these failures too.
        if !has(rule, Attribute::Quiet) {
            self.failures.add(failures);
        } else if matches!(result, Err(Stop::Fail)) {
            self.failures.record(state.position, None);
        }
        let mut found = result?;
        found.state.variables = state.variables.clone();
        Ok(found)
    }

    fn grow(&mut self, rule: &'a Rule, args: &[Expr], cx: Context, state: &State) -> Attempt {
        let position = state.position;
        let is_same = |call: &Call| {
            (call.position, call.cx.mode) == (position, cx.mode)
                && (call.rule.name(), &call.args[..]) == (rule.name(), args)
        };
        if self.calls.iter().any(|call| is_same(call) && call.cx.jumps < cx.jumps) {
            return Err(Stop::Cycle);
        }
        if let Some(call) = self.calls.iter_mut().find(|c| is_same(c) && c.cx.end == cx.end) {
            call.seed_was_read = true;
            return call.seed.clone().map_or_else(|| self.fail(position, None), Ok);
        }

        let body = instantiate(rule, args);
        let args = args.to_vec();
        self.calls.push(Call { rule, args, cx, position, seed: None, seed_was_read: false });
        let stop = loop {
            let round = match body.kind() {
                ExprKind::Operators { atom, levels } => {
                    self.operators(rule, atom, levels, cx, state)
                }
                _ if has(rule, Attribute::General) => self.general(&body, cx, state),
                _ => self.eval(&body, cx, state),
            };
            let call = self.calls.last_mut().expect("pushed above");
            let reached = call.seed.as_ref().map(|seed| seed.state.position);
            match round {
                Ok(found) if Some(found.state.position) > reached => call.seed = Some(found),
                Ok(_) => break Stop::Fail,
                Err(stop) => break stop,
            }
            // A round that never looked at the seed would only be repeated.
            if !std::mem::take(&mut call.seed_was_read) {
                break Stop::Fail;
            }
        };
        match (stop, self.calls.pop().and_then(|call| call.seed)) {
            (Stop::Fail, Some(seed)) => Ok(seed),
            (stop, _) => Err(stop),
        }
    }
}

pub fn is_visible(rule: &Rule) -> bool {
    let is_hidden = has(rule, Attribute::Hide) || has(rule, Attribute::Skip);
    has(rule, Attribute::Show) || !is_hidden && !rule.name().starts_with('_')
}

/// Puts the node of `rule` around `found`, unless it collapses.
pub fn node_of(rule: &Rule, found: Match, start: usize) -> Match {
    let collapses = has(rule, Attribute::Collapse) && found.spanning_node(start).is_some();
    if collapses { found } else { found.wrapped(rule_name(rule), start) }
}

fn is_operators(rule: &Rule) -> bool {
    matches!(rule.body().kind(), ExprKind::Operators { .. })
}
