//! General rules that call only plain ones, and host functions that call a rule.
//!
//! That is enough to put either beside every other feature. `general::oracle` judges the rest.

use treenail::{Expr, ExprKind};

use super::state::{Context, Match, Mode, State};
use super::{Attempt, Interpreter, Stop};
use crate::outcome::Error;
use crate::rewrite::rule_named;

impl Interpreter<'_> {
    /// The longest match of a general rule's body, and of those the preferred one.
    pub(super) fn general(&mut self, body: &Expr, cx: Context, state: &State) -> Attempt {
        // How far the search looks ahead is not part of the meaning.
        self.broken.iter_mut().for_each(|broken| broken.record_terminal(None));
        let mut raised = Vec::new();
        let all = self.every_match(body, cx, state, &mut raised)?;
        raised.dedup();
        match &raised[..] {
            [] => all.into_iter().rev().max_by_key(|it| it.state.position).ok_or(Stop::Fail),
            [error] => Err(Stop::Raise(error.clone().into())),
            // Which is met first is not part of the meaning.
            _ => Err(Stop::OverBudget),
        }
    }

    /// In order of preference.
    fn every_match(
        &mut self,
        expr: &Expr,
        cx: Context,
        state: &State,
        raised: &mut Vec<Error>,
    ) -> Result<Vec<Match>, Stop> {
        let mut all = Vec::new();
        match expr.kind() {
            ExprKind::Unordered(alternatives) => {
                for alternative in alternatives {
                    all.extend(self.every_match(alternative, cx, state, raised)?);
                }
            }
            ExprKind::Sequence(items) => {
                all.push(Match::empty(state));
                for item in items {
                    for before in std::mem::take(&mut all) {
                        let after = self.every_match(item, cx, &before.state, raised)?;
                        all.extend(after.into_iter().map(|it| before.clone().then(it)));
                    }
                }
            }
            _ => match self.eval(expr, cx, state) {
                // What a host function writes to the store is undone.
                Ok(found) => {
                    let state = State { position: found.state.position, ..state.clone() };
                    all.push(Match { state, ..found });
                }
                Err(Stop::Fail) => {}
                Err(Stop::Raise(error)) => raised.push(*error),
                Err(stop) => return Err(stop),
            },
        }
        Ok(all)
    }

    /// What `modes::bind_hosts` makes of `%host(name)`: a call of the rule of that name.
    pub(super) fn host(&mut self, name: &str, cx: Context, state: &State) -> Attempt {
        let inner = Context { mode: self.skipping_mode(), ..cx };
        match self.call(rule_named(self.grammar, name), &[], inner, state) {
            Ok(found) if cx.mode == Mode::Token => Ok(Match { nodes: Vec::new(), ..found }),
            Err(Stop::Fail) => self.fail(state.position, Some(format!("%host({name})"))),
            result => result,
        }
    }
}
