//! A model of the time that a parse takes, added up by rule and by the place that backtracks.
//!
//! Each instruction that runs has a fixed weight, so the figures are the same on every machine.
//! The weights are fitted to the interpreter: `docs/debugging.md` says how, and how closely.

use std::collections::BTreeMap;

use treenail::bytecode::{self, Instr, Module, ProcId, Shape};
use treenail::{Machine, ParseError, RuleId, TraceEvent, TraceKind};

use super::counts::{Counts, Site};

/// The weight of a simple instruction. A byte that `Span` scans weighs 1.
pub const INSTRUCTION: u64 = 8;
/// The weight of starting or growing a left-recursive seed, which goes through the memo's code.
const SEED: u64 = 40 * INSTRUCTION;

/// The weight of an instruction, and of each byte that it consumes.
fn weights(instr: &Instr) -> (u64, u64) {
    use Instr as I;
    match instr {
        I::Span { .. } => (INSTRUCTION, 1),
        I::Match { .. } | I::Folded { .. } => (6 * INSTRUCTION, INSTRUCTION),
        I::Call { .. } => (4 * INSTRUCTION, 0),
        I::Open { .. } | I::Wrap { .. } => (2 * INSTRUCTION, 0),
        // The interpreter's graph has no operation for most of these.
        I::Jump { .. } | I::Loop | I::Again | I::End => (INSTRUCTION / 4, 0),
        I::Expect { .. } | I::Must | I::Quiet | I::Named { .. } => (INSTRUCTION / 4, 0),
        I::Class { .. } | I::Variable { .. } | I::Peek { .. } => (6 * INSTRUCTION, 0),
        I::Bind { .. } | I::Push | I::Declare { .. } | I::Declared { .. } => (12 * INSTRUCTION, 0),
        _ => (INSTRUCTION, 0),
    }
}

#[derive(Default)]
pub struct Work {
    pub total: u64,
    pub rules: BTreeMap<RuleId, RuleWork>,
    pub sites: BTreeMap<Site, SiteWork>,
}

#[derive(Default)]
pub struct RuleWork {
    pub own: u64,
    /// A call inside another of the same rule adds nothing.
    pub with_callees: u64,
    /// By the rule's own choices, repetitions and lookaheads.
    pub thrown_away: u64,
    /// The part of `own` that went into seeds.
    pub seeds: u64,
    in_progress: u64,
}

pub struct SiteWork {
    pub rule: RuleId,
    pub thrown_away: u64,
    /// The work of the calls that followed its backtracks and had been made before.
    pub retries: BTreeMap<ProcId, u64>,
}

/// A frame of the machine that tells which rule its code was written in.
struct Scope {
    /// The depth of the machine's stack with that frame on top.
    depth: usize,
    rule: RuleId,
    start: usize,
    kind: ScopeKind,
    /// [`Work::total`] and [`Meter::standing`] when it opened.
    total: u64,
    standing: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum ScopeKind {
    /// A node, or an inlined skip.
    Inlined,
    Backtrack(Site),
    Call {
        procedure: ProcId,
        retried_after: Option<Site>,
    },
}

struct Meter<'a> {
    module: &'a Module,
    counts: &'a Counts,
    /// The first `@skip` rule, and the `Span` by which its inlined copies are known.
    skip: Option<(RuleId, &'a Instr)>,
    work: Work,
    scopes: Vec<Scope>,
    /// The work that backtracking can still throw away.
    standing: u64,
    /// Where the latest instruction started, and the weight of each byte that it consumes.
    scan: (usize, u64),
    /// By [`ProcId`]: where its latest finished call started.
    latest_starts: Vec<Option<usize>>,
    latest_backtrack: Option<Site>,
    is_retrying: bool,
}

impl Work {
    /// Measures as much of the parse as its limits allow. `counts` is of the same parse, and tells
    /// in advance which results the memo will give again. `skip` is the first `@skip` rule.
    pub fn of(
        machine: &mut Machine,
        text: &[u8],
        counts: &Counts,
        skip: Option<RuleId>,
    ) -> Result<Self, ParseError> {
        let program = machine.program().clone();
        let module = Module::of(&program);
        let mut meter = Meter {
            module,
            counts,
            skip: skip.zip(leading_span_of_skip(module)),
            work: Self::default(),
            scopes: Vec::new(),
            standing: 0,
            scan: (0, 0),
            latest_starts: vec![None; module.procedures.len()],
            latest_backtrack: None,
            is_retrying: false,
        };
        let mut trace = machine.trace_bare_steps(text)?;
        while let Some(event) = trace.next() {
            meter.add(&event, trace.stack().len());
        }
        meter.close_above(0);
        Ok(meter.work)
    }

    /// A part of the total, as a percentage.
    pub fn share(&self, part: u64) -> String {
        format!("{:.0}%", 100.0 * part as f64 / self.total.max(1) as f64)
    }
}

/// The `Span` that an inlined skip starts with. The trailer shows it, since it starts by skipping.
fn leading_span_of_skip(module: &Module) -> Option<&Instr> {
    let mut trailer = module.procedures[module.trailer.index()].code.iter();
    let first = trailer.find(|it| !matches!(it, Instr::BeginSkip | Instr::Quiet))?;
    matches!(first, Instr::Span { .. }).then_some(first)
}

impl Meter<'_> {
    fn add(&mut self, event: &TraceEvent, depth: usize) {
        let (from, weight) = std::mem::take(&mut self.scan);
        if weight > 0 {
            self.charge(event, event.offset().saturating_sub(from) as u64 * weight);
        }
        match *event.kind() {
            TraceKind::Step { procedure, label, .. } => {
                self.close_above(depth);
                let code = &self.module.procedures[procedure as usize].code[label as usize..];
                self.step(event, code, depth + 1);
            }
            TraceKind::Backtrack { to, is_lookahead, place, .. } => {
                self.backtrack(Site::new(place, is_lookahead), to);
            }
            TraceKind::Grow => {
                self.close_above(depth);
                self.charge_seed(event);
            }
            _ => {}
        }
    }

