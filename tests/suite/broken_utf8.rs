//! A broken UTF-8 sequence that stops a parse is its error, wherever the farthest failure is.

use quickcheck::TestResult;
use treenail::{Found, Machine, Memo, ParseError, StreamError, SyntaxError};
use treenail_testkit::compare;
use treenail_testkit::modes::{
    Mode, is_in_native_sample, outcome_of, prefer_native, without_layouts,
};
use treenail_testkit::trial::{self, Trial};
use treenail_testkit::{Outcome, Run};

const COMMENTS: &str = "s <- 'a'+  @skip _ <- [ \\n] / '/*' [^*]* '*/'";
const TAGS: &str = "s <- %recover(&. ^ t, .)*  @token t <- 'a' / &('<' [^>]* '>') '<' [^>]* '>'";

/// The offsets of the errors, on which every mode must agree.
fn offsets(grammar: &str, input: &[u8], prefix: bool) -> Vec<usize> {
    let run = Run { prefix, ..Run::whole(input) };
    let mut modes = Mode::all(&treenail::Grammar::parse(grammar).unwrap()).unwrap();
    let first = modes[0].run(&run);
    modes.iter_mut().for_each(|mode| assert_eq!(mode.run(&run), first, "{mode}"));
    first.errors().iter().map(|error| error.offset).collect()
}

fn streamed(machine: &Machine, input: &[u8], chunk: usize) -> (Vec<SyntaxError>, Option<u64>) {
    let (mut stream, mut errors) = (machine.events(), Vec::new());
    stream.compact_eagerly();
    for chunk in input.chunks(chunk).map(Some).chain([None]) {
        match chunk {
            Some(chunk) => stream.feed(chunk),
            None => stream.finish(),
        }
        errors.extend(stream.ready().filter_map(|item| match item.err()? {
            StreamError::Syntax(error) | StreamError::Recovered(error) => Some(error),
            other => panic!("{other}"),
        }));
    }
    (errors, stream.cut_short_at())
}

#[test]
fn it_is_the_error_even_if_the_farthest_failure_is_before_it() {
    let program = treenail::compile(COMMENTS).unwrap();
    let input = b"a\n/* caf\xe9 */ a";
    let Err(ParseError::Syntax(errors)) = program.parse(input) else { panic!() };
    let error = errors.first();
    assert_eq!(error.to_string(), "2:7: invalid UTF-8: found byte 0xE9");
    assert_eq!((error.offset(), error.found(), error.expected()), (8, Found::Byte(0xe9), &[][..]));
    for chunk in [1, 3, 100] {
        assert_eq!(streamed(&Machine::new(&program), input, chunk), (vec![error.clone()], Some(8)));
    }
    let name = "s <- &([a-z]+ ':') [a-z]+ ':' / %error('no name')";
    assert_eq!(offsets(name, b"caf\xe9:", false), [3]);
    assert_eq!(offsets("s <- 'café'", b"caf\xe9", false), [3]);
    assert_eq!(offsets("s <- 'café'i", b"CAF\xc9", false), [3]);
    assert_eq!(offsets("s <- %regex('[a-zé]+:')", b"caf\xe9:", false), [3]);
    assert_eq!(
        offsets("@general s <- ('a' | 'a' 'b')+  @skip _ <- '<' [^>]* '>'", b"a<\xe9>", false),
        [2]
    );
}

#[test]
fn an_earlier_mistake_stands_if_the_parse_never_came_to_it() {
    assert_eq!(offsets(COMMENTS, b"a b /* \xe9 */", false), [2]);
    assert_eq!(offsets("s <- 'café'", b"cof\xe9", false), [0]);
    // With binary forms, the byte may be data.
    assert_eq!(offsets("s <- 'café' %u8", b"caf\xe9", false), [0]);
}

#[test]
fn it_takes_the_place_of_the_recovered_errors_that_it_may_have_caused() {
    assert_eq!(offsets(TAGS, b"<bc\xe9>", true), [3]);
    assert_eq!(offsets(TAGS, b"?a?<bc\xe9>", true), [0, 2, 6]);
    let mut machine = Machine::new(&treenail::compile(TAGS).unwrap());
    for (prefix, chunk) in [(true, 1), (true, 100), (false, 1), (false, 100)] {
        let (errors, _) = streamed(machine.set_prefix(prefix), b"?a?<bc\xe9>", chunk);
        assert_eq!(Vec::from_iter(errors.iter().map(SyntaxError::offset)), [0, 2, 6]);
    }
}

#[test]
fn a_prefix_parse_tells_whether_it_came_to_one() {
    let mut machine = Machine::new(&treenail::compile("s <- ([^;!]+ ';')*").unwrap());
    let long = [&"é;".repeat(3_000).into_bytes()[..], b"b\xe9;"].concat();
    let inputs =
        [(&long[..], Some(9_001)), (b"a;!\xe9;", None), (b"a;b\xe9", Some(3)), (b"a;", None)];
    for engine in [treenail::Engine::Interpreter, treenail::Engine::Native] {
        machine.set_prefix(true).set_engine(engine);
        for (input, wanted) in inputs {
            assert!(machine.parse(input).is_ok());
            assert_eq!(machine.cut_short_at(), wanted, "{engine:?}");
            assert_eq!(streamed(&machine, input, 50), (vec![], wanted.map(|it| it as u64)));
        }
    }
}

