//! Many files, and pipes.

use std::io::Read;

use crate::sandbox::{PAIR, Sandbox};

fn numbers(count: usize) -> String {
    format!("[{}0]", "0,".repeat(count))
}

#[test]
fn output_keeps_the_order_of_the_files() {
    let sandbox = Sandbox::new();
    let names: Vec<String> = (0..200).map(|index| format!("{index}.json")).collect();
    for (index, name) in names.iter().enumerate() {
        // The large ones print more than a job may have waiting.
        sandbox.write(name, numbers(if index % 99 < 2 { 30_000 } else { index }));
    }
    let run = |jobs| sandbox.run(&format!("parse json -f json -j {jobs} {}", names.join(" ")));
    let (serial, parallel) = (run(1).clean(), run(4).clean());
    assert!(serial == parallel);
    assert!(parallel.lines().map(|line| line.split('"').nth(3).unwrap()).eq(&names));
}

#[test]
fn every_file_gets_a_json_line_and_the_highest_status_counts() {
    let sandbox = Sandbox::new();
    sandbox.write("good", "1").write("bad", "?").write("long", numbers(10_000)).write("dir/x", "");
    let run = |files| sandbox.run(&format!("parse json --format json --fuel 1000 {files}"));
    run("bad good").says(1, &["bad:1:1"]);
    run("dir bad").says(2, &["cannot read dir"]);
    let lines = run("long missing bad good").says(3, &["--fuel", "cannot read missing"]).json();
    let kinds: Vec<_> = lines.iter().map(|line| line["errors"][0]["kind"].as_str()).collect();
    assert_eq!(kinds, [Some("limit"), Some("unusable"), None, None]);
    let trees: Vec<_> = lines.iter().map(|line| line["tree"].is_object()).collect();
    assert_eq!(trees, [false, false, false, true]);
}

#[test]
fn outlines_of_several_files_have_headings() {
    let sandbox = Sandbox::with_grammar("S <- .");
    let out = sandbox.write("a", "1").pipe("parse g.peg a -", "2").clean();
    assert_eq!(out, "==> a <==\nS 0..1 \"1\"\n==> - <==\nS 0..1 \"2\"\n");
    sandbox.run("parse g.peg - -").says(2, &["only once"]);
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let sandbox = Sandbox::new();
    sandbox.write("long", numbers(100_000));
    for format in ["tree", "sexp", "json"] {
        let arguments = format!("parse json --format {format} long long - long");
        let mut child = sandbox.command(&arguments).spawn().unwrap();
        let _held_open = child.stdin.take();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
    }
}

#[test]
fn a_closed_pipe_does_not_hide_a_mismatch() {
    let sandbox = Sandbox::with_grammar(PAIR);
    sandbox.write("bad", "?");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = sandbox.command("parse g.peg bad --format json");
    let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
    assert_eq!(status.code(), Some(1));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let sandbox = Sandbox::new();
    for arguments in ["parse json", "grammars", "disasm json", "compile json -o -"] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let run = crate::sandbox::Run::of(sandbox.command(arguments).stdout(full), "1");
        run.says(2, &["cannot write standard output"]);
    }
}

#[cfg(unix)]
#[test]
fn a_file_too_long_for_a_tree_is_refused_unread() {
    let sandbox = Sandbox::new();
    std::fs::File::create(sandbox.path("sparse")).unwrap().set_len(5 << 30).unwrap();
    sandbox.run("parse json sparse").says(3, &["over the limit of"]);
}
