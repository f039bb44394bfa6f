//! `--select`, and `--format none` on standard input.

use std::io::{BufRead, BufReader, Write};
use std::thread;

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

const LINES: &str = "file <- line*\nline <- %recover(word ^ '\\n', [^\\n]* '\\n')\nword <- [a-zé]+";

#[test]
fn each_outermost_node_is_printed_with_its_place_in_the_file() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "[1, [2], {\"k\": 3}]").write("b", "[4]");
    let parse = |flags| sandbox.run(&format!("parse json {flags}")).clean();
    assert_eq!(parse("a --select array/number -f sexp"), "(number \"1\")\n(number \"2\")\n");
    assert_eq!(parse("a --select array -f sexp").lines().count(), 1);
    assert_eq!(
        parse("a b --select number --first 2"),
        "==> a <==\nnumber 1..2 \"1\"\nnumber 5..6 \"2\"\n==> b <==\nnumber 1..2 \"4\"\n"
    );
    let lines = sandbox.run("parse json a --select member -f json").json();
    assert_eq!((&lines[0]["tree"]["start"], &lines[0]["errors"]), (&json!(10), &json!([])));
    assert_eq!(lines[0]["tree"]["children"][1]["start"], 15);
    assert_eq!(parse("a --select null"), "");
}

#[test]
fn a_result_is_flushed_before_more_is_read_and_first_stops_the_reading() {
    let sandbox = Sandbox::new();
    let mut child =
        sandbox.command("parse json --select object --first 2 -f sexp").spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    for piece in ["[{}, ", "{}, "] {
        input.write_all(piece.as_bytes()).unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), "(object \"{}\")");
    }
    // Its input is still open.
    assert!(child.wait().unwrap().success());
}

#[test]
fn an_error_after_results_shows_in_the_status() {
    let sandbox = Sandbox::new();
    let input = format!("[{}\n  2, ?]", "1,".repeat(100_000));
    let run = sandbox.pipe("parse json --select number -f none", &input);
    run.says(1, &["<stdin>:2:6", "2 |   2, ?]"]);
    sandbox.pipe("parse json -f none", &input).says(1, &["<stdin>:2:6", "2 |   2, ?]"]);
    let lines = sandbox.pipe("parse json --select number -f json", "[1, ?").says(1, &[]).json();
    assert_eq!([&lines[0]["tree"]["text"], &lines[1]["tree"]], [&json!("1"), &Value::Null]);
    assert_eq!(lines[1]["errors"][0]["offset"], 4);
    sandbox.pipe("parse json --select number --first 1", "[1, ?").clean();
}

#[test]
fn the_stream_goes_on_after_recovered_errors() {
    let sandbox = Sandbox::with_grammar(LINES);
    let run = sandbox.pipe("parse g.peg --select word -f sexp", "a\nb!\nc\n").says(1, &[":2:2"]);
    assert_eq!(run.out, "(word \"a\")\n(word \"c\")\n");
    let run = sandbox.pipe("parse g.peg -f none", "b!\n".repeat(60));
    assert_eq!(run.says(1, &["60 errors"]).err.matches("error:").count(), 50);
}

#[test]
fn a_stream_is_decoded() {
    let sandbox = Sandbox::with_grammar(LINES);
    let parse =
        |flags, input: &[u8]| sandbox.pipe(&format!("parse g.peg --select word {flags}"), input);
    assert_eq!(parse("", b"\xff\xfe\xe9\0\n\0").clean(), "word 0..2 \"é\"\n");
    assert_eq!(parse("--encoding latin1", b"\xe9\n").clean(), "word 0..2 \"é\"\n");
    parse("", b"a\n\xe9\n").says(1, &["0xE9 at 2:1", "--encoding"]);
    parse("", b"a\0\n\0").says(1, &["UTF-16LE"]);
    let run = parse("", b"\xff\xfea\0\n\0b\0\0\xdc").says(2, &["cannot decode <stdin>:2:2"]);
    assert_eq!(run.out, "word 0..1 \"a\"\n");
}

#[test]
fn memory_stays_flat_or_the_choice_that_holds_it_is_named() {
    let sandbox = Sandbox::with_grammar("file <- item* '!'\n  / [x0-9]* '?'\nitem <- 'x' [0-9]");
    let array = format!("[{}1]", "1234,".repeat(400_000));
    sandbox.pipe("parse json -f none --max-memory 1M", &array).clean();
    sandbox.pipe("parse json -f none --max-memory 1M --select number", &array).clean();
    let run = sandbox.pipe("parse g.peg -f none --max-memory 1M", "x1".repeat(1 << 20));
    run.says(3, &["rule `file`", "1:9", "--max-memory"]);
    sandbox.pipe("parse json -f none --fuel 100", &array).says(3, &["--fuel"]);
}

#[test]
fn bad_selections_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.run("parse json --select array/nubmer").says(2, &["did you mean `number`?"]);
    sandbox.run("parse json --select key").says(2, &["a field"]);
    sandbox.run("parse json --select array//number").says(2, &["empty step"]);
    sandbox.run("parse json --first 1").says(2, &["--select"]);
    sandbox.run("parse json --select array --all").says(2, &["cannot be used with"]);
    sandbox.run("parse json missing --select array").says(2, &["cannot read missing"]);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "pipes 5 GiB"]
fn five_gibibytes_pass_through_a_pipe_in_32_megabytes() {
    const BLOCKS: u64 = 5 << 11;
    let sandbox = Sandbox::new();
    let mut child = sandbox.command("parse json --select array/object -f json").spawn().unwrap();
    let (mut input, status) = (child.stdin.take().unwrap(), format!("/proc/{}/status", child.id()));
    // Each block has one object among other values. Long strings keep a debug build quick.
    let filler = format!("\"{}\",[1.5,true],\n", "x".repeat(1 << 16)).repeat(8);
    let object = |number: u64| format!("{{\"n\":\"{number:08}\"}}");
    let stride = (filler.len() + object(0).len() + 1) as u64;
    let writer = thread::spawn(move || {
        input.write_all(b"[").unwrap();
        for number in 0..BLOCKS {
            write!(input, "{},{filler}", object(number)).unwrap();
        }
        let text = std::fs::read_to_string(status).unwrap();
        input.write_all(b"0]").unwrap();
        let peak = text.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() * 1024
    });
    let mut count = 0;
    for line in BufReader::new(child.stdout.take().unwrap()).lines() {
        let tree = &serde_json::from_str::<Value>(&line.unwrap()).unwrap()["tree"];
        assert_eq!(tree["start"], 1 + count * stride);
        assert_eq!(tree["children"][0]["children"][1]["text"], format!("\"{count:08}\""));
        count += 1;
    }
    let peak = writer.join().unwrap();
    println!("{} bytes, with {peak} resident", count * stride);
    assert!(child.wait().unwrap().success());
    assert!(count == BLOCKS && count * stride >= 5 << 30 && peak < 32_000_000);
}
