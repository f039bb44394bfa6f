//! Compiling a parser, and running it.

use std::fmt;

use treenail_compiler::Grammar;
use treenail_vm::{Forest, Machine, ParseError, Program, Tree};

use super::eval::Tape;
use super::lower::{self, Lowered};
use super::mark::Marks;
use super::{Error, InputError, Parser, Source, ownership};

/// A compiled [`Parser`], with the [`Machine`] that runs it.
///
/// It holds no actions and has no lifetime, so it can be kept, cloned and sent to other threads.
/// Each parse takes the actions from the parser that it is given: the one that was compiled, or
/// one built in the same way for another input or arena. Building a parser compiles nothing.
/// The sets that closures stand for are those of the parser that was compiled.
///
/// ```
/// use treenail::typed::{Parser, take_while1};
///
/// fn words<'a>() -> Parser<'a, Vec<&'a str>> {
///     take_while1('a'..='z').sep_by(' ')
/// }
///
/// let mut runner = words().compile()?;
/// runner.machine().set_fuel(Some(10_000));
/// for count in 1..4 {
///     let line = vec!["ho"; count].join(" ");
///     assert_eq!(runner.parse(&words(), &line)?.len(), count);
/// }
/// # Ok::<(), treenail::typed::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Runner {
    machine: Machine,
    marks: Marks,
    fingerprint: u64,
    /// The kinds of the latest tokens.
    buffer: Vec<u8>,
}

/// All the parses of one input, from [`Runner::parse_all`].
pub struct Parses<'r, 'a, T, I: ?Sized = str> {
    forest: Forest<'r>,
    marks: &'r Marks,
    parser: Parser<'a, T, I>,
    input: &'a I,
}

/// # Parsing
impl<'a, T: 'a, I: Source + ?Sized + 'a> Parser<'a, T, I> {
    /// Matches all of `input`, then runs the actions.
    ///
    /// The first call compiles this parser, and later ones reuse that. [`Parser::compile`] gives
    /// access to limits and the engine, and serves inputs of different lifetimes.
    pub fn parse(&self, input: &'a I) -> Result<T, Error> {
        self.with_runner(|runner| runner.parse(self, input))
    }

    /// Matches the start of `input`, and gives the rest with the value.
    pub fn parse_prefix(&self, input: &'a I) -> Result<(T, &'a I), Error> {
        self.with_runner(|runner| runner.parse_prefix(self, input))
    }

    /// Compiles this parser, and binds its host functions.
    pub fn compile(&self) -> Result<Runner, Error> {
        let lowered = self.lower()?;
        self.runner_of(&lowered.grammar.compile()?, &lowered)
    }

    /// As [`Parser::compile`], with a program that was compiled before, as from a `.pegc` file.
    /// One from a different parser is an [`Error::WrongProgram`].
    pub fn load(&self, program: &Program) -> Result<Runner, Error> {
        let fingerprint = program.entries().next().and_then(ownership::fingerprint);
        if fingerprint != Some(self.shape.fingerprint) || program.is_over_bytes() != I::OVER_BYTES {
            return Err(Error::WrongProgram);
        }
        let lowered = self.lower()?;
        if !ownership::is_own(program, &lowered) {
            return Err(Error::WrongProgram);
        }
        self.runner_of(program, &lowered)
    }

    /// The grammar that the combinators make, with the labels by which the actions follow a parse.
    pub fn grammar(&self) -> Result<Grammar, Error> {
        Ok(self.lower()?.grammar)
    }

    /// That grammar as `.peg` text, which accepts the same language.
    ///
    /// The notation cannot express a host function's code, so a parser that has one gives an error
    /// that names it; [`Parser::grammar`] displays it as `%host(name)`. Over tokens, the text reads
    /// two bytes for each token: the number of its kind, low byte first.
    pub fn to_peg(&self) -> Result<String, Error> {
        let Lowered { grammar, hosts, .. } = self.lower()?;
        if let Some((name, _)) = hosts.first() {
            let message = format!("the notation cannot express the host function `{name}`");
            return Err(Error::Parser(message));
        }
        grammar.compile()?;
        Ok(grammar.to_string())
    }

    fn lower(&self) -> Result<Lowered, Error> {
        lower::lower(&self.shape, I::OVER_BYTES)
    }

    fn runner_of(&self, program: &Program, lowered: &Lowered) -> Result<Runner, Error> {
        let mut machine = Machine::new(program);
        for (name, bind) in &lowered.hosts {
            // The optimizer drops what can never be reached.
            if program.hosts().any(|host| host == name) {
                bind(&mut machine, name)?;
            }
        }
        let (marks, fingerprint) = (Marks::new(program), self.shape.fingerprint);
        Ok(Runner { machine, marks, fingerprint, buffer: Vec::new() })
    }

    /// The runner is out of its cell meanwhile, so an action may use this same parser.
    fn with_runner<U>(
        &self,
        parse: impl FnOnce(&mut Runner) -> Result<U, Error>,
    ) -> Result<U, Error> {
        let mut runner = self.runner.take().map_or_else(|| self.compile().map(Box::new), Ok)?;
        let result = parse(&mut runner);
        self.runner.set(Some(runner));
        result
    }
}

