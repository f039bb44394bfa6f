//! Host functions, with and without the optimizer, in every memo mode and engine.

mod cursor;
mod limits;
mod random;

#[allow(dead_code)]
#[path = "../../examples/c_typedef.rs"]
mod c_typedef;

use treenail::{
    CompileOptions, Cursor, Engine, Grammar, Halt, Machine, Memo, ParseError, Program, SetupError,
    Store, StreamError,
};
use treenail_testkit::modes::without_layouts;

type Host = fn(&mut Cursor<'_>) -> Result<(), Halt>;

/// A machine for each way to run a grammar. If asked for, the last runs native code, which general rules lack.
fn machines(grammar: &Grammar, native: bool, bind: impl Fn(&mut Machine)) -> Vec<Machine> {
    let compile = |optimize| grammar.compile_with(&CompileOptions::new().optimize(optimize));
    let loaded = Program::from_bytes(&compile(true).unwrap().to_bytes()).unwrap();
    let mut machines = Vec::new();
    for program in [compile(false).unwrap(), without_layouts(&loaded), loaded] {
        for memo in [Memo::None, Memo::All, Memo::Auto] {
            let machine = machines.push_mut(Machine::new(&program));
            bind(machine.set_memo(memo).set_engine(Engine::Interpreter));
        }
    }
    if native {
        let mut machine = machines.last().unwrap().clone();
        if machine.program().disassemble().to_string().contains("General") {
            return machines;
        }
        machine.set_engine(Engine::Native);
        machines.push(machine);
    }
    machines
}

/// The machines of a grammar whose only host function is `f`.
fn with_f(grammar: &str, f: Host) -> Vec<Machine> {
    machines(&Grammar::parse(grammar).unwrap(), true, |it| _ = it.set_host("f", f).unwrap())
}

/// The tree, or the errors and any tree.
fn shown(machine: &mut Machine, input: &str) -> String {
    match machine.parse(input.as_bytes()) {
        Ok(tree) => tree.to_string(),
        Err(ParseError::Syntax(errors)) => match errors.tree() {
            Some(tree) => format!("{errors} in {tree}"),
            None => errors.to_string(),
        },
        Err(error) => error.to_string(),
    }
}

#[track_caller]
fn assert_parses(grammar: &str, f: Host, cases: &[(&str, &str)]) {
    for (mode, machine) in with_f(grammar, f).iter_mut().enumerate() {
        for (input, wanted) in cases {
            assert_eq!(shown(machine, input), *wanted, "{input:?} in mode {mode}");
        }
    }
}

const EVEN: &str = "S <- (even / odd)*  even <- $n=%dec %host(f) ','  odd <- %dec ','";

fn is_even(store: &mut Store<'_>) -> bool {
    store.number("n").is_some_and(|n| n % 2 == 0)
}

fn stream_results(machine: &Machine, path: &str, input: &str) -> Vec<Result<String, SetupError>> {
    let (mut stream, mut results) = (machine.select(path).unwrap(), Vec::new());
    stream.compact_eagerly();
    for chunk in input.as_bytes().chunks(1).chain([&[][..]]) {
        if chunk.is_empty() {
            stream.finish()
        } else {
            stream.feed(chunk)
        }
        results.extend(stream.ready().map(|result| match result {
            Ok(subtree) => Ok(subtree.root().text().to_string()),
            Err(StreamError::Setup(error)) => Err(error),
            Err(other) => panic!("{other}"),
        }));
    }
    results
}

#[test]
fn the_typedef_example_follows_scopes() {
    let wanted = [
        "typedef: typedef int T;",
        "declaration: T * a;",
        "declaration: size_t T;",
        "product: T * a",
        "product: (T) * a",
        "cast: (T) * a",
    ];
    assert_eq!(c_typedef::explain(c_typedef::SAMPLE).unwrap(), wanted);
    assert_eq!(c_typedef::explain("{ typedef int T; } T * a;").unwrap()[1], "product: T * a");
    assert!(c_typedef::explain("T a;").is_err());
}

#[test]
fn a_predicate_reads_the_store_in_trees_and_streams() {
    let bind = |it: &mut Machine| _ = it.set_predicate("f", is_even).unwrap();
    for machine in &mut machines(&Grammar::parse(EVEN).unwrap(), true, bind) {
        assert_eq!(shown(machine, "12,7,"), r#"(S (even "12,") (odd "7,"))"#);
        let evens = stream_results(machine, "even", "12,7,40,");
        assert_eq!(evens, [Ok("12,".into()), Ok("40,".into())]);
    }
}

#[test]
fn a_predicate_sees_presets_sets_and_the_stack() {
    let grammar = "%extern $v  S <- %push('a') %push('b') %declare(s, 'c') %host(f)";
    let mut machine = Machine::new(&treenail::compile(grammar).unwrap());
    let holds = |store: &mut Store<'_>| {
        let name = store.variable("v").unwrap();
        store.is_declared("s", name) && store.stack().eq([&b"b"[..], b"a"])
    };
    machine.set_predicate("f", holds).unwrap();
    assert!(machine.set_variable("v", "c", None).unwrap().parse("abc").is_ok());
    let machine = machine.set_variable("v", "d", None).unwrap();
    assert_eq!(shown(machine, "abc"), "1:4: expected %host(f), found end of input");
}

#[test]
fn a_missing_function_is_an_error_before_parsing_starts() {
    let program =
        treenail::compile("S <- 'a' / %host(f) T  @token T <- %host(g) %host(f)").unwrap();
    let mut names: Vec<_> = program.hosts().collect();
    names.sort_unstable();
    assert_eq!(names, ["f", "g"]);
    let mut machine = Machine::new(&program);
    assert!(matches!(program.parse("a"), Err(ParseError::Setup(SetupError::UnboundHost(_)))));
    let unknown = machine.set_predicate("h", |_| true).unwrap_err();
    assert_eq!(unknown, SetupError::UnknownHost("h".into()));

    machine.set_predicate("f", |_| true).unwrap();
    let missing = SetupError::UnboundHost("g".into());
    let is_missing = |error| matches!(error, Some(ParseError::Setup(it)) if it == missing);
    assert!(is_missing(machine.parse("a").err()));
    assert!(is_missing(machine.parse_all("a").err()));
    assert!(is_missing(machine.trace("a").err()));
    assert_eq!(stream_results(&machine, "S", "a"), [Err(missing.clone())]);
    assert!(machine.set_predicate("g", |_| true).unwrap().clone().parse("").is_ok());
}

#[test]
fn a_stream_refuses_a_cursor_and_reports_a_misused_predicate() {
    let mut machine = Machine::new(&treenail::compile(EVEN).unwrap());
    machine.set_host("f", |_| Ok(())).unwrap();
    assert_eq!(stream_results(&machine, "S", "1,"), [Err(SetupError::HostInStream("f".into()))]);
    machine.set_predicate("f", |store| store.number("m").is_none()).unwrap();
    assert_eq!(stream_results(&machine, "S", "1,"), [Err(SetupError::UnknownVariable("m".into()))]);
}

#[test]
fn general_rules_and_functions_call_each_other() {
    let grammar = "@general S <- S S | p  p <- '(' %host(f) ')'  @general E <- E E | 'x'";
    let f: Host = |cursor| cursor.call("E").map(drop);
    for machine in &mut with_f(grammar, f) {
        assert_eq!(shown(machine, "(xx)"), r#"(S (p (E (E "x") (E "x"))))"#);
        assert_eq!(machine.parse_all("(x)(xxx)(x)").unwrap().count().unwrap().to_string(), "2");
    }
}
