//! Lowers the expressions that have no children. Characters become bytes where they can, and a
//! literal of one byte becomes a set.
//!
//! ```text
//! grammar: s <- 'ab' 'c'i [x-z] %pop
//! lowered: s = 'ab' [Cc] [x-z] Peek Drop
//! ```

use treenail_vm::bytecode::{
    Alphabet, ByteSet, CharClass, Expected, Instr, NumberForm, Shape, StackRange, Tag,
};

use super::captures::label_tag;
use super::{Context, Lowering};
use crate::ast::ranges::{characters, class_cost, class_ranges};
use crate::ast::{Case, Class, Expr, ExprKind, Mode, Number};
use crate::ir::refusal::Refusal;
use crate::ir::{CharSet, Id, Ir, MultiByte};

impl Lowering<'_> {
    pub(super) fn terminal(&mut self, expr: &Expr, context: Context) -> Result<Id, Refusal> {
        use ExprKind as K;
        if matches!(expr.kind(), K::Literal { text, .. } if text.is_empty()) {
            return Ok(Id::EMPTY);
        }
        let expected = self.describe(expr);
        let unit = &mut self.unit;
        let terminal = match expr.kind() {
            K::Literal { text, case: Case::Exact } => unit.literal(text, expected),
            K::Literal { text, case: Case::Folded } => self.folded(text, expected)?,
            K::Class(class) => self.class(class, expected),
            K::Any => self.class(&Class::new().negated(), expected),
            K::Regex(pattern) => self.regex(pattern, expected)?,
            K::Variable(name) => {
                let variable = unit.tables.variable(name);
                unit.op(Instr::Variable { variable, expected })
            }
            K::Take(name) => {
                let length = unit.tables.variable(name);
                unit.op(Instr::Take { length, expected })
            }
            K::Host(name) => self.host(name, expected, context),
            K::Peek => unit.op(Instr::Peek { expected }),
            K::Pop => {
                let steps = [unit.op(Instr::Peek { expected }), unit.op(Instr::Drop { expected })];
                unit.sequence(&steps)
            }
            K::Drop => return Ok(unit.op(Instr::Drop { expected })),
            // Bytecode has no empty literal, so this pushes an empty match.
            K::PushText(text) if text.is_empty() => return Ok(unit.scope(Instr::Push, Id::EMPTY)),
            K::PushText(text) => {
                let literal = unit.tables.literal(text);
                return Ok(unit.op(Instr::PushText { literal }));
            }
            K::PeekAll => {
                let range = StackRange { start: 0, end: None, top_first: true };
                unit.op(Instr::PeekRange { range, expected })
            }
            &K::PeekSlice { start, end } => {
                let range = StackRange { start, end, top_first: false };
                unit.op(Instr::PeekRange { range, expected })
            }
            K::DropAll => return Ok(unit.op(Instr::DropAll)),
            K::Start => return Ok(unit.op(Instr::AtStart { expected })),
            K::Number(number) => {
                let read =
                    unit.op(Instr::Number { form: number_form(*number, context.bit), expected });
                if matches!(number, Number::Bits(_)) {
                    return Ok(read);
                }
                read
            }
            kind => unreachable!("the check refuses {kind:?} here"),
        };
        Ok(self.with_leading_skip(context, terminal))
    }

    fn class(&mut self, class: &Class, expected: Expected) -> Id {
        let set = self.classes.get(class).copied().unwrap_or_else(|| {
            self.unit.budget.charge(class_cost(class));
            self.unit.budget.hold(size_of_val(class.items()));
            let set = self.char_set(class_ranges(class, self.checked.grammar.over_bytes));
            self.classes.insert(class.clone(), set);
            set
        });
        self.unit.add(Ir::Char(set, expected))
    }

    fn char_set(&mut self, ranges: Vec<(u32, u32)>) -> CharSet {
        const MULTI_BYTE_CHARACTERS: u32 = 0x11_0000 - 0x800 - 0x80;
        let alphabet = self.properties.alphabet;
        let last_single_byte = if alphabet == Alphabet::Bytes { 0xff } else { 0x7f };
        let (mut single_byte, mut multi_byte_members) = (ByteSet::EMPTY, 0);
        for &(low, high) in &ranges {
            if low <= last_single_byte {
                single_byte =
                    single_byte | ByteSet::range(low as u8..=high.min(last_single_byte) as u8);
            }
            multi_byte_members += (high + 1).saturating_sub(low.max(last_single_byte + 1));
        }
        let mut class = || self.unit.tables.class(&CharClass(ranges.clone()));
        let multi_byte = match multi_byte_members {
            0 => MultiByte::None,
            MULTI_BYTE_CHARACTERS if alphabet == Alphabet::Text => MultiByte::All(class()),
            _ => MultiByte::Some(class()),
        };
        CharSet { single_byte, multi_byte }
    }

    fn host(&mut self, name: &str, expected: Expected, context: Context) -> Id {
        if self.unit.tables.called_roots.is_none() {
            self.unit.tables.called_roots = Some(self.called_roots(context));
        }
        let host = self.unit.tables.host(name, context.mode == Mode::Token);
        let call = self.unit.op(Instr::Host { host, expected });
        let tag = label_tag(context.label);
        context.label.map_or(call, |_| self.unit.scope(Instr::Open { tag }, call))
    }

    /// The entries whose root node differs from what a call of the rule would make, each with the
    /// tag that a call would use. A host function calls a rule through its entry, and the VM then
    /// retags the root.
    fn called_roots(&mut self, context: Context) -> Vec<Tag> {
        let context = Context { mode: self.skipping(), label: None, ..context };
        let roots = self.checked.entries().map(|instance| {
            let hidden = Tag::new(Shape::Label, self.rule_id(instance), None);
            self.call_tag(instance, context).unwrap_or(hidden)
        });
        roots.filter(|tag| tag.shape() != Shape::Node).collect()
    }

    fn folded(&mut self, text: &[u8], expected: Expected) -> Result<Id, Refusal> {
        let over_bytes = self.checked.grammar.over_bytes;
        let chars = characters(text, over_bytes);
        let either_case = |c: char| Class::new().range(c..=c).folded();
        if let [only] = chars[..] {
            return Ok(self.class(&either_case(only), expected));
        }
        let mut classes = Vec::with_capacity(chars.len());
        for class in chars.into_iter().map(either_case) {
            self.unit.budget.spend(class_cost(&class))?;
            classes.push(self.unit.tables.class(&CharClass(class_ranges(&class, over_bytes))));
        }
        let folded = self.unit.tables.folded(&classes);
        Ok(self.unit.op(Instr::Folded { folded, expected }))
    }
}

fn number_form(number: Number, bit: u8) -> NumberForm {
    let big_endian = |width| NumberForm::Bits { skip: 0, width };
    match number {
        Number::U8 => big_endian(8),
        Number::U16Be => big_endian(16),
        Number::U32Be => big_endian(32),
        Number::U64Be => big_endian(64),
        Number::U16Le => NumberForm::LittleEndian { bytes: 2 },
        Number::U32Le => NumberForm::LittleEndian { bytes: 4 },
        Number::U64Le => NumberForm::LittleEndian { bytes: 8 },
        Number::Bits(width) => NumberForm::Bits { skip: bit, width },
        Number::Dec => NumberForm::Decimal,
        Number::Hex => NumberForm::Hexadecimal,
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("terminals.rs"), "mod");
    }
}