impl Runner {
    /// The machine, to set its limits, engine and variables, or to read its statistics.
    /// The limits bound the match, and not what actions do afterwards.
    pub fn machine(&mut self) -> &mut Machine {
        &mut self.machine
    }

    /// The compiled grammar, which [`Program::to_bytes`] turns into a `.pegc` file.
    pub fn program(&self) -> &Program {
        self.machine.program()
    }

    /// Matches all of `input`, then runs the actions of `parser`.
    pub fn parse<'a, T: 'a, I: Source + ?Sized>(
        &mut self,
        parser: &Parser<'a, T, I>,
        input: &'a I,
    ) -> Result<T, Error> {
        self.prepare(parser, false)?;
        let tree = self.machine.parse(input.encode(&mut self.buffer));
        evaluate(parser, &tree.map_err(|error| Error::of_parse(error, input))?, &self.marks, input)
    }

    /// Matches the start of `input`, and gives the rest with the value.
    pub fn parse_prefix<'a, T: 'a, I: Source + ?Sized>(
        &mut self,
        parser: &Parser<'a, T, I>,
        input: &'a I,
    ) -> Result<(T, &'a I), Error> {
        self.prepare(parser, true)?;
        let tree = self.machine.parse(input.encode(&mut self.buffer));
        let tree = tree.map_err(|error| Error::of_parse(error, input))?;
        let value = evaluate(parser, &tree, &self.marks, input)?;
        let rest = input.cut(tree.root().span().end..tree.input().len());
        Ok((value, rest.ok_or(Error::WrongProgram)?))
    }

    /// As [`Runner::parse`], but if [`Parser::recover`] got past every error, gives the value with
    /// those errors.
    pub fn parse_recovering<'a, T: 'a, I: Source + ?Sized>(
        &mut self,
        parser: &Parser<'a, T, I>,
        input: &'a I,
    ) -> Result<(T, Vec<InputError>), Error> {
        self.prepare(parser, false)?;
        let error = match self.machine.parse(input.encode(&mut self.buffer)) {
            Ok(tree) => return Ok((evaluate(parser, &tree, &self.marks, input)?, Vec::new())),
            Err(error) => error,
        };
        if let ParseError::Syntax(errors) = &error
            && let Some(tree) = errors.tree()
        {
            return Ok((
                evaluate(parser, tree, &self.marks, input)?,
                InputError::all(errors, input),
            ));
        }
        Err(Error::of_parse(error, input))
    }

    /// Finds every parse of all of `input`. There can be several only if `parser` is a
    /// [`general`](super::general) rule, with at most its value changed.
    pub fn parse_all<'r, 'a: 'r, T: 'a, I: Source + ?Sized>(
        &'r mut self,
        parser: &Parser<'a, T, I>,
        input: &'a I,
    ) -> Result<Parses<'r, 'a, T, I>, Error> {
        self.prepare(parser, false)?;
        let forest = self.machine.parse_all(input.encode(&mut self.buffer));
        let forest = forest.map_err(|error| Error::of_parse(error, input))?;
        Ok(Parses { forest, marks: &self.marks, parser: parser.clone(), input })
    }

    fn prepare<T, I: Source + ?Sized>(
        &mut self,
        parser: &Parser<'_, T, I>,
        prefix: bool,
    ) -> Result<(), Error> {
        if parser.shape.fingerprint != self.fingerprint
            || self.program().is_over_bytes() != I::OVER_BYTES
        {
            return Err(Error::WrongProgram);
        }
        self.machine.set_prefix(prefix);
        Ok(())
    }
}

impl<'r, 'a, T: 'a, I: Source + ?Sized> Parses<'r, 'a, T, I> {
    /// The value of each parse, in the order of [`Forest::trees`]. The actions run for a parse when
    /// it is asked for, and one that they refuse does not end the list.
    pub fn values(&mut self) -> impl Iterator<Item = Result<T, Error>> {
        let (parser, marks, input) = (&self.parser, self.marks, self.input);
        self.forest.trees().map(move |tree| {
            evaluate(parser, &tree.map_err(|error| Error::of_parse(error, input))?, marks, input)
        })
    }

    /// The forest, to count the parses or find the ambiguities without running any action.
    pub fn forest(&mut self) -> &mut Forest<'r> {
        &mut self.forest
    }
}

impl<T, I: ?Sized> fmt::Debug for Parses<'_, '_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parses").field("forest", &self.forest).finish_non_exhaustive()
    }
}

fn evaluate<'a, T: 'a, I: Source + ?Sized>(
    parser: &Parser<'a, T, I>,
    tree: &Tree<'_>,
    marks: &Marks,
    input: &'a I,
) -> Result<T, Error> {
    // The machine may have been told to start from another rule.
    if ownership::fingerprint(tree.root().rule()) != Some(parser.shape.fingerprint) {
        return Err(Error::WrongProgram);
    }
    Tape::evaluate(&parser.eval, tree, marks, input)
}
