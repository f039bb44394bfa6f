//! `%operators`.

use treenail::{Expr, ExprKind, Fixity, Rule};

use super::calls::{is_visible, node_of};
use super::state::{Context, Match, Mode, State};
use super::{Attempt, Interpreter, Stop};

/// One call of an `%operators` rule.
struct Table<'t> {
    rule: &'t Rule,
    atom: &'t Expr,
    prefixes: Vec<Operator<'t>>,
    /// The infix and postfix operators.
    followers: Vec<Operator<'t>>,
    cx: Context,
    makes_nodes: bool,
}

#[derive(Clone, Copy)]
struct Operator<'t> {
    level: usize,
    fixity: Fixity,
    expr: &'t Expr,
}

impl Interpreter<'_> {
    pub(super) fn operators(
        &mut self,
        rule: &Rule,
        atom: &Expr,
        levels: &[(Fixity, Expr)],
        cx: Context,
        state: &State,
    ) -> Attempt {
        let all = levels.iter().enumerate().flat_map(|(level, (fixity, expr))| {
            let alternatives = match expr.kind() {
                ExprKind::Choice(alternatives) => alternatives,
                _ => std::slice::from_ref(expr),
            };
            alternatives.iter().map(move |expr| Operator { level, fixity: *fixity, expr })
        });
        let (prefixes, followers) = all.partition(|operator| operator.fixity == Fixity::Prefix);
        let makes_nodes = cx.mode != Mode::Token && is_visible(rule);
        self.climb(&Table { rule, atom, prefixes, followers, cx, makes_nodes }, 0, state)
    }

    /// What the semantics call `expr(floor)`.
    fn climb(&mut self, table: &Table, floor: usize, state: &State) -> Attempt {
        let start = state.position;
        let (mut left, mut ceiling) = self.open(table, state)?;
        loop {
            let before = left.state.position;
            let skipped = self.skip(table.cx, &left.state)?;
            let is_allowed =
                |(operator, _): &(Operator, Match)| (floor..ceiling).contains(&operator.level);
            let longest = self.longest(table, &table.followers, &skipped.state)?;
            let first_of = |postfix| {
                let mut all = longest.iter().cloned();
                all.find(|(operator, _)| (operator.fixity == Fixity::Postfix) == postfix)
            };
            let (infix, postfix) = (first_of(false), first_of(true));
            let is_tie = infix.is_some() && postfix.is_some();
            if !infix.as_ref().or(postfix.as_ref()).is_some_and(is_allowed) {
                self.failures.record(skipped.state.position, ["an operator".into()]);
            }
            let (infix, postfix) = (infix.filter(is_allowed), postfix.filter(is_allowed));
            let mut applied = None;
            if let Some((Operator { level, fixity, .. }, op)) = infix {
                let op = op.led_by(skipped.clone(), &left.state);
                let tighter = if fixity == Fixity::Right { level } else { level + 1 };
                if let Some(right) = self.operand(table, "right", tighter, &op.state)? {
                    ceiling = if fixity == Fixity::Left { level + 1 } else { level };
                    applied = Some(
                        self.as_operand(table, "left", left.clone(), start).then(op).then(right),
                    );
                }
            }
            if applied.is_none()
                && let Some((_, op)) = postfix
                && !(is_tie && self.operand_follows(table, &op.state)?)
            {
                ceiling = usize::MAX;
                let op = op.led_by(skipped, &left.state);
                applied = Some(self.as_operand(table, "operand", left.clone(), start).then(op));
            }
            let Some(applied) = applied else { return Ok(left) };
            left = table.application(applied, start);
            if left.state.position == before {
                return Ok(left);
            }
        }
    }

    /// Step 1: a prefix application or the atom, with its ceiling.
    fn open(&mut self, table: &Table, state: &State) -> Result<(Match, usize), Stop> {
        let longest = self.longest(table, &table.prefixes, state)?;
        if let Some((Operator { level, .. }, op)) = longest.into_iter().next() {
            if let Some(operand) = self.operand(table, "operand", level + 1, &op.state)? {
                return Ok((table.application(op.then(operand), state.position), level));
            }
        } else {
            for operator in &table.prefixes {
                self.failures.record(state.position, self.describe(operator.expr));
            }
        }
        Ok((self.eval(table.atom, table.cx, state)?, usize::MAX))
    }

    /// Those of `operators` whose match is the longest, each with it labelled `op`.
    fn longest<'t>(
        &mut self,
        table: &Table,
        operators: &[Operator<'t>],
        state: &State,
    ) -> Result<Vec<(Operator<'t>, Match)>, Stop> {
        let mut all = Vec::new();
        for &operator in operators {
            let Some(found) = self.look(operator.expr, table.cx, state)? else { continue };
            let end = found.state.position;
            let is_infix = !matches!(operator.fixity, Fixity::Prefix | Fixity::Postfix);
            if is_infix || end > state.position {
                let is_leaf = table.makes_nodes && !self.could_make_node(operator.expr);
                let found = if is_leaf { found.wrapped("op", state.position) } else { found };
                all.push((operator, found.labelled("op")));
            }
        }
        let end = all.iter().map(|(_, found)| found.state.position).max();
        all.retain(|(_, found)| Some(found.state.position) == end);
        Ok(all)
    }

    /// Looks ahead for an operand that holds no infix or postfix operator of its own.
    fn operand_follows(&mut self, table: &Table, state: &State) -> Result<bool, Stop> {
        match self.apart(|this| this.operand(table, "right", usize::MAX, state)).0 {
            Err(Stop::Fail | Stop::Raise(_)) => Ok(false),
            result => Ok(result?.is_some()),
        }
    }

    /// The operand after an operator.
    fn operand(
        &mut self,
        table: &Table,
        field: &str,
        floor: usize,
        state: &State,
    ) -> Result<Option<Match>, Stop> {
        self.attempt(state, |this| {
            this.lead(table.cx, state, |this, state| {
                let found = this.nested(|this| this.climb(table, floor, state))?;
                Ok(this.as_operand(table, field, found, state.position))
            })
        })
    }

    fn as_operand(&self, table: &Table, field: &str, found: Match, start: usize) -> Match {
        let is_bare_atom = found.nodes.is_empty() && !self.could_make_node(table.atom);
        if table.makes_nodes && is_bare_atom { found.wrapped(field, start) } else { found }
            .labelled(field)
    }
}

impl Table<'_> {
    fn application(&self, parts: Match, start: usize) -> Match {
        if self.makes_nodes { node_of(self.rule, parts, start) } else { parts }
    }
}