#[test]
fn a_host_function_can_come_to_one() {
    let mut machine = Machine::new(&treenail::compile("s <- &%host(name) .*").unwrap());
    let mut offset = |name: fn(&mut treenail::Cursor<'_>) -> Result<(), treenail::Halt>| {
        outcome_of(machine.set_host("name", name).unwrap().parse(b"caf\xe9:")).errors()[0].offset
    };
    assert_eq!(offset(|it| it.literal("café")), 3);
    assert_eq!(offset(|it| it.literal("cafe").or_else(|_| it.literal("x"))), 3);
    assert_eq!(offset(|it| it.take_while(char::is_alphabetic).and_then(|_| it.literal(":"))), 3);
    assert_eq!(offset(|it| it.seek(it.rest().len()).and_then(|()| Err(it.fail()))), 3);
    assert_eq!(offset(|it| it.literal("cat")), 0);
}

/// Puts a broken byte into each run, and gives where.
fn break_runs(trial: &mut Trial, seed: usize) -> Vec<usize> {
    let insert = |(index, run): (usize, &mut Run)| {
        let valid = run.input[run.offset..].utf8_chunks().next().map_or("", |it| it.valid());
        let at =
            run.offset + valid.floor_char_boundary((seed % 999 + 7 * index) % (valid.len() + 1));
        run.input.insert(at, 0xff);
        at
    };
    trial.runs.iter_mut().enumerate().map(insert).collect()
}

#[test]
fn every_mode_agrees_with_the_reference_wherever_it_is() {
    fn agrees(mut trial: Trial, seed: usize) -> TestResult {
        break_runs(&mut trial, seed);
        compare::with_reference(&trial).into()
    }
    trial::check(150, agrees as fn(_, _) -> _);
}

#[test]
fn whether_a_parse_came_to_one_depends_on_no_engine_memo_mode_or_chunking() {
    fn agrees(mut trial: Trial, seed: usize) -> TestResult {
        let Ok(program) = trial.grammar.compile() else { return TestResult::discard() };
        break_runs(&mut trial, seed);
        let mut machines = [&program, &program, &without_layouts(&program)].map(Machine::new);
        machines[1].set_memo(Memo::All);
        if is_in_native_sample(&program) {
            prefer_native(machines[1].set_prefix(true));
        }
        for run in &trial.runs {
            let input = &run.input[run.offset..];
            let found = machines.each_mut().map(|machine| {
                machine.set_prefix(true).set_fuel(Some(1_000_000));
                (outcome_of(machine.parse(input)), machine.cut_short_at())
            });
            if found.iter().any(|it| !matches!(it.0, Outcome::Finished { .. })) {
                continue;
            }
            let in_stream = streamed(&machines[0], input, 1).1.map(|at| at as usize);
            if found.iter().any(|it| *it != found[0]) || in_stream != found[0].1 {
                return TestResult::error(format!("{run:?}\n{found:?}\n{in_stream:?}"));
            }
        }
        TestResult::passed()
    }
    trial::check(200, agrees as fn(_, _) -> _);
}

/// This covers the lookaheads and patterns about which the reference interpreter has no opinion.
#[test]
fn a_byte_that_is_not_blamed_made_no_difference() {
    fn holds(mut trial: Trial, seed: usize) -> TestResult {
        let is_text = |program: &treenail::Program| {
            treenail_vm::bytecode::Module::of(program).alphabet
                == treenail_vm::bytecode::Alphabet::Text
        };
        let Some(program) = trial.grammar.compile().ok().filter(is_text) else {
            return TestResult::discard();
        };
        let (whole, mut machine) = (trial.runs.clone(), Machine::new(&program));
        machine.set_fuel(Some(1_000_000));
        let places = break_runs(&mut trial, seed);
        for ((run, whole), at) in trial.runs.iter().zip(whole).zip(places) {
            let found = outcome_of(machine.set_prefix(run.prefix).parse_at(&run.input, run.offset));
            if machine.cut_short_at().is_some() || !matches!(found, Outcome::Finished { .. }) {
                continue;
            }
            let places =
                |it: &Outcome| Vec::from_iter(it.errors().iter().map(|error| error.offset));
            for other in [&whole.input[..], &whole.input[..at]] {
                let mended = outcome_of(machine.parse_at(other, run.offset));
                if (mended.nodes(), places(&mended)) != (found.nodes(), places(&found)) {
                    return TestResult::error(format!("{run:?}\n{found}not\n{mended}"));
                }
            }
        }
        TestResult::passed()
    }
    trial::check(300, holds as fn(_, _) -> _);
}
