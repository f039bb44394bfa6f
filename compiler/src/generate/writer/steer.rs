//! The random decisions: which alternative, how many rounds, and how much room each part gets.

use super::ban::Banned;
use super::{Aim, DeadEnd, Goal, Step, Writer, require};
use crate::ast::Mode;
use crate::generate::matcher::{Ending, Matcher, Miss};
use crate::generate::measure::MAX_DEPTH;
use crate::generate::plan::{Id, Node, Order, Repeat};
use crate::generate::{below, on_any_scale};

/// Past this many nested random choices, each choice takes its shortest alternative.
const MAX_RANDOM_CHOICES: u8 = 60;

/// How many unplanned rounds one repetition may add, and how deep repairs may nest.
const MAX_EXTRA_ROUNDS: u8 = 3;
pub(super) const MAX_REPAIRS: u8 = 3;

/// The rest of a sequence.
#[derive(Clone, Copy)]
pub(super) struct Items {
    sequence: Id,
    next: usize,
    /// The index of the item that leads to the target.
    seeker: Option<usize>,
    /// The total minimum size and the total weight of the remaining items.
    size: usize,
    weight: usize,
}

/// An alternative to take, and how many after it, wrapping round, are yet to be tried.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    choice: Id,
    index: usize,
    untried: usize,
    is_repair: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Rounds {
    repeat: Repeat,
    done: u64,
    wanted: u64,
    /// How many rounds were written only to get out of a dead end.
    extra: u8,
    /// Where the last round began.
    start: usize,
}

