//! The expressions that hold other expressions.

use treenail::{Expr, ExprKind, Name, Number};

use super::characters::first_character;
use super::state::{Binding, Context, Match, Mode, State};
use super::{Attempt, Interpreter, Stop};
use crate::outcome::Error;
use crate::rewrite::rule_named;

impl Interpreter<'_> {
    /// Whether skipping mode skips before `expr`. A rule call sees to that itself.
    pub(super) fn is_led(&self, expr: &Expr) -> bool {
        use ExprKind::*;
        match expr.kind() {
            Literal { text, .. } => !text.is_empty(),
            Number(number) => !matches!(number, self::Number::Bits(_)),
            Field { body, .. } => !self.could_make_node(body),
            Class(_) | Any | Regex(_) | Variable(_) | Peek | Pop | Take(_) | And(_) | Not(_) => {
                true
            }
            Bind { .. } | Push(_) | Declare { .. } | Declared { .. } => true,
            PeekAll | PeekSlice { .. } | Within { .. } | Recover { .. } | Host(_) => true,
            _ => false,
        }
    }

    /// Matches `expr`, after any leading skip.
    pub(super) fn form(&mut self, expr: &Expr, cx: Context, state: &State) -> Attempt {
        use ExprKind::*;
        let start = state.position;
        match expr.kind() {
            Rule { name, args } => self.call(rule_named(self.grammar, name), args, cx, state),
            Sequence(items) => items.iter().try_fold(Match::empty(state), |all, item| {
                let next = self.eval(item, cx, &all.state)?;
                Ok(all.then(next))
            }),
            Choice(alternatives) => {
                for alternative in alternatives {
                    if let Some(found) =
                        self.attempt(state, |this| this.eval(alternative, cx, state))?
                    {
                        return Ok(found);
                    }
                }
                Err(Stop::Fail)
            }
            Repeat { body, min, max } => self.repeat(body, *min, *max, cx, state),
            Counted { body, count } => self.counted(body, count, cx, state),
            And(body) => match self.look(body, cx, state)? {
                Some(_) => Ok(Match::empty(state)),
                None => self.fail(start, self.describe(body)),
            },
            Not(body) if *body.kind() == Any => match start == cx.end {
                true => Ok(Match::empty(state)),
                false => {
                    self.look_for_broken_byte(body, state);
                    self.fail(start, Some("end of input".into()))
                }
            },
            Not(body) => match self.look(body, cx, state)? {
                Some(_) => self.fail(start, None),
                None => Ok(Match::empty(state)),
            },
            Field { name, body } => {
                let found = self.eval(body, cx, state)?;
                let is_leaf = cx.mode != Mode::Token && !self.could_make_node(body);
                Ok(if is_leaf { found.wrapped(name, start) } else { found }.labelled(name))
            }
            Must(body) => match self.apart(|this| this.eval(body, cx, state)) {
                (Err(Stop::Fail), failures) => Err(Stop::Raise(failures.into_error(start).into())),
                (result, failures) => result.inspect(|_| self.failures.add(failures)),
            },
            Error(template) => {
                let mut stop = raise(template, state);
                // At a broken byte the message may be about that instead.
                let rest = &self.input[start..];
                let is_broken = first_character(rest, self.grammar.is_over_bytes()).is_none();
                if let Stop::Raise(error) = &mut stop {
                    error.message.take_if(|_| is_broken && !rest.is_empty());
                }
                Err(stop)
            }
            Recover { body, recovery } => self.recover(body, recovery, cx, state),
            Commit => {
                self.commits.push(start);
                Ok(Match::empty(state))
            }
            Bind { body, .. } | Push(body) | Declare { body, .. } | Declared { body, .. } => {
                let found = self.eval(body, cx, state)?;
                self.store(expr, start, found)
            }
            Within { length, body } => self.within(length, body, cx, state),
            Host(name) => self.host(name, cx, state),
            At { offset, body } => self.at(offset, body, cx, state),
            _ => {
                self.look_for_broken_byte(expr, state);
                match self.terminal(expr, cx, state) {
                    Some(found) => Ok(found),
                    None => self.fail(start, self.describe(expr)),
                }
            }
        }
    }

    fn repeat(
        &mut self,
        body: &Expr,
        min: u32,
        max: Option<u32>,
        cx: Context,
        state: &State,
    ) -> Attempt {
        let mut all = Match::empty(state);
        for round in 0..max.unwrap_or(u32::MAX) {
            let Some(next) = self.attempt(&all.state, |this| this.eval(body, cx, &all.state))?
            else {
                return if round < min { Err(Stop::Fail) } else { Ok(all) };
            };
            let stalled = next.state.position == all.state.position;
            all = all.then(next);
            if stalled && max.is_none() && round >= min {
                break;
            }
        }
        Ok(all)
    }

    fn counted(&mut self, body: &Expr, count: &Name, cx: Context, state: &State) -> Attempt {
        let Some(count) = state.number(count) else { return self.fail(state.position, None) };
        let mut all = Match::empty(state);
        for _ in 0..count {
            let next = self.eval(body, cx, &all.state)?;
            let stalled = next.state.position == all.state.position;
            all = all.then(next);
            if stalled {
                break;
            }
        }
        Ok(all)
    }

    fn recover(&mut self, body: &Expr, recovery: &Expr, cx: Context, state: &State) -> Attempt {
        let error = match self.apart(|this| this.eval(body, cx, state)) {
            (Err(Stop::Raise(error)), _) => error,
            (result, failures) => {
                self.failures.add(failures);
                return result;
            }
        };
        self.broken.iter_mut().for_each(|broken| broken.record_recovery(&error));
        let from = State { position: error.offset.clamp(state.position, cx.end), ..state.clone() };
        let passed = match self.apart(|this| this.eval(recovery, cx, &from)).0 {
            Err(Stop::Fail) => return Err(Stop::Raise(error)),
            result => result?,
        };
        let found = Match { errors: vec![*error], ..Match::empty(&passed.state) };
        Ok(if cx.mode == Mode::Token { found } else { found.wrapped("ERROR", state.position) })
    }

    /// Does what `expr` does with the text of its operand, which has matched from `start`.
    fn store(&mut self, expr: &Expr, start: usize, mut found: Match) -> Attempt {
        let text = self.input[start..found.state.position].to_vec();
        let member = |set: &Name| (set.clone(), text.clone());
        match expr.kind() {
            ExprKind::Bind { variable, .. } => {
                let binding = Binding { text, number: found.number };
                found.state.variables.insert(variable.clone(), binding);
            }
            ExprKind::Push(_) => found.state.stack.push(text),
            ExprKind::Declare { set, .. } => _ = found.state.sets.insert(member(set)),
            ExprKind::Declared { set, .. } if !found.state.sets.contains(&member(set)) => {
                return self.fail(found.state.position, Some(format!("a name in {set}")));
            }
            _ => {}
        }
        Ok(found)
    }

    fn within(&mut self, length: &Name, body: &Expr, cx: Context, state: &State) -> Attempt {
        let room = (cx.end - state.position) as u64;
        let Some(length) = state.number(length).filter(|&length| length <= room) else {
            return self.fail(state.position, None);
        };
        let end = state.position + length as usize;
        let found = self.eval(body, Context { end, ..cx }, state)?;
        if found.state.position < end {
            return self.fail(found.state.position, Some("end of window".into()));
        }
        Ok(found)
    }

    fn at(&mut self, offset: &Name, body: &Expr, cx: Context, state: &State) -> Attempt {
        let end = self.input.len();
        let Some(offset) = state.number(offset).filter(|&offset| offset <= end as u64) else {
            return self.fail(state.position, None);
        };
        let cx = Context { end, jumps: cx.jumps + 1, ..cx };
        let there = State { position: offset as usize, ..state.clone() };
        match self.apart(|this| this.eval(body, cx, &there)) {
            (Err(Stop::Fail), failures) => {
                self.failures.add(failures);
                self.fail(state.position, None)
            }
            (result, _) => Ok(result?.ending_at(state.position)),
        }
    }
}

fn raise(template: &str, state: &State) -> Stop {
    const MAX_QUOTED: usize = 200;
    const MAX_MESSAGE: usize = 4096;
    let (mut message, mut rest) = (String::new(), template);
    while let Some(first) = rest.chars().next() {
        if first == '{'
            && !rest.starts_with("{{")
            && let Some((name, after)) = rest[1..].split_once('}')
        {
            let text = state.variables.get(name).map_or(&[][..], |bound| &bound.text);
            let text = String::from_utf8_lossy(text);
            message += &text[..text.floor_char_boundary(MAX_QUOTED)];
            message.extend((text.len() > MAX_QUOTED).then_some('…'));
            rest = after;
        } else {
            let is_doubled = rest.starts_with("{{") || rest.starts_with("}}");
            message.push(first);
            rest = &rest[first.len_utf8() + usize::from(is_doubled)..];
        }
    }
    // Just where a longer one is cut is not part of the meaning.
    if message.len() > MAX_MESSAGE {
        return Stop::OverBudget;
    }
    let error = Error { offset: state.position, message: Some(message), ..Error::default() };
    Stop::Raise(error.into())
}
