//! `treenail generate`.

use std::fs;
use std::path::PathBuf;

use clap::{Args, ValueHint};
use treenail::{Encoding, GenerateError, GenerateOptions, Generator, Grammar};

use crate::escape::quote;
use crate::files::{self, Destination, Durability};
use crate::grammar::SourceArgs;
use crate::machine;
use crate::outcome::{Failure, Outcome, Status};
use crate::report::Report;

/// Make random inputs that a grammar accepts, or just fails to
#[derive(Args)]
#[command(after_help = "\
Examples:
  treenail generate uri
  treenail generate json --count 100 --seed 7 --out corpus
  treenail generate my.peg --near-miss --max-size 40 --out rejects")]
pub struct Generate {
    /// A .peg file, or the name of a bundled grammar
    #[arg(value_hint = ValueHint::FilePath)]
    grammar: PathBuf,

    /// How many inputs to make
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    count: u64,

    /// The same seed gives the same inputs
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,

    /// Write each input to a file in this folder [default: print them in quotes, one a line]
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,

    /// Make small changes to accepted inputs, so that they are rejected
    #[arg(long)]
    near_miss: bool,

    /// The size of the largest input; K or M may follow
    #[arg(long, value_name = "BYTES", default_value = "1K", value_parser = machine::size)]
    max_size: u64,

    /// Start at this rule, not the first
    #[arg(long, value_name = "NAME")]
    rule: Option<String>,

    #[command(flatten)]
    source: SourceArgs,
}

/// How often to ask for an input that does not start with a byte order mark.
const ATTEMPTS: usize = 100;

impl Generate {
    pub fn run(self) -> Outcome {
        let loaded = self.source.load(&self.grammar, self.rule.as_deref())?;
        let grammar = loaded.into_source("inputs cannot be generated from a compiled grammar")?;
        let mut generator = match Generator::new(&grammar, &self.options()) {
            Ok(generator) => generator,
            Err(error) => return give_up(error, &grammar),
        };
        for number in 1..=self.count {
            match self.next_input(&mut generator, &grammar) {
                Ok(input) => self.deliver(number, &input, &grammar)?,
                Err(error) => return give_up(error, &grammar),
            }
        }
        if !self.near_miss {
            report_coverage(&generator);
        }
        Ok(Status::Success)
    }

    fn options(&self) -> GenerateOptions {
        let max_size = usize::try_from(self.max_size).unwrap_or(usize::MAX);
        let options = GenerateOptions::new().seed(self.seed).max_size(max_size);
        match &self.rule {
            Some(rule) => options.rule(rule),
            None => options,
        }
    }

    /// An input that `parse` will judge as the generator did, which decoding could upset.
    fn next_input(
        &self,
        generator: &mut Generator,
        grammar: &Grammar,
    ) -> Result<Vec<u8>, GenerateError> {
        for _ in 0..ATTEMPTS {
            let input = if self.near_miss { generator.near_miss() } else { generator.accepted() }?;
            if grammar.is_over_bytes()
                || Encoding::AUTO.transcode(&input).is_ok_and(|it| it == input)
            {
                return Ok(input);
            }
        }
        Err(GenerateError::NotFound)
    }

    fn deliver(&self, number: u64, input: &[u8], grammar: &Grammar) -> Outcome<()> {
        let Some(folder) = &self.out else { return files::print(quote(input) + "\n").map(drop) };
        if number == 1 {
            fs::create_dir_all(folder)
                .map_err(|error| Report::io("create", folder.display(), &error))?;
        }
        let verdict = if self.near_miss { "reject" } else { "accept" };
        let extension = if grammar.is_over_bytes() { "bin" } else { "txt" };
        let path = folder.join(format!("{verdict}-{}-{number:06}.{extension}", self.seed));
        let destination = Destination::of(&path)?;
        if destination.overwrites(&path, &self.source.files_read()) {
            return Err(Report::overwritten_grammar(&path)
                .hint("remove the link, or name another folder")
                .into());
        }
        destination.write(&path, input, Durability::Buffered).map(drop)
    }
}

fn give_up(error: GenerateError, grammar: &Grammar) -> Outcome {
    let hint = match error {
        GenerateError::Grammar(errors) => return Err(Failure::from(errors)),
        GenerateError::Setup(error) => {
            return Err(machine::explain(&error, &grammar.compile()?).into());
        }
        GenerateError::MaxSize => return Err(Report::error(error).into()),
        GenerateError::TooLarge { .. } => Some("`--max-size` sets this limit"),
        _ => None,
    };
    Report::error(error).hints(hint).print();
    Ok(Status::Mismatch)
}

fn report_coverage(generator: &Generator) {
    // One line each: with their source lines they would push the inputs off the screen.
    for unreached in generator.unreached() {
        let place =
            unreached.location().map(|at| format!("{}:{}:{}: ", at.file(), at.line(), at.column()));
        Report::warning(place.unwrap_or_default() + unreached.message()).print();
    }
    let (all, covered) = (generator.alternatives(), generator.covered());
    let hint = (covered < all).then_some("a higher `--count` or `--max-size` may reach more");
    Report::note(format_args!("covered {covered} of {all} alternatives")).hints(hint).print();
}