    /// Charges the first instruction of `code`. `depth` is that of the frame that it pushes, if it
    /// pushes one.
    fn step(&mut self, event: &TraceEvent, code: &[Instr], depth: usize) {
        let (start, instr) = (event.offset(), &code[0]);
        if let Some((rule, kind)) = self.skip_scope(code).or_else(|| self.scope_of(event, instr)) {
            self.work.rules.entry(rule).or_default().in_progress += 1;
            let (total, standing) = (self.work.total, self.standing);
            self.scopes.push(Scope { depth, rule, start, kind, total, standing });
        }
        let (weight, per_byte) = weights(instr);
        self.charge(event, weight);
        self.scan = (start, per_byte);
        if let Instr::Call { procedure } = instr
            && self.module.procedures[procedure.index()].recursion.grows()
        {
            self.charge_seed(event);
        }
    }

    fn skip_scope(&self, code: &[Instr]) -> Option<(RuleId, ScopeKind)> {
        let (rule, span) = self.skip?;
        let ([Instr::Quiet, first, ..] | [first, ..]) = code else { return None };
        (first == span).then_some((rule, ScopeKind::Inlined))
    }

    fn scope_of(&mut self, event: &TraceEvent, instr: &Instr) -> Option<(RuleId, ScopeKind)> {
        let backtrack = |site: bytecode::Site, is_lookahead| {
            let place = (site.line > 0).then_some((site.line.into(), site.column.into()));
            let rule = if place.is_some() { site.rule } else { self.current_rule(event) };
            Some((rule, ScopeKind::Backtrack(Site { place, is_lookahead })))
        };
        match *instr {
            Instr::Choice { site, .. } | Instr::ElidableChoice { site, .. } => {
                backtrack(site, false)
            }
            Instr::And { site, .. } | Instr::Not { site, .. } => backtrack(site, true),
            Instr::Open { tag } if matches!(tag.shape(), Shape::Node | Shape::Collapse) => {
                Some((tag.rule(), ScopeKind::Inlined))
            }
            Instr::Call { procedure } => {
                // The calls inside a retry are repeated too, but only the outermost is named.
                let is_retry = self.latest_starts[procedure.index()] == Some(event.offset());
                let retried_after = self.latest_backtrack.filter(|_| is_retry && !self.is_retrying);
                self.is_retrying |= retried_after.is_some();
                let rule = self.module.procedures[procedure.index()].rule;
                Some((rule, ScopeKind::Call { procedure, retried_after }))
            }
            _ => None,
        }
    }

    fn backtrack(&mut self, site: Site, to: usize) {
        let is_its_scope = |it: &Scope| it.kind == ScopeKind::Backtrack(site) && it.start == to;
        let Some(scope) = self.scopes.iter().rfind(|it| is_its_scope(it)) else { return };
        let Scope { depth, rule, standing, .. } = *scope;
        self.close_above(depth - 1);
        let waste = std::mem::replace(&mut self.standing, standing) - standing;
        self.work.rules.entry(rule).or_default().thrown_away += waste;
        let new = SiteWork { rule, thrown_away: 0, retries: BTreeMap::new() };
        self.work.sites.entry(site).or_insert(new).thrown_away += waste;
        self.latest_backtrack = Some(site);
    }

    /// Ends the scopes whose frames are gone from a stack of this depth.
    fn close_above(&mut self, depth: usize) {
        while let Some(scope) = self.scopes.pop_if(|it| it.depth > depth) {
            let spent = self.work.total - scope.total;
            let rule = self.work.rules.entry(scope.rule).or_default();
            rule.in_progress -= 1;
            if rule.in_progress == 0 {
                rule.with_callees += spent;
            }
            let ScopeKind::Call { procedure, retried_after } = scope.kind else { continue };
            self.latest_starts[procedure.index()] = Some(scope.start);
            // A result that the memo gives again is not lost by backtracking.
            if self.counts.memo_hits.contains(&(scope.rule, scope.start)) {
                self.standing = scope.standing;
            }
            if let Some(site) = retried_after.and_then(|site| self.work.sites.get_mut(&site)) {
                *site.retries.entry(procedure).or_default() += spent;
                self.is_retrying = false;
            }
        }
    }

    fn current_rule(&self, event: &TraceEvent) -> RuleId {
        self.scopes.last().map_or(event.rule(), |scope| scope.rule)
    }

    /// The last round of a seed always fails, which is no fault of the choice in it. So this work
    /// never counts as thrown away.
    fn charge_seed(&mut self, event: &TraceEvent) {
        self.charge(event, SEED).seeds += SEED;
        self.standing -= SEED;
    }

    fn charge(&mut self, event: &TraceEvent, weight: u64) -> &mut RuleWork {
        (self.work.total, self.standing) = (self.work.total + weight, self.standing + weight);
        let rule = self.work.rules.entry(self.current_rule(event)).or_default();
        rule.own += weight;
        if self.scopes.is_empty() {
            rule.with_callees += weight;
        }
        rule
    }
}
