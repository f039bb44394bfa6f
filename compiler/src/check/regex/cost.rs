//! Pays in advance for what `regex-syntax` will do with a pattern, since it cannot be stopped.
//!
//! Most of that is linear in the text. Classes are not: `\w` is a table of kilobytes, and to ignore
//! case in `[\w\W]` it visits a million characters.

use regex_syntax::ast::{self, Ast, ClassBracketed, ClassSet, ClassSetItem, Flag, Visitor};
use regex_syntax::ast::{ClassUnicode, ClassUnicodeKind};
use regex_syntax::hir::translate::Translator;
use regex_syntax::hir::{self, HirKind};

use crate::ast::ranges::{CASED, lookup_cost};
use crate::util::budget::{Budget, Exhausted};

const FUEL_PER_BYTE: usize = 300;
const MEMORY_PER_BYTE: usize = 250;
/// For each character that folding visits.
const FOLDING_FUEL: usize = 6;
/// For joining two classes of thousands of ranges.
const MERGING_FUEL: usize = 20_000;

pub(super) fn pay_for_text(pattern: &str, budget: &Budget) -> Result<(), Exhausted> {
    let length = pattern.len();
    budget.take(length.saturating_mul(MEMORY_PER_BYTE))?;
    // A long class, or a long choice of classes, is merged one member at a time.
    budget.spend(length.saturating_mul(FUEL_PER_BYTE + length / 64))
}

pub(super) fn pay_for_classes(
    pattern: &str,
    ast: &Ast,
    over_bytes: bool,
    budget: &Budget,
) -> Result<(), Exhausted> {
    let flags = Flags { is_unicode: !over_bytes, folds: false };
    let classes = Classes { pattern, budget, flags, outer_flags: Vec::new(), lookups: Vec::new() };
    ast::visit(ast, classes)
}

/// A visitor that estimates the cost of each class in a pattern. It builds the class without case
/// folding, which is quick, and pays for the folding from the result's size.
struct Classes<'a> {
    pattern: &'a str,
    budget: &'a Budget,
    flags: Flags,
    /// For each open group, the flags that hold again after it.
    outer_flags: Vec<Flags>,
    /// For each open bracket, the fuel that building its members takes.
    lookups: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Flags {
    is_unicode: bool,
    folds: bool,
}

impl Visitor for Classes<'_> {
    type Output = ();
    type Err = Exhausted;

    fn finish(self) -> Result<(), Exhausted> {
        Ok(())
    }

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), Exhausted> {
        let flags = match ast {
            Ast::Flags(set) => Some(&set.flags),
            Ast::Group(group) => group.flags(),
            _ => None,
        };
        self.outer_flags.extend(matches!(ast, Ast::Group(_)).then_some(self.flags));
        let state = |flag| flags.and_then(|flags| flags.flag_state(flag));
        self.flags.folds = state(Flag::CaseInsensitive).unwrap_or(self.flags.folds);
        self.flags.is_unicode = state(Flag::Unicode).unwrap_or(self.flags.is_unicode);
        self.lookups = vec![0; usize::from(matches!(ast, Ast::ClassBracketed(_)))];
        Ok(())
    }

    fn visit_post(&mut self, ast: &Ast) -> Result<(), Exhausted> {
        self.flags =
            self.outer_flags.pop_if(|_| matches!(ast, Ast::Group(_))).unwrap_or(self.flags);
        let members = match ast {
            _ if !self.flags.is_unicode => return Ok(()),
            Ast::ClassPerl(class) => self.work_out(ast, perl_cost(class) / 2)?,
            Ast::ClassUnicode(class) => self.property(class)?,
            Ast::ClassBracketed(class) => self.bracket(&class.kind, self.lookups[0])?,
            _ => return Ok(()),
        };
        // Folding leaves a list with room for each character that it visited.
        self.budget.take(size_of_val(members.ranges()) * if self.flags.folds { 4 } else { 1 })
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Exhausted> {
        self.lookups.extend(matches!(item, ClassSetItem::Bracketed(_)).then_some(0));
        Ok(())
    }

    fn visit_class_set_item_post(&mut self, item: &ClassSetItem) -> Result<(), Exhausted> {
        let fuel = match item {
            _ if !self.flags.is_unicode => 0,
            ClassSetItem::Perl(class) => perl_cost(class),
            ClassSetItem::Unicode(class) => {
                if self.flags.folds {
                    self.property(class)?;
                }
                property_cost(class)
            }
            ClassSetItem::Bracketed(class) => {
                let inside = self.lookups.pop().unwrap_or(0);
                if self.flags.folds && !is_folded_already(&class.kind) {
                    self.bracket(&class.kind, inside)?;
                }
                self.lookups.last_mut().into_iter().for_each(|total| *total += inside);
                // Merging a nested class into its parent costs no more than gathering its members
                // did.
                inside.min(MERGING_FUEL)
            }
            _ => FUEL_PER_BYTE,
        };
        self.lookups.last_mut().into_iter().for_each(|total| *total += fuel);
        self.budget.spend(fuel)
    }

    /// Each side of `&&`, `--` or `~~` is folded on its own.
    fn visit_class_set_binary_op_post(
        &mut self,
        op: &ast::ClassSetBinaryOp,
    ) -> Result<(), Exhausted> {
        let merging = self.lookups.last().map_or(0, |&so_far| so_far.min(MERGING_FUEL));
        self.lookups.last_mut().into_iter().for_each(|total| *total += merging);
        self.budget.spend(merging)?;
        if self.flags.is_unicode && self.flags.folds {
            let so_far = self.lookups.last().copied().unwrap_or(0);
            self.bracket(&op.lhs, so_far / 2)?;
            self.bracket(&op.rhs, so_far / 2)?;
        }
        Ok(())
    }
}

