//! Finding, checking and listing grammars.

use crate::sandbox::{PAIR, Sandbox};

#[test]
fn each_bundled_grammar_prints_as_a_file_that_checks_clean() {
    let sandbox = Sandbox::new();
    let list = sandbox.run("grammars").clean();
    let names: Vec<_> = list.lines().map(|line| line.split(' ').next().unwrap()).collect();
    assert!(names.contains(&"json"), "{list}");
    for name in names {
        sandbox.write("copy.peg", sandbox.run(&format!("grammars {name}")).clean());
        assert_eq!(sandbox.run("check copy.peg").clean(), "copy.peg: ok\n", "{name}");
    }
}

#[test]
fn a_wrong_name_gets_a_suggestion() {
    let sandbox = Sandbox::with_grammar(PAIR);
    for arguments in ["parse jsno", "check JSON", "disasm json.peg", "grammars jsn"] {
        sandbox.run(arguments).says(2, &["did you mean `json`?"]);
    }
    sandbox.run("parse g").says(2, &["did you mean `g.peg`?"]);
    sandbox.run("parse cobol").says(2, &["the bundled grammars are", "json"]);
    sandbox.write("a.json", "{}").run("parse a.json").says(2, &["treenail parse json a.json"]);
}

#[test]
fn a_file_does_not_hide_a_bundled_name() {
    let sandbox = Sandbox::new();
    sandbox.write("json", "S <- '1'");
    assert_eq!(sandbox.pipe("parse json -f sexp", "1").clean(), "(json (number \"1\"))\n");
    assert_eq!(sandbox.pipe("parse ./json -f sexp", "1").clean(), "(S \"1\")\n");
}

#[test]
fn imports_are_found_beside_the_importing_file() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/g.peg", "%import \"lib/n.peg\"\nS <- n").write("dir/lib/n.peg", "n <- '1'");
    assert_eq!(sandbox.pipe("parse dir/g.peg -f sexp", "1").clean(), "(S (n \"1\"))\n");
    sandbox.write("dir/lib/n.peg", "\nn <- m").run("check dir/g.peg").says(2, &["n.peg:2:6"]);
}

#[test]
fn check_shows_all_errors_with_their_lines() {
    let sandbox = Sandbox::with_grammar("S <- nmber\n  other\nnumber <- [0-9]+");
    let words = ["g.peg:1:6", "1 | S <- nmber", "^^^^^", "did you mean `number`?", "g.peg:2:3"];
    assert_eq!(sandbox.run("check g.peg json").says(2, &words).out, "json: ok\n");
    sandbox.run("parse g.peg").says(2, &words);
}

#[test]
fn warnings_fail_only_on_request() {
    let sandbox = Sandbox::with_grammar("S <- 'in' / 'int'");
    let run = sandbox.run("check g.peg").says(0, &["warning", "g.peg:1:13"]);
    assert_eq!(run.out, "g.peg: ok, with 1 warning\n");
    sandbox.run("check g.peg --deny-warnings").says(2, &["has 1 warning"]);
    sandbox.pipe("parse g.peg", "in").clean();
}

#[test]
fn disasm_lists_the_code_as_compiled() {
    let sandbox = Sandbox::new();
    let optimized = sandbox.run("disasm json").clean();
    let plain = sandbox.run("disasm json --no-optimize").clean();
    assert!(plain.to_lowercase().contains("choice") && plain != optimized);
    sandbox.run("compile json --no-optimize -o json.pegc").clean();
    assert_eq!(sandbox.run("disasm json.pegc").clean(), plain);
}
