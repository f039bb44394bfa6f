//! `treenail generate`.

use crate::sandbox::Sandbox;

#[test]
fn inputs_are_accepted_and_near_misses_are_not() {
    let sandbox = Sandbox::new();
    for (flag, folder, matches) in [("", "good", true), ("--near-miss", "deep/bad", false)] {
        let arguments = format!("generate json --count 30 --max-size 100 --out {folder} {flag}");
        sandbox.run(&arguments).says(0, &[]);
        let files: Vec<_> =
            sandbox.list(folder).iter().map(|it| format!("{folder}/{it}")).collect();
        assert!(files.iter().all(|file| sandbox.read(file).len() <= 100));
        let lines = sandbox.run(&format!("parse json -f json {}", files.join(" "))).json();
        let verdicts: Vec<_> = lines.iter().map(|line| line["tree"].is_object()).collect();
        assert_eq!(verdicts, [matches; 30]);
    }
}

#[test]
fn the_seed_decides_the_inputs() {
    let sandbox = Sandbox::new();
    let print = |seed| sandbox.run(&format!("generate json --seed {seed}")).says(0, &[]).out;
    assert_eq!(print(1), print(1));
    assert_ne!(print(1), print(2));
}

#[test]
fn printed_inputs_are_quoted() {
    let sandbox = Sandbox::with_grammar("%bytes\nS <- '\"\\\\\\n\\x1b\\xff'");
    let run = sandbox.run("generate g.peg --count 1").says(0, &[]);
    assert_eq!(run.out, "\"\\\"\\\\\\n\\x1b\\xff\"\n");
}

#[test]
fn what_cannot_be_generated_is_reported() {
    let sandbox = Sandbox::with_grammar("S <- 'a' / !'b' 'b'\nnever <- !'a' 'a'\nlong <- 'a'{50}");
    sandbox.run("generate g.peg").says(0, &["g.peg:1:12", "covered 1 of 2"]);
    sandbox.run("generate g.peg --rule never --out none").says(1, &["error"]);
    assert!(!sandbox.path("none").exists());
    sandbox.run("generate g.peg --rule long --max-size 10").says(1, &["--max-size"]);
    sandbox.run("generate g.peg --max-size 1G").says(2, &["at most"]);
    sandbox.run("generate g.peg --rule nevre").says(2, &["did you mean `never`?"]);
    sandbox.run("compile json -o json.pegc").clean();
    sandbox.run("generate json.pegc").says(2, &["compiled grammar"]);
}