impl Classes<'_> {
    /// The members of `\p{…}`. Those of `\P{…}` are folded before they are negated.
    fn property(&self, class: &ClassUnicode) -> Result<hir::ClassUnicode, Exhausted> {
        let mut members =
            self.work_out(&Ast::class_unicode(class.clone()), 2 * property_cost(class))?;
        if class.is_negated() {
            members.negate();
        }
        self.pay_for_folding(members)
    }

    fn bracket(&self, set: &ClassSet, fuel: usize) -> Result<hir::ClassUnicode, Exhausted> {
        let class = ClassBracketed { span: *set.span(), negated: false, kind: set.clone() };
        self.pay_for_folding(self.work_out(&Ast::class_bracketed(class), fuel)?)
    }

    /// The members of a class, without folding. Empty for a class that is in error or has one
    /// member.
    fn work_out(&self, class: &Ast, fuel: usize) -> Result<hir::ClassUnicode, Exhausted> {
        self.budget.spend(fuel)?;
        Ok(match Translator::new().translate(self.pattern, class).map(hir::Hir::into_kind) {
            Ok(HirKind::Class(hir::Class::Unicode(members))) => members,
            _ => hir::ClassUnicode::empty(),
        })
    }

    /// Folding visits all of each range in which some character has a case.
    fn pay_for_folding(&self, members: hir::ClassUnicode) -> Result<hir::ClassUnicode, Exhausted> {
        if self.flags.folds {
            let cased = CASED.ranges();
            let has_case = |range: &&hir::ClassUnicodeRange| {
                let next = cased.get(cased.partition_point(|it| it.end() < range.start()));
                next.is_some_and(|it| it.start() <= range.end())
            };
            let visited: usize = members.iter().filter(has_case).map(|range| range.len()).sum();
            self.budget.spend(FOLDING_FUEL * (visited + 4 * members.ranges().len()))?;
        }
        Ok(members)
    }
}

/// A bracket whose members were each folded on their own is not folded again.
fn is_folded_already(set: &ClassSet) -> bool {
    let is_folded =
        |item: &_| matches!(item, ClassSetItem::Bracketed(_) | ClassSetItem::Unicode(_));
    match set {
        ClassSet::Item(ClassSetItem::Union(union)) => union.items.iter().all(is_folded),
        ClassSet::Item(item) => is_folded(item),
        ClassSet::BinaryOp(_) => true,
    }
}

fn perl_cost(class: &ast::ClassPerl) -> usize {
    lookup_cost("") / if class.kind == ast::ClassPerlKind::Word { 1 } else { 4 }
}

fn property_cost(class: &ClassUnicode) -> usize {
    match &class.kind {
        ClassUnicodeKind::NamedValue { name, .. } => lookup_cost(name),
        ClassUnicodeKind::OneLetter(_) | ClassUnicodeKind::Named(_) => lookup_cost(""),
    }
}
