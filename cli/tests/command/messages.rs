//! What goes to standard error.

use treenail_vm::bytecode::Module;

use crate::sandbox::{PAIR, Run, Sandbox};

const HOSTILE: &str = "\x1b]0;x\x07\u{9b}2J\x7f\u{202e}";

#[track_caller]
fn assert_harmless(run: &Run) {
    let printed = format!("{}{}", run.out, run.err);
    assert!(printed.contains("]0;x"), "the text is shown: {printed:?}");
    let acts = |it: char| it.is_control() && it != '\n' || it == '\u{202e}';
    assert!(!printed.contains(acts), "{printed:?}");
}

#[test]
fn a_mismatch_shows_its_line() {
    let sandbox = Sandbox::with_grammar("S <- ([a-zé]+ [\\r\\n]+)*");
    let run = sandbox.write("in.txt", "a\rb\r\ncé?d\ne").run("parse g.peg in.txt").says(1, &[]);
    let lines: Vec<_> = run.err.lines().skip(1).collect();
    assert_eq!(lines, [" --> in.txt:3:3", "  |", "3 | cé?d", "  |   ^", ""]);
    assert_eq!(run.out, "");
}

#[test]
fn a_megabyte_line_is_trimmed_and_keeps_its_column() {
    let side = "1,".repeat(500_000);
    let run = Sandbox::new().pipe("parse json", format!("[{side}?{side}1]"));
    let run = run.says(1, &["<stdin>:1:1000002", "1,?1,"]);
    assert!(run.err.len() < 1000, "{}", run.err);
    let column_of = |mark| run.err.lines().skip(2).find_map(|line| line.find(mark)).unwrap();
    assert_eq!(column_of('?'), column_of('^'));
}

#[test]
fn input_never_reaches_the_terminal_raw() {
    let sandbox = Sandbox::with_grammar("S <- .*\nE <- $v=(.*) %error(\"bad {v}\")");
    for format in ["tree", "sexp", "json"] {
        for rule in ["S", "E"] {
            assert_harmless(
                &sandbox.pipe(&format!("parse g.peg -f {format} --rule {rule}"), HOSTILE),
            );
        }
    }
    let long = sandbox.pipe("parse g.peg --rule E", "x".repeat(100_000)).says(1, &["bad xxx"]);
    assert!(long.err.len() < 3000);
}

#[cfg(unix)]
#[test]
fn grammars_and_arguments_never_reach_the_terminal_raw() {
    let sandbox = Sandbox::with_grammar(&format!("S <- @ # {HOSTILE}"));
    assert_harmless(&sandbox.run("check g.peg"));
    sandbox.write("g.peg", format!("S <- '{HOSTILE}'")).write(HOSTILE, HOSTILE);
    for arguments in ["disasm g.peg", "parse g.peg", "parse g.peg - %", "parse json %", "check %"] {
        assert_harmless(&sandbox.run(&arguments.replace('%', HOSTILE)));
    }
    let usage = sandbox.run(&format!("parse json --{HOSTILE}")).says(2, &["unexpected"]);
    assert!(!usage.err.contains(['\x1b', '\u{9b}', '\u{202e}']), "{:?}", usage.err);
}

#[test]
fn names_in_bytecode_never_reach_the_terminal_raw() {
    let mut module = Module::of(&treenail::compile(PAIR).unwrap()).clone();
    module.rules.iter_mut().chain(&mut module.fields).for_each(|name| name.push_str(HOSTILE));
    let sandbox = Sandbox::new();
    sandbox.write("g.pegc", module.encode());
    for flags in ["-f tree", "-f sexp", "-f json"] {
        assert_harmless(&sandbox.pipe(&format!("parse g.pegc {flags}"), "a=b").says(0, &[]));
    }
    assert_harmless(&sandbox.run("parse g.pegc --rule other").says(2, &["the rules are"]));
    assert_harmless(&sandbox.run("disasm g.pegc").says(0, &[]));
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let sandbox = Sandbox::with_grammar(PAIR);
    sandbox.write("good", "a=b").write("bad", "?");
    let coloured = |variables: &[&str]| {
        let mut command = sandbox.command("parse g.peg good bad");
        let run = Run::of(command.envs(variables.iter().map(|name| (name, "1"))), "");
        [run.out.contains('\x1b'), run.err.contains('\x1b')]
    };
    assert_eq!(coloured(&[]), [false; 2]);
    assert_eq!(coloured(&["CLICOLOR_FORCE"]), [true; 2]);
    assert_eq!(coloured(&["CLICOLOR_FORCE", "NO_COLOR"]), [false; 2]);
}

