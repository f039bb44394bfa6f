//! `--fuel` bounds what is printed.

use crate::sandbox::Sandbox;

/// Each of its leaves is the whole input, for a few units of fuel.
const REPEATS: &str = "%bytes\ns <- $z=%u8 $n=%u16be (%at($z, t:%take($n)) .)*";
const TOO_MUCH: [&str; 2] = ["the output is over", "`--fuel`"];

fn repeats() -> Sandbox {
    let sandbox = Sandbox::with_grammar(REPEATS);
    sandbox.write("in", [&b"\0\x0f\xa0"[..], &[b'a'; 4000]].concat());
    sandbox
}

#[test]
fn a_result_that_is_too_long_is_not_printed_at_all() {
    let sandbox = repeats();
    for format in ["tree", "sexp"] {
        for command in ["parse g.peg in", "parse g.peg in --select s", "find g.peg in"] {
            let run = sandbox.run(&format!("{command} --fuel 100000 --format {format}"));
            assert_eq!(run.says(3, &TOO_MUCH).out, "", "{command}");
        }
    }
    sandbox.write("small", b"\0\0\x01a");
    let lines = sandbox.run("parse g.peg in small --fuel 100000 -f json").says(3, &TOO_MUCH).json();
    assert_eq!(lines[0]["errors"][0]["kind"], "limit");
    assert_eq!(lines[1]["tree"]["rule"], "s");
    sandbox.run("parse g.peg in --fuel 100000 -f none").clean();
    sandbox.run("replace g.peg {t}{t}{t}{t}{t}{t}{t}{t} in -o --fuel 70000").says(3, &["`--fuel`"]);
    sandbox.write("g.toml", "[[case]]\nargs = ['--fuel', '100000']\nruns = [{ file = 'in' }]");
    assert!(sandbox.run("test g.peg --update").says(3, &[]).out.contains("too long"));
}

#[test]
fn many_results_stop_at_a_whole_line() {
    let keywords = Vec::from_iter((0..2000).map(|number| format!("'k{number}'"))).join(" / ");
    let errors = format!("s <- (%recover(&. ^ t, .) x)*\nx <- 'a'\nt <- {keywords}");
    let parses = "@general s <- t ('b'|'b')*\nt <- [^b]*".to_owned();
    let many_parses = "\x01".repeat(100_000) + &"b".repeat(40);
    for (grammar, input, arguments) in [
        (&parses, &many_parses, "parse g.peg in --all -f sexp"),
        (&errors, &"a".repeat(3000), "parse g.peg in -f json"),
        (&errors, &"a".repeat(3000), "parse g.peg in -f json --select x"),
        (
            &"s <- 'a'".into(),
            &"\n".repeat(40_000),
            &format!("find g.peg -vH {}in", "./".repeat(400)),
        ),
    ] {
        let sandbox = Sandbox::with_grammar(grammar);
        let run = sandbox.write("in", input).run(&format!("{arguments} --fuel 300000"));
        let out = run.says(3, &TOO_MUCH).out;
        assert!(out.ends_with('\n') && out.len() < 100 * 300_000, "{arguments}");
    }
}

#[test]
fn the_fuel_that_a_parse_needs_is_enough_to_print_it() {
    let sandbox = Sandbox::new();
    let nested = format!("{}{}1{}", "[".repeat(31), "0,".repeat(2000), "]".repeat(31));
    sandbox.write("in", nested);
    let stats = sandbox.run("parse json in -f none --stats --engine interp").err;
    let fuel = stats.split(", ").find_map(|part| part.strip_suffix(" fuel")).unwrap();
    for format in ["tree", "sexp", "json"] {
        let parse = |limit: &str| {
            sandbox.run(&format!("parse json in -f {format} --engine interp {limit}"))
        };
        assert_eq!(parse(&format!("--fuel {fuel}")).clean(), parse("").clean());
    }
    sandbox.pipe("trace json --steps --fuel 1003000", "[1]").clean();
}

#[test]
fn input_that_a_stream_has_read_ahead_allows_no_output() {
    let grammar = "%bytes\ns <- r .*\nr <- $z=%u8 $n=%u16be (%at($z, t:%take($n)) 'a')*";
    let sandbox = Sandbox::with_grammar(grammar);
    // The tree of `r` takes 3.2 MB, which 16 bytes for each of those after it would cover.
    let head = [&b"\0\x1f\x40"[..], &[b'a'; 400], &[b'b'; 8000]].concat();
    sandbox.write("in", [head, vec![b'b'; 50_000]].concat());
    let select = |fuel| sandbox.run(&format!("parse g.peg in --select r --first 1 --fuel {fuel}"));
    assert!(select(60_000).clean().len() > 3_200_000);
    select(44_000).says(3, &TOO_MUCH);
}
