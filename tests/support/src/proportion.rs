//! The fuzz target that looks for time or memory out of proportion to the limits, in compiling and
//! in parsing.
//!
//! Its data is a byte that picks a notation, and then a grammar [packed](pack) with an input. Costs
//! that grow too fast show only in large texts, which a fuzzer is slow to build. So in both, a part
//! between `OPEN` and `CLOSE` is repeated until the text is large.

use std::fmt::Write;
use std::thread;
use std::time::{Duration, Instant};

use treenail::{
    AbnfLoader, CompileLimits, Engine, GrammarErrors, Machine, ParseError, PegLoader, PestLoader,
    Program, Searcher, Stats, StreamError, StreamReader, Streamed,
};

use crate::allocations::measure;
use crate::targets::{pack, unpack};

const OPEN: u8 = 1;
const CLOSE: u8 = 2;
/// Inside a repeated part, these become the number of the round, and of the next.
const ROUND: u8 = 3;
const NEXT_ROUND: u8 = 4;

/// The size that repeating brings a text to.
const LARGE: usize = 16 << 10;

/// Far below the defaults, so that a run takes a fraction of a second.
const COMPILE_FUEL: u64 = 100_000_000;
const COMPILE_MEMORY: u64 = 16 << 20;
const PARSE_FUEL: u64 = 300_000;
const PARSE_MEMORY: u64 = 2 << 20;

/// The stack that the manual says is enough.
const STACK_BYTES: usize = 1 << 20;

/// What a job may take in bytes and in time, besides its share for each unit of fuel.
const SPARE_BYTES: u64 = 256 << 10;
const SPARE_TIME: Duration = Duration::from_millis(5);

/// Whether time is judged. Only a fuzzer's optimized build can be held to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clock {
    /// Allocations and fuel alone are judged.
    Ignored,
    /// A job that is slow three times running is a fault.
    Watched,
}

/// The language of a grammar.
#[derive(Clone, Copy)]
pub enum Notation {
    /// `.peg`
    Peg,
    /// `.pest`
    Pest,
    /// `.abnf`
    Abnf,
}

/// The most that one job may take.
struct Bound {
    /// Bytes held at once.
    peak: u64,
    /// Bytes allocated in all.
    total: u64,
    time: Duration,
}

/// The data for a grammar and an input, in which `«` and `»` enclose the parts to repeat, `①` is the
/// number of the round and `②` that of the next.
pub fn seed(notation: Notation, grammar: &str, input: &str) -> Vec<u8> {
    let marks = [('«', OPEN), ('»', CLOSE), ('①', ROUND), ('②', NEXT_ROUND)];
    let [grammar, input] = [grammar, input].map(|text| {
        let replace =
            |text: String, (mark, byte)| text.replace(mark, &char::from(byte).to_string());
        marks.into_iter().fold(text.to_owned(), replace)
    });
    [vec![notation as u8], pack(input.as_bytes(), grammar.as_bytes())].concat()
}

