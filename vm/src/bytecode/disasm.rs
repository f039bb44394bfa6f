//! A readable listing of a verified module.

use std::fmt::{self, Display, Formatter, Write};

use super::{ByteSet, Instr, Memoize, Module, NumberForm, Operand, Piece, Recursion, Shape, Tag};
use super::{GeneralRule, Guard, Move, Nesting, Symbol, When};
use crate::base::RuleId;

/// Longer names and literals are cut, so that a listing stays linear in the module's size.
const MAX_SHOWN: usize = 60;

pub(crate) struct Listing<'a>(pub &'a Module);

impl Display for Listing<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let module = self.0;
        writeln!(f, "alphabet {:?}", module.alphabet)?;
        for entry in &module.entries {
            writeln!(f, "entry {} = p{}", self.rule(entry.rule), entry.procedure.0)?;
        }
        writeln!(f, "trailer = p{}", module.trailer.0)?;
        for (index, procedure) in module.procedures.iter().enumerate() {
            write!(f, "\np{index} {}:", self.rule(procedure.rule))?;
            match procedure.memoize {
                Memoize::Marked => f.write_str(" memo")?,
                Memoize::Retried => f.write_str(" retried")?,
                Memoize::Allowed | Memoize::Never => {}
            }
            if let Recursion::Grows(group) = procedure.recursion {
                write!(f, " grows in group {}", group.0)?;
            }
            writeln!(f)?;
            for (label, instr) in procedure.code.iter().enumerate() {
                writeln!(f, "{label:>6}  {}", self.instruction(instr))?;
            }
        }
        if let Some(skip) = module.general.skip {
            writeln!(f, "\ngeneral skip = p{}", skip.0)?;
        }
        let mut general = module.general.rules.iter().enumerate();
        general.try_for_each(|(index, rule)| self.general_rule(f, index, rule))
    }
}

