//! The options that set up a machine.

use std::num::{IntErrorKind, ParseIntError};
use std::str::FromStr;

use clap::{Args, ValueEnum};
use treenail::{Engine, LimitError, Machine, Memo, Program, SetupError};

use crate::report::Report;
use crate::suggest;

#[derive(Args)]
pub struct MachineArgs {
    /// Start at this rule, not the first
    #[arg(long, value_name = "NAME", help_heading = "Matching")]
    pub rule: Option<String>,

    /// Match the start of the input, and ignore the rest
    #[arg(long, help_heading = "Matching")]
    prefix: bool,

    /// Match all of the input, even with a .pest or %prefix grammar
    #[arg(long, conflicts_with = "prefix", help_heading = "Matching")]
    whole: bool,

    #[command(flatten)]
    pub setup: SetupArgs,
}

/// The options that do not say where a match starts or ends.
#[derive(Args)]
pub struct SetupArgs {
    /// Bind $NAME before the parse; decimal digits give it a number too [repeatable]
    #[arg(long, value_name = "NAME=TEXT", value_parser = pair, help_heading = "Matching")]
    var: Vec<(String, String)>,

    /// Add TEXT to a set before the parse, as %declare would [repeatable]
    #[arg(long, value_name = "SET=TEXT", value_parser = pair, help_heading = "Matching")]
    declare: Vec<(String, String)>,

    /// Stop a parse after N instructions and scanned bytes; its output is bounded too
    #[arg(long, value_name = "N", help_heading = "Limits and speed")]
    fuel: Option<u64>,

    /// The memory for each parse, besides its input; K, M or G may follow [default: 4G]
    #[arg(long, value_name = "BYTES", value_parser = size, help_heading = "Limits and speed")]
    max_memory: Option<u64>,

    /// Which rules remember their results
    #[arg(long, value_name = "MODE", default_value = "auto", help_heading = "Limits and speed")]
    memo: MemoArg,

    /// What runs the bytecode; `trace` and `profile` always use the baseline engine
    #[arg(long, default_value = "auto", help_heading = "Limits and speed")]
    engine: EngineArg,
}

#[derive(Clone, Copy, ValueEnum)]
enum MemoArg {
    /// Those that are tried again where they have just run, for as long as that saves work
    Auto,
    /// None, which can take exponential time
    None,
    /// Only `@memo` rules
    Marked,
    /// All that can be, which takes several times the memory
    All,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum EngineArg {
    /// The fastest for the amount of input, counting the time to prepare it
    Auto,
    /// The bytecode as it stands: slow, with more fuel and memory, and a stream keeps all its input
    Baseline,
    /// The interpreter, which prepares its code first
    #[value(alias = "interpreter")]
    Interp,
    /// Machine code, which takes longest to prepare
    Native,
}

impl From<EngineArg> for Engine {
    fn from(engine: EngineArg) -> Self {
        match engine {
            EngineArg::Auto => Self::Auto,
            EngineArg::Baseline => Self::Baseline,
            EngineArg::Interp => Self::Interpreter,
            EngineArg::Native => Self::Native,
        }
    }
}

impl MachineArgs {
    pub fn machine(&self, program: &Program) -> Result<Machine, Report> {
        let mut machine = self.setup.machine(program, self.rule.as_deref())?;
        if self.prefix || self.whole {
            machine.set_prefix(self.prefix);
        }
        Ok(machine)
    }

    pub fn demands_native(&self) -> bool {
        matches!(self.setup.engine, EngineArg::Native)
    }
}

impl SetupArgs {
    pub fn fuel(&self) -> Option<u64> {
        self.fuel
    }

    pub fn max_memory(&self) -> Option<u64> {
        self.max_memory
    }

    pub fn machine(&self, program: &Program, rule: Option<&str>) -> Result<Machine, Report> {
        self.set_up(program, rule).map_err(|error| explain(&error, program))
    }

    fn set_up(&self, program: &Program, rule: Option<&str>) -> Result<Machine, SetupError> {
        let mut machine = Machine::new(program);
        machine.set_fuel(self.fuel);
        machine.set_memo(match self.memo {
            MemoArg::Auto => Memo::Auto,
            MemoArg::None => Memo::None,
            MemoArg::Marked => Memo::Marked,
            MemoArg::All => Memo::All,
        });
        machine.set_engine(self.engine.into());
        if let Some(bytes) = self.max_memory {
            machine.set_max_memory(bytes);
        }
        if let Some(rule) = rule {
            machine.set_rule(rule)?;
        }
        for (name, text) in &self.var {
            let number = text.parse().ok().filter(|_| !text.starts_with('+'));
            machine.set_variable(name.strip_prefix('$').unwrap_or(name), text, number)?;
        }
        for (set, text) in &self.declare {
            machine.declare(set, text)?;
        }
        Ok(machine)
    }
}

/// The message for options that do not fit `program`.
pub fn explain(error: &SetupError, program: &Program) -> Report {
    Report::error(error).hints(match error {
        SetupError::UnknownRule(name) => Some(suggest::hint(name, "rules", program.entries())),
        _ => None,
    })
}

/// The option that would lift a limit.
pub fn limit_hint(error: &LimitError) -> Option<&'static str> {
    match error {
        LimitError::Fuel { .. } => Some("`--fuel` sets this limit"),
        LimitError::Memory { .. } => Some("`--max-memory` sets this limit"),
        _ => None,
    }
}

/// Reads a `NonZero` count. That type's own error for 0 speaks of Rust's types.
pub fn positive<T: FromStr<Err = ParseIntError>>(text: &str) -> Result<T, &'static str> {
    text.parse().map_err(|error: ParseIntError| match error.kind() {
        IntErrorKind::PosOverflow => "the number is too large",
        _ => "expected a whole number of at least 1",
    })
}

/// Reads a number of bytes, such as `4096`, `64K` or `2GiB`.
pub fn size(text: &str) -> Result<u64, &'static str> {
    const ADVICE: &str = "expected a whole number of bytes, perhaps with K, M, G or T, as in 512M";
    let (digits, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let shift = match &*unit.trim_start().to_ascii_lowercase() {
        _ if digits.is_empty() => return Err(ADVICE),
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(ADVICE),
    };
    let bytes = digits.parse::<u64>().ok().and_then(|count| count.checked_mul(1 << shift));
    bytes.ok_or("the size does not fit in 64 bits")
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected a name, `=` and the text")?;
    Ok((name.to_owned(), value.to_owned()))
}