/// Panics on a cost that is out of proportion. Returns whether the grammar compiled.
pub fn fuzz(data: &[u8], clock: Clock) -> bool {
    let Some((&choice, rest)) = data.split_first() else { return false };
    let notation = [Notation::Peg, Notation::Pest, Notation::Abnf][usize::from(choice % 3)];
    let (input, text) = unpack(rest);
    let (input, text) = (enlarged(input), enlarged(text));
    let work = || {
        let program = check_compiling(notation, &String::from_utf8_lossy(&text), clock);
        program.map(|program| check_parsing(&program, &input, clock)).is_some()
    };
    thread::scope(|scope| {
        let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        worker.expect("a thread").join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Repeats every marked part equally often, so that brackets in two parts still match.
fn enlarged(text: &[u8]) -> Vec<u8> {
    let mut pieces = text.split(|&byte| byte == OPEN);
    let head = pieces.next().unwrap_or_default();
    let parts = Vec::from_iter(pieces.map(|piece| {
        let end = piece.iter().position(|&byte| byte == CLOSE).unwrap_or(piece.len());
        (&piece[..end], piece.get(end + 1..).unwrap_or_default())
    }));
    let width = |&byte: &u8| if matches!(byte, ROUND | NEXT_ROUND) { 4 } else { 1 };
    let rounds = LARGE / parts.iter().flat_map(|part| part.0).map(width).sum::<usize>().max(1);
    let mut out = head.to_vec();
    let mut write = |text: &[u8], round: usize| {
        for &byte in text {
            match byte {
                ROUND => out.extend(round.to_string().bytes()),
                NEXT_ROUND => out.extend((round + 1).to_string().bytes()),
                _ => out.push(byte),
            }
        }
    };
    for (repeated, after) in parts {
        (0..rounds).for_each(|round| write(repeated, round));
        write(after, rounds);
    }
    out
}

fn check_compiling(notation: Notation, text: &str, clock: Clock) -> Option<Program> {
    // A unit of the compiler's fuel is about a nanosecond, before the fuzzer's instrumentation.
    let bound = || Bound {
        peak: 2 * COMPILE_MEMORY,
        total: 4 * COMPILE_FUEL,
        time: Duration::from_nanos(20 * COMPILE_FUEL),
    };
    let program = judge("compiling", clock, || {
        let program = compile(notation, text).map_err(|errors| errors.to_string());
        (program.ok(), bound())
    })?;
    let file = program.to_bytes();
    judge("loading and preparing code", clock, || {
        let mut machine = machine(&Program::from_bytes(&file).expect("it was just written"));
        // A parse that fails, a stream and a search each lay out code of their own.
        drop(machine.parse([0xff].as_slice()));
        drop(machine.events());
        drop(Searcher::from(machine));
        ((), Bound { peak: 2 * bound().peak, ..bound() })
    });
    Some(program)
}

fn compile(notation: Notation, text: &str) -> Result<Program, GrammarErrors> {
    let limits = CompileLimits::new().fuel(COMPILE_FUEL).memory(COMPILE_MEMORY);
    let grammar = match notation {
        Notation::Peg => PegLoader::new().limits(limits).load("g.peg", text),
        Notation::Pest => PestLoader::new().limits(limits).file("g.pest", text).load(),
        Notation::Abnf => AbnfLoader::new().limits(limits).file("g.abnf", text).load(),
    }?;
    grammar.compile()
}

fn check_parsing(program: &Program, input: &[u8], clock: Clock) {
    let searcher = Searcher::from(machine(program));
    let jobs: [(&str, &dyn Fn() -> Stats); 5] = [
        ("a parse", &|| parse(&mut machine(program), input)),
        ("a stream of events", &|| drain(machine(program).events().with_text().read(input))),
        ("a stream of subtrees", &|| {
            drain(machine(program).select("*/*").expect("any node").read(input))
        }),
        ("a stream of single bytes", &|| drain(machine(program).events().read(Trickle(input)))),
        ("a search", &|| search(searcher.clone(), input)),
    ];
    for (name, job) in jobs {
        // The first run also lays out code, which has been judged already.
        let first = job();
        judge(name, clock, || {
            let stats = job();
            assert_eq!((stats.fuel(), stats.memory()), (first.fuel(), first.memory()), "{name}");
            // One scan or copy is paid for after it is done.
            assert!(stats.fuel() <= 2 * PARSE_FUEL + PARSE_MEMORY, "{name}: {stats:?}");
            assert!(stats.memory() <= PARSE_MEMORY, "{name}: {stats:?}");
            let units = stats.fuel() + input.len() as u64;
            let bound = Bound {
                // A hash table or an arena may hold twice what it is counted for.
                peak: 2 * stats.memory() + SPARE_BYTES,
                total: 256 * units + SPARE_BYTES,
                time: Duration::from_micros(units) + SPARE_TIME,
            };
            ((), bound)
        });
    }
}

/// Runs a job, which tells its own bound.
fn judge<T>(name: &str, clock: Clock, job: impl Fn() -> (T, Bound)) -> T {
    let mut times = Vec::new();
    loop {
        let (start, on_processor) = (Instant::now(), processor_time());
        let ((value, bound), used) = measure(&job);
        let spent = processor_time().zip(on_processor).map(|(now, then)| now - then);
        let time = spent.unwrap_or(Duration::MAX).min(start.elapsed());
        assert!(used.peak <= bound.peak, "{name} may hold {} bytes: {used:?}", bound.peak);
        assert!(used.total <= bound.total, "{name} may allocate {} bytes: {used:?}", bound.total);
        if clock == Clock::Ignored || time <= bound.time {
            return value;
        }
        times.push(time);
        assert!(times.len() < 3, "{name} may take {:?}: {times:?}", bound.time);
    }
}

/// How long this thread has run, where Linux tells. Waiting on a busy machine is no fault of a job.
fn processor_time() -> Option<Duration> {
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    figures.split(' ').next()?.parse().ok().map(Duration::from_nanos)
}

fn machine(program: &Program) -> Machine {
    let mut machine = Machine::new(program);
    machine.set_engine(Engine::Interpreter).set_fuel(Some(PARSE_FUEL)).set_max_memory(PARSE_MEMORY);
    machine
}

fn parse(machine: &mut Machine, input: &[u8]) -> Stats {
    match machine.parse(input) {
        Ok(_) => {}
        Err(ParseError::Syntax(errors)) => errors.errors().iter().for_each(print),
        Err(other) => print(other),
    }
    machine.stats()
}

fn drain<T: Streamed>(mut results: StreamReader<T, impl std::io::Read>) -> Stats {
    results.by_ref().filter_map(Result::<T, StreamError>::err).for_each(print);
    results.stats()
}

fn search(mut searcher: Searcher, input: &[u8]) -> Stats {
    let mut matches = searcher.matches(input);
    while let Ok(Some(_)) = matches.next_match().map_err(print) {}
    searcher.stats()
}

fn print(error: impl std::fmt::Display) {
    write!(String::new(), "{error}").expect("a String takes any text");
}

/// Gives one byte for each read, so that a stream pauses as often as it can.
struct Trickle<'a>(&'a [u8]);

impl std::io::Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(1);
        self.0.read(&mut buffer[..length])
    }
}