impl Listing<'_> {
    pub fn instruction(&self, instr: &Instr) -> String {
        let mut line = Instr::NAMES[usize::from(instr.opcode())].to_owned();
        // Writing to a string cannot fail.
        instr.visit_operands(|operand| _ = self.operand(&mut line, operand));
        line
    }

    fn general_rule(&self, f: &mut Formatter<'_>, index: usize, rule: &GeneralRule) -> fmt::Result {
        let nesting = match rule.nesting {
            Nesting::Guarded => "",
            Nesting::Left => " left-recursive",
            Nesting::Cyclic => " cyclic",
        };
        writeln!(f, "\ng{index} {}:{nesting}", self.rule(rule.rule))?;
        for (label, state) in rule.states.iter().enumerate().rev() {
            let name = if label == GeneralRule::END.index() { "End" } else { "State" };
            writeln!(f, "{label:>6}  {name}{}", self.guard(state.guard))?;
            for step in &state.moves {
                writeln!(f, "          {}", self.general_move(step)?)?;
            }
        }
        Ok(())
    }

    fn general_move(&self, step: &Move) -> Result<String, fmt::Error> {
        let mut line = String::new();
        match step.symbol {
            Symbol::Empty => line.push_str("Empty"),
            Symbol::Plain { procedure, leading_skip } => {
                line.push_str(if leading_skip { "SkipThenPlain" } else { "Plain" });
                self.operand(&mut line, (&procedure).into())?;
            }
            Symbol::Rule { rule, tag } => {
                write!(line, "Rule g{}", rule.0)?;
                self.operand(&mut line, (&tag).into())?;
            }
        }
        let when = match step.when {
            When::Always => "",
            When::AtStart => " at the start",
            When::Later => " past the start",
        };
        write!(line, " -> {}{when}{}", step.to.0, self.guard(step.guard))?;
        Ok(line)
    }

    fn guard(&self, guard: Option<Guard>) -> String {
        let Some(Guard { here, after_skip, after_blanks }) = guard else { return String::new() };
        let sets = &self.0.sets;
        let leading_skip =
            after_skip.map(|set| format!(" or, after skipping, {}", sets[set.index()]));
        let solid = after_blanks.map(|set| format!(" and, after blanks, {}", sets[set.index()]));
        format!(
            " if {}{}{}",
            sets[here.index()],
            solid.unwrap_or_default(),
            leading_skip.unwrap_or_default()
        )
    }

    fn operand(&self, out: &mut String, operand: Operand<'_>) -> fmt::Result {
        let module = self.0;
        match operand {
            Operand::Byte(byte) => write!(out, " '{}'", byte.escape_ascii()),
            Operand::Count(count) => write!(out, " {count}"),
            Operand::Flag(true) => write!(out, " numeric"),
            Operand::Label(label) => write!(out, " -> {}", label.0),
            Operand::Arms(arms) => arms.iter().try_for_each(|arm| {
                write!(out, " {} -> {};", module.sets[arm.set.index()], arm.to.0)
            }),
            Operand::Procedure(id) => {
                write!(out, " p{} {}", id.0, self.rule(module.procedures[id.index()].rule))
            }
            Operand::Literal(id) => {
                let text = &module.literals[id.index()];
                let more = if text.len() > MAX_SHOWN { "…" } else { "" };
                write!(out, " '{}'{more}", text[..text.len().min(MAX_SHOWN)].escape_ascii())
            }
            Operand::Set(id) => write!(out, " {}", module.sets[id.index()]),
            Operand::Class(id) => {
                write!(out, " #{} ({} ranges)", id.0, module.classes[id.index()].0.len())
            }
            Operand::Folded(id) => {
                write!(out, " #{} ({} characters)", id.0, module.folded[id.index()].len())
            }
            Operand::Automaton(id) => {
                write!(out, " #{} ({} states)", id.0, module.automata[id.index()].accepts.len())
            }
            Operand::Template(id) => {
                module.templates[id.index()].iter().take(8).try_for_each(|piece| match piece {
                    Piece::Text(text) => write!(out, " \"{}\"", shown(text)),
                    Piece::Variable(variable) => self.operand(out, variable.into()),
                })
            }
            Operand::Variable(id) => write!(out, " ${}", shown(&module.variables[id.index()])),
            Operand::Host(id) => write!(out, " {}", shown(&module.hosts[id.index()])),
            Operand::Goal(id) => {
                let goal = module.general.goals[id.index()];
                write!(out, " g{}", goal.rule.0)?;
                goal.whole.map_or(Ok(()), |whole| write!(out, ", or g{} on whole input", whole.0))
            }
            Operand::Range(range) => {
                let end = range.end.map(|end| end.to_string()).unwrap_or_default();
                write!(
                    out,
                    " {}..{end}{}",
                    range.start,
                    if range.top_first { " top first" } else { "" }
                )
            }
            Operand::NameSet(id) => write!(out, " {}", shown(&module.name_sets[id.index()])),
            Operand::Tag(tag) | Operand::Leaf(Some(tag)) => self.tag(out, *tag),
            Operand::Number(NumberForm::Bits { skip, width }) => {
                write!(out, " {width} bits after {skip}")
            }
            Operand::Number(NumberForm::LittleEndian { bytes }) => {
                write!(out, " {bytes} bytes, little-endian")
            }
            Operand::Number(NumberForm::Decimal) => write!(out, " decimal"),
            Operand::Number(NumberForm::Hexadecimal) => write!(out, " hexadecimal"),
            Operand::Flag(false)
            | Operand::Leaf(None)
            | Operand::Expected(_)
            | Operand::Site(_) => Ok(()),
        }
    }

    fn tag(&self, out: &mut String, tag: Tag) -> fmt::Result {
        out.push(' ');
        if let Some(field) = tag.field() {
            write!(out, "{}:", shown(&self.0.fields[field.index()]))?;
        }
        match tag.shape() {
            Shape::Node => write!(out, "{}", self.rule(tag.rule())),
            shape @ (Shape::Label | Shape::Group) => write!(out, "({shape:?})"),
            shape => write!(out, "{} ({shape:?})", self.rule(tag.rule())),
        }
    }

    fn rule(&self, rule: RuleId) -> String {
        shown(&self.0.rules[rule.index()])
    }
}

fn shown(text: &str) -> String {
    let mut chars = text.chars();
    let mut shown: String = chars.by_ref().take(MAX_SHOWN).flat_map(char::escape_debug).collect();
    shown.extend(chars.next().map(|_| '…'));
    shown
}

impl Display for ByteSet {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let member = |f: &mut Formatter<'_>, byte: u8| match byte {
            b'-' | b']' | b'^' => write!(f, "\\{}", char::from(byte)),
            b'\'' | b'"' => f.write_char(char::from(byte)),
            _ => write!(f, "{}", byte.escape_ascii()),
        };
        let (open, set) = if self.len() > 128 { ("[^", !*self) } else { ("[", *self) };
        f.write_str(open)?;
        let mut bytes = set.iter().peekable();
        while let Some(low) = bytes.next() {
            let mut high = low;
            while let Some(next) = bytes.next_if(|&next| next - 1 == high) {
                high = next;
            }
            member(f, low)?;
            if high - low > 1 {
                f.write_char('-')?;
            }
            if high > low {
                member(f, high)?;
            }
        }
        f.write_char(']')
    }
}