#[test]
fn a_broken_byte_is_the_error_even_if_the_parse_ends_before_it() {
    let sandbox = Sandbox::with_grammar("s <- 'a'+\n@skip _ <- [ \\n] / '/*' [^*]* '*/'");
    sandbox.write("inside", b"a\n/* caf\xe9 */ a").write("later", b"a b /* \xe9 */");
    for command in ["parse", "trace", "profile", "diagram"] {
        let run = sandbox.run(&format!("{command} g.peg inside"));
        run.says(1, &["error: invalid UTF-8", "inside:2:7", "--encoding"]);
    }
    let error = &sandbox.run("parse g.peg inside -f json").json()[0]["errors"][0];
    assert_eq!((&error["offset"], &error["expected"]), (&8.into(), &serde_json::json!([])));
    assert_eq!(error["message"].as_str().unwrap().matches("0xE9").count(), 1);
    let streamed = |file| sandbox.pipe("parse g.peg -f none", sandbox.read(file));
    streamed("inside").says(1, &["error: invalid UTF-8", "<stdin>:2:7", "--encoding"]);
    assert!(!streamed("later").says(1, &["1:3"]).err.contains("0xE9"));
    sandbox.run("parse g.peg later").says(1, &["error: expected", "later:1:3"]);
}

#[test]
fn a_broken_byte_takes_the_place_of_the_recovered_errors_that_it_caused() {
    let sandbox = Sandbox::with_grammar(
        "s <- %recover(&. ^ t, .)*\n@token t <- 'a' / &('<' [^>]* '>') '<' [^>]* '>'",
    );
    let offsets = |input: &[u8]| {
        let errors = sandbox.pipe("parse g.peg --prefix -f json", input).json()[0]["errors"].take();
        Vec::from_iter(errors.as_array().unwrap().iter().map(|it| it["offset"].as_u64().unwrap()))
    };
    assert_eq!(offsets(b"<bc\xe9>"), [3]);
    assert_eq!(offsets(b"?<bc\xe9>"), [0, 4]);
}

#[test]
fn a_prefix_that_a_broken_byte_ends_gets_a_warning() {
    let sandbox = Sandbox::with_grammar("s <- ([^;!]+ ';')*");
    let long = [&"é;\n".repeat(30_000).into_bytes()[..], b"\xc3\xa9\xe9;"].concat();
    sandbox
        .write("long", long)
        .write("take.peg", "s <- $n=%dec ':' %take($n)")
        .write("abc.peg", "s <- 'abc'");
    for command in [
        "parse",
        "parse -f none",
        "parse --select s",
        "parse --count",
        "trace",
        "profile",
        "diagram",
    ] {
        let parse =
            |grammar, input: &[u8]| sandbox.pipe(&format!("{command} {grammar} - --prefix"), input);
        parse("g.peg", b"a;\xe9;")
            .says(0, &["the parse was cut short", "<stdin>:1:3", "--encoding"]);
        parse("g.peg", b"a;b\xe9").says(0, &["the parse was cut short", "<stdin>:1:4"]);
        parse("g.peg", b"a;!\xe9;").clean();
        parse("take.peg", "1:é".as_bytes()).clean();
        parse("abc.peg", b"abc\xff").clean();
    }
    sandbox.run("parse g.peg long --prefix --select s").says(0, &["cut short", "long:30001:2"]);
}

#[test]
fn results_that_a_broken_byte_cut_short_get_a_warning_from_first_and_from_test() {
    let sandbox = Sandbox::with_grammar("%prefix\ns <- (line '\\n'?)*\nline <- [^\\n]+");
    sandbox
        .write("in.txt", b"one\ncaf\xe9 x\n")
        .write("g.toml", "[[case]]\nname = 'n'\nruns = [{ file = 'in.txt' }]");
    sandbox.run("parse g.peg in.txt --select line --first 2").says(0, &["cut short", "in.txt:2:4"]);
    sandbox.run("test g.peg").says(0, &["cut short", "g.toml:3", "0xE9"]);
}

#[test]
fn a_character_of_windows_1252_inside_a_match_stops_an_edit() {
    let sandbox = Sandbox::with_grammar("s <- [a-z’]+");
    sandbox.write("word", b"\x80 don\x92t\n").write("quote", b"\x93a\x94 \x93b\x94\n");
    sandbox.run("replace g.peg X word --in-place").says(2, &["may have cut a match short"]);
    assert_eq!(sandbox.read("word"), b"\x80 don\x92t\n");
    sandbox.run("replace g.peg X quote --in-place").says(0, &["cut short"]);
    assert_eq!(sandbox.read("quote"), b"\x93X\x94 \x93X\x94\n");
}

#[test]
fn a_rule_that_can_start_no_parse_is_told_from_one_that_is_missing() {
    let sandbox = Sandbox::with_grammar("s <- list<p>\nlist<x> <- x+\n@private p <- 'a'");
    for command in ["parse g.peg", "find g.peg", "replace g.peg x"] {
        sandbox.run(&format!("{command} --rule list")).says(2, &["`list` takes parameters"]);
        sandbox.run(&format!("{command} --rule p")).says(2, &["`p` is `@private`"]);
    }
}

#[test]
fn statistics_tell_of_marked_rules() {
    let sandbox = Sandbox::with_grammar("s <- a 'x' / a\n@memo a <- 'a'");
    sandbox.pipe("parse g.peg --stats", "a").says(0, &["@memo rules memoized"]);
}