impl Writer<'_> {
    pub(super) fn start_sequence(&mut self, sequence: Id, aim: Aim) {
        let parts = self.plan[sequence].parts();
        let sizes = parts.iter().map(|&part| self.options.measures.size(part));
        let items = Items {
            sequence,
            next: 0,
            size: sizes.fold(0, usize::saturating_add),
            weight: parts.iter().map(|&part| self.weight(part)).sum(),
            seeker: self.toward_target(parts, aim),
        };
        self.steps += parts.len() as u64 / 4;
        self.next_item(items, aim);
    }

    pub(super) fn next_item(&mut self, items: Items, aim: Aim) {
        let Some(&item) = self.plan[items.sequence].parts().get(items.next) else { return };
        let (size, weight) = (self.options.measures.size(item), self.weight(item));
        let slack = self.room(aim).saturating_sub(items.size);
        let share = slack.saturating_mul(weight) / items.weight.max(1);
        let rest = Items {
            next: items.next + 1,
            size: items.size.saturating_sub(size),
            weight: items.weight - weight,
            ..items
        };
        self.then(Goal::Items(rest, aim));
        let limit = self.at().saturating_add(size).saturating_add(share);
        let seeking = items.seeker == Some(items.next);
        self.then(Goal::Write(item, Aim { limit, seeking, ..aim }));
    }

    pub(super) fn choose(&mut self, choice: Id, aim: Aim) -> Step {
        let parts = self.plan[choice].parts();
        self.steps += parts.len() as u64 / 4;
        let index = match self.toward_target(parts, aim) {
            Some(index) => index,
            None if aim.random_choices < MAX_RANDOM_CHOICES => self.draw_alternative(choice, aim),
            None => {
                let least = parts.iter().map(|&part| self.options.measures.least(part));
                least.zip(0..).filter(|(least, _)| least.is_some()).min().ok_or(DeadEnd)?.1
            }
        };
        let aim = Aim {
            random_choices: aim.random_choices.saturating_add(u8::from(!aim.seeking)),
            ..aim
        };
        self.take_branch(Branch { choice, index, untried: parts.len() - 1, is_repair: false }, aim)
    }

    pub(super) fn take_branch(&mut self, branch: Branch, aim: Aim) -> Step {
        let Node::Choice(parts, order) = &self.plan[branch.choice] else { return Err(DeadEnd) };
        let after = |branch: Branch| {
            let untried = branch.untried.checked_sub(1)?;
            Some(Branch { index: (branch.index + 1) % parts.len(), untried, ..branch })
        };
        let mut branches = std::iter::successors(Some(branch), |&branch| after(branch));
        let branch =
            branches.find(|it| self.may_match(parts[it.index], aim.mode)).ok_or(DeadEnd)?;
        // If the cause of a dead end lies elsewhere, retrying recursive alternatives would only
        // delay finding it.
        let is_flat = self.options.measures.depth(branch.choice) < MAX_DEPTH;
        let may_repair = self.is_behind() || aim.repairs < MAX_REPAIRS;
        if let Some(next) = after(branch).filter(|_| may_repair || branch.is_repair || is_flat) {
            let repairs =
                aim.repairs.saturating_add(u8::from(!branch.is_repair && !self.is_behind()));
            self.or_else(Goal::Branch(Branch { is_repair: true, ..next }, Aim { repairs, ..aim }));
        }
        self.then(Goal::Write(parts[branch.index], aim));
        if *order == Order::Strict && branch.index > 0 {
            self.ban(Banned::Earlier(branch.choice, branch.index), aim.mode)?;
        }
        Ok(())
    }

    pub(super) fn start_rounds(&mut self, repeat: Repeat, aim: Aim) {
        let measures = self.options.measures;
        let fitting = self.room(aim) / measures.size(repeat.body).max(1);
        let wanted = match measures.depth(repeat.body) {
            // A letter or two more than there is room for keeps names from all being alike.
            0 if self.at() < self.options.size => on_any_scale(self.rng, fitting.clamp(2, 16)),
            0 => 0,
            _ if repeat.max == 1 => fitting.min(usize::from(self.rng.u8(..4) > 0)),
            _ if aim.in_loop => fitting.min(below(self.rng, fitting.isqrt() + 2)),
            _ => fitting,
        };
        self.then(Goal::Round(
            Rounds { repeat, done: 0, wanted: wanted as u64, extra: 0, start: 0 },
            aim,
        ));
    }

    /// Sometimes writes something to skip.
    pub(super) fn skip(&mut self, aim: Aim) {
        let Some(body) = self.plan.skip else { return };
        if self.state.skipped == Some(self.at()) {
            return;
        }
        if self.is_behind() {
            let mut matcher = Matcher::new(self.plan, &self.text, Ending::Open);
            let _ = matcher.skip(&mut self.state.cursor);
            self.steps += matcher.steps;
            return;
        }
        let leads_there = self.options.target.is_some_and(|target| target.from(body).is_some());
        let seeking = leads_there && self.rng.u8(..4) == 0;
        let wanted = u64::from(self.at() < self.options.size && self.rng.u8(..3) == 0);
        let repeat = Repeat { body, min: 0, max: u64::MAX, order: Order::Strict };
        let limit = self.at() + self.options.measures.size(body).min(16) + below(self.rng, 8);
        let aim = Aim { mode: Mode::Tight, limit, in_loop: true, seeking, ..aim };
        self.then(Goal::Skipped);
        self.then(Goal::Round(Rounds { repeat, done: 0, wanted, extra: 0, start: 0 }, aim));
    }

    pub(super) fn decide_round(&mut self, rounds: Rounds, aim: Aim) -> Step {
        let Rounds { repeat, done, wanted, start, .. } = rounds;
        if done < repeat.min {
            return self.write_round(rounds, aim);
        }
        if done == repeat.max || (done > 0 && start == self.at()) {
            return Ok(());
        }
        let measures = self.options.measures;
        let fits = measures.depth(repeat.body) == 0 || measures.size(repeat.body) <= self.room(aim);
        let is_wanted = done < wanted && fits && aim.random_choices < MAX_RANDOM_CHOICES;
        if is_wanted || self.is_behind() || self.leads_to_target(repeat.body, aim) {
            self.or_else(Goal::Stop(rounds, aim));
            self.write_round(rounds, aim)
        } else {
            // If the cause of a dead end lies elsewhere, unlimited extra rounds would never end.
            if rounds.extra < MAX_EXTRA_ROUNDS && aim.repairs < MAX_REPAIRS {
                self.or_else(Goal::Again(Rounds { extra: rounds.extra + 1, ..rounds }, aim));
            }
            self.stop(rounds, aim)
        }
    }

    pub(super) fn write_round(&mut self, rounds: Rounds, aim: Aim) -> Step {
        let Rounds { repeat, done, wanted, .. } = rounds;
        require(self.may_match(repeat.body, aim.mode))?;
        let room = self.room(aim);
        let share = match wanted.clamp(repeat.min, repeat.max).saturating_sub(done) {
            0 | 1 => room,
            left if aim.in_loop || done < repeat.min => (room as u64 / left) as usize,
            _ => room.min(8 + on_any_scale(self.rng, room)),
        };
        // Sometimes later rounds seek the target too, since it may need what earlier rounds
        // declare.
        let later = aim.seeking && done + 1 < wanted.min(repeat.max) && self.rng.bool();
        let next = Rounds { done: done + 1, start: self.at(), ..rounds };
        self.then(Goal::Round(next, Aim { seeking: later, ..aim }));
        let inner = Aim {
            limit: self.at() + share,
            random_choices: aim.random_choices.saturating_add(u8::from(!aim.seeking)),
            repairs: aim.repairs.saturating_add(u8::from(rounds.extra > 0)),
            in_loop: aim.in_loop || repeat.max > 1,
            ..aim
        };
        self.then(Goal::Write(repeat.body, inner));
        Ok(())
    }

    pub(super) fn stop(&mut self, rounds: Rounds, aim: Aim) -> Step {
        match rounds.repeat.order {
            Order::Strict => self.ban(Banned::Round(rounds.repeat.body), aim.mode),
            Order::Free => Ok(()),
        }
    }

    /// Draws an alternative, favoring those not yet covered and those that can fill the available
    /// room.
    fn draw_alternative(&mut self, choice: Id, aim: Aim) -> usize {
        let measures = self.options.measures;
        let room = self.room(aim).max(measures.size(choice));
        let weight = |&part: &Id| {
            let (body, wanted) = match self.plan[part] {
                Node::Alternative(body, index) => (body, self.options.wanted[index]),
                _ => (part, false),
            };
            let fits = measures.size(part) <= room;
            match (&self.plan[body], measures.depth(part)) {
                _ if measures.least(part).is_none() => 0,
                // A negative lookahead is often `!.`, which would end the input too early.
                (Node::Not(_), _) => usize::from(self.at() >= self.options.size / 2),
                (_, 0 | 1) if !fits && self.at() < self.options.size => 32,
                _ if !fits => 0,
                (_, depth) => {
                    let filling = if room > 16 { 64 * usize::from(depth) } else { 0 };
                    // An alternative that stays uncovered may be unreachable, so only a draft with
                    // a target favors it.
                    (128 + filling) * if wanted && self.options.target.is_some() { 4 } else { 1 }
                }
            }
        };
        let weights: Vec<usize> = self.plan[choice].parts().iter().map(weight).collect();
        let mut lot = below(self.rng, weights.iter().sum::<usize>().max(1));
        let drawn = weights.iter().position(|&weight| {
            let hit = lot < weight;
            lot = lot.saturating_sub(weight);
            hit
        });
        drawn.unwrap_or(0)
    }

    /// The index of the part to seek the target in. It is not always the nearest, since the target
    /// may need context that only a longer path gives it.
    fn toward_target(&mut self, parts: &[Id], aim: Aim) -> Option<usize> {
        let target = self.options.target.filter(|_| aim.seeking)?;
        let distances = parts.iter().map(|&part| target.from(part));
        let mut ways: Vec<(u32, usize)> =
            distances.zip(0..).filter_map(|(distance, index)| Some((distance?, index))).collect();
        let nearest = ways.iter().min()?.0;
        if self.at() > self.options.size || self.rng.u8(..4) > 0 {
            ways.retain(|way| way.0 == nearest);
        }
        Some(ways[below(self.rng, ways.len())].1)
    }

    fn leads_to_target(&self, id: Id, aim: Aim) -> bool {
        aim.seeking && self.options.target.is_some_and(|target| target.from(id).is_some())
    }

    /// False where the node is sure not to match what is already written.
    fn may_match(&mut self, id: Id, mode: Mode) -> bool {
        self.steps += 1;
        if self.options.measures.size(id) > self.options.max_size - self.at() {
            return false;
        }
        if !self.is_behind() {
            return true;
        }
        let mut matcher = Matcher::new(self.plan, &self.text, Ending::Open);
        let result = matcher.run(id, &mut self.state.cursor.clone(), mode);
        self.steps += matcher.steps;
        !matches!(result, Err(Miss::Failed | Miss::Raised))
    }

    /// An item's share of the room that its sequence has beyond the minimum.
    fn weight(&self, id: Id) -> usize {
        (1 << (2 * self.options.measures.depth(id))) - 1
    }
}
