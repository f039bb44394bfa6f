//! Flags.

use crate::sandbox::{PAIR, Sandbox};

#[test]
fn a_parse_starts_at_any_rule() {
    let sandbox = Sandbox::with_grammar(PAIR);
    let out = sandbox.pipe("parse g.peg --rule name --prefix -f sexp", "ab=").clean();
    assert_eq!(out, "(name \"ab\")\n");
    sandbox.run("parse g.peg --rule nmae").says(2, &["did you mean `name`?"]);
    sandbox.run("parse g.peg --rule other").says(2, &["the rules are pair, name"]);
}

#[test]
fn variables_and_sets_can_be_preset() {
    let sandbox = Sandbox::with_grammar(
        "S <- $v 'x'{$n} %declared(types, [a-z]+)\nB <- $v='' $n=%dec %declare(types, '')",
    );
    let presets = "--var v=a=b --var n=2 --declare types=int --declare types=bool";
    let parse = |input| sandbox.pipe(&format!("parse g.peg {presets}"), input).status;
    assert_eq!(["a=bxxint", "a=bxxbool", "a=bxint", "a=bxxchar"].map(parse), [0, 0, 1, 1]);
    sandbox.run("parse g.peg --var w=1").says(2, &["$w"]);
    sandbox.run("parse g.peg --declare types").says(2, &["`=`"]);
}

#[test]
fn limits_stop_a_parse() {
    let sandbox = Sandbox::new();
    sandbox.write("deep", "[".repeat(20_000) + &"]".repeat(20_000));
    let parse = |flags| sandbox.run(&format!("parse json deep --format none {flags}"));
    parse("--max-memory 64K").says(3, &["deep", "65536", "--max-memory"]);
    parse("--max-memory 1GiB --fuel 100000000").clean();
    parse("--max-memory 1.5G").says(2, &["whole number"]);
    parse("--max-memory 99999999999T").says(2, &["64 bits"]);
    parse("--fuel 0").says(3, &["--fuel"]);
    parse("--stats --memo all").says(0, &["40000 bytes of input", ", memoized"]);
}

#[test]
fn limits_stop_the_compiler() {
    let sandbox = Sandbox::with_grammar("s <- 'a' %regex('[ab]*a[ab]{10}')");
    sandbox.write("g.pest", "s = { \"a\"{100000} }");
    sandbox.write("g.abnf", "s = 1*3(\"a\" / s \"b\")\n");
    sandbox.pipe("parse g.peg -f none", "aaaaaaaaaaaa").clean();
    sandbox.run("check g.peg --compile-fuel 100000").says(2, &["g.peg:1:10", "fuel of 100000"]);
    for command in ["parse", "check", "compile -o out"] {
        let run = sandbox.run(&format!("{command} g.peg --compile-memory 64K"));
        run.says(2, &["65536", "`--compile-memory`"]);
    }
    for grammar in ["parse g.pest", "parse g.abnf", "find -e [a-z]+"] {
        sandbox.run(&format!("{grammar} --compile-fuel 1000")).says(2, &["fuel of 1000"]);
    }
}

#[test]
fn the_engine_that_is_asked_for_runs_or_says_why_not() {
    let sandbox = Sandbox::new();
    let parse = |flags: &str, input| sandbox.pipe(&format!("parse json --stats {flags}"), input);
    let interpreted = parse("--engine interp", "[1, {}]").says(0, &["engine interpreter"]);
    parse("--engine auto --fuel 1000", "[1, {}]").says(0, &["engine interpreter"]);
    for flags in ["--engine auto", "--engine baseline", "--engine baseline --fuel 1000"] {
        assert_eq!(parse(flags, "[1, {}]").says(0, &["engine baseline"]).out, interpreted.out);
    }
    if cfg!(not(feature = "native")) {
        parse("--engine native", "1").says(2, &["native code is unavailable", "feature"]);
        return;
    }
    assert_eq!(
        parse("--engine native", "[1, {}]").says(0, &["engine native"]).out,
        interpreted.out
    );
    parse("--engine native -f none", "1").says(0, &["engine native"]);
    parse("--engine native", "[1,]").says(1, &["1:4"]);
    parse("--engine native --fuel 3", "[1, 2, 3]").says(3, &["--fuel"]);
    parse("--engine native --select array", "[]").says(0, &["is ignored", "engine interpreter"]);
}

#[test]
fn the_figures_of_a_small_file_do_not_depend_on_the_files_before_it() {
    let sandbox = Sandbox::new();
    sandbox.write("small", "[1]").write("big", format!("[{}1]", "1,".repeat(10_000)));
    let run = sandbox.run("parse json -j1 -f none --stats small big small").says(0, &[]);
    let lines: Vec<_> = run.err.lines().filter(|line| line.contains("small:")).collect();
    assert!(lines.len() == 2 && lines[0] == lines[1], "{}", run.err);
}
