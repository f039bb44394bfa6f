//! `treenail test`.

use crate::sandbox::{Run, Sandbox, repository};

const LIST: &str = "\
list <- item (',' item)*
item <- number / word
@token number <- [0-9]+
@token word <- [\\p{L}']+
";

/// A folder with `g.peg`, and `g.toml` with one case of these runs.
fn with_runs(grammar: &str, runs: &str) -> Sandbox {
    let sandbox = Sandbox::with_grammar(grammar);
    sandbox.write("g.toml", format!("[[case]]\nname = \"one\"\nruns = [\n{runs}\n]\n"));
    sandbox
}

fn text(sandbox: &Sandbox, name: &str) -> String {
    String::from_utf8(sandbox.read(name)).unwrap()
}

/// What the report says was never covered.
fn gaps(run: &Run) -> Vec<&str> {
    run.out.lines().filter(|line| line.contains("not covered")).collect()
}

#[test]
fn the_bundled_grammars_pass_their_cases_and_are_fully_covered() {
    for grammar in treenail::grammars::all() {
        let path = repository().join(format!("grammars/{}.peg", grammar.name()));
        let run = Run::of(Sandbox::new().command("test --deny-uncovered").arg(path), "");
        assert_eq!((run.status, &*run.err), (0, ""), "{}", run.out);
        assert!(run.out.contains(" passed, 0 failed"), "{}", run.out);
    }
}

#[test]
fn the_cases_of_the_notation_pass() {
    for name in ["core", "languages", "semantics"] {
        let path = repository().join(format!("tests/cases/{name}.toml"));
        let run = Run::of(Sandbox::new().command("test").arg(path), "");
        assert_eq!((run.status, &*run.err), (0, ""), "{}", run.out);
    }
}

#[test]
fn either_file_names_the_pair() {
    let sandbox = with_runs(LIST, r#"{ input = "1,a" }, { input = "1,", error = 2 }"#);
    let report =
        "g.toml: 2 passed, 0 failed\ng.peg: covered 4 of 4 rules and 2 of 2 alternatives\n";
    for paths in ["g.peg", "g.toml", "g.peg g.toml", "g.toml g.peg"] {
        assert_eq!(sandbox.run(&format!("test {paths} --deny-uncovered")).clean(), report);
    }
}

#[test]
fn a_tree_that_differs_is_shown_node_by_node() {
    let tree = r#"(list (item (number "1")) (item (number "a")))"#;
    let sandbox = with_runs(LIST, &format!("{{ input = '1,a', tree = '{tree}' }}"));
    let report = r#"FAIL g.toml:4: one
  input: "1,a"
  the tree differs (- expected, + found):
    ...
      (item
        (number "1"))
      (item
  -     (number "a")))
  +     (word "a")))

g.toml: 0 passed, 1 failed
"#;
    assert_eq!(sandbox.run("test g.peg --no-coverage").says(1, &[]).out, report);
}

#[test]
fn each_key_can_fail() {
    for (run, fault) in [
        ("input = '1,'", "it does not match"),
        ("input = '1', match = false", "it matches, but should not"),
        ("input = '1', error = 0", "it matches, but should not"),
        ("input = '1,', error = 1", "`error` is 2, not 1"),
        ("input = '1,', line = 2", "`line` is 1, not 2"),
        ("input = '1,', column = 2", "`column` is 3, not 2"),
        ("input = '1,', errors = 2", "`errors` is 1, not 2"),
        ("input = '1,', expected = ['item']", "without \"item\""),
        ("input = '1,', only_expected = ['word']", "is [\"number\", \"word\"], not"),
        ("input = '1,', message = 'oak'", "does not hold \"oak\""),
        ("input = '1,', error = 2, tree = '(list)'", "there is no tree"),
        ("input = '1', spans = [[0, 2]]", "no node spans 0..2"),
        ("input = '1', no_spans = [[0, 1]]", "a node spans 0..1"),
        ("input = '1', numbers = [1]", "`numbers` is [], not [1]"),
        ("input = '1', count = 2", "`count` is 1, not 2"),
        ("input = '1', cycle = true", "should go in a circle"),
        ("hex = '1b 5b ff'", r#"input: "\x1b[\xff""#),
    ] {
        let found = with_runs(LIST, &format!("{{ {run} }}")).run("test g.peg").says(1, &[]);
        assert!(found.out.contains(fault), "{run}: {}", found.out);
    }
}

#[test]
fn a_case_has_its_own_options_grammar_and_files() {
    let sandbox = Sandbox::new();
    sandbox.write("in/g.peg", LIST).write("in/data/latin.txt", b"caf\xe9").write("in/-", "1");
    let cases = r#"
        [[case]]
        args = ["--rule", "word", "--prefix", "--encoding", "windows-1252"]
        runs = [{ file = "data/latin.txt", tree = '(word "café")' }, { input = "a,1" }]
        [[case]]
        runs = [{ file = "-" }]
        [[case]]
        grammar = "S <- T"
        invalid = "`T`"
        [[case]]
        kind = "abnf"
        grammar = "s = Bit\nBit = \"0\""
        args = ["--rule", "bit"]
        runs = [{ input = "0", tree = '(Bit "0")', count = 1 }]
        [[case]]
        kind = "pest"
        grammar = 'a = { "x" }'
        runs = [{ input = "xy", tree = '(a "x")' }]
    "#;
    sandbox.write("in/g.toml", cases);
    assert_eq!(
        sandbox.run("test in/g.peg --no-coverage").clean(),
        "in/g.toml: 6 passed, 0 failed\n"
    );
    sandbox.write("in/g.toml", cases.replace("S <- T", "S <- ."));
    assert!(sandbox.run("test in/g.peg").says(1, &[]).out.contains("compiles, but should not"));
    sandbox.write("in/g.toml", cases.replace("\"--prefix\"", "\"--fuel\", \"1\""));
    sandbox.run("test in/g.peg").says(3, &[]);
}

#[test]
fn a_filter_chooses_cases_in_any_file() {
    let sandbox = with_runs(LIST, "{ input = ',' }");
    sandbox
        .write("h.peg", LIST)
        .write("h.toml", "[[case]]\nname = 'two'\nruns = [{ input = 'a' }]");
    assert_eq!(sandbox.run("test g.peg h.peg --filter tw").clean(), "h.toml: 1 passed, 0 failed\n");
    sandbox.run("test g.peg h.peg --filter three").says(2, &["no case has `three`"]);
}

#[test]
fn update_changes_trees_and_nothing_else() {
    let before = r#"# Lists.
[[case]]   # inline
runs = [
  { input = "1" },  # gains a tree
  { tree = "(old)", input = "it's" },
  { input = "a", tree = '( list (item  (word "a")))' },
  { input = "2", match = true }, { input = ",", error = 0 },
]

[[case]]
  [[case.runs]]
  input = "3" # tables
  [[case.runs]]
  input = "'''"
  [[case.runs]]
  input = "4"
  tree = '''
(old)'''
"#;
    let after = before
        .replace(r#""1" }"#, r#""1", tree = '(list (item (number "1")))' }"#)
        .replace(r#""(old)""#, r#"'''(list (item (word "it's")))'''"#)
        .replace("tables\n", "tables\n  tree = '(list (item (number \"3\")))'\n")
        .replace("\"'''\"\n", "\"'''\"\n  tree = \"(list (item (word \\\"'''\\\")))\"\n")
        .replace("(old)", "(list\n  (item\n    (number \"4\")))\n");
    let saves: [fn(&str) -> String; 2] =
        [str::to_owned, |text| format!("\u{feff}{}", text.replace('\n', "\r\n"))];
    for save in saves {
        let sandbox = Sandbox::with_grammar(LIST);
        let run = |flags| sandbox.run(&format!("test g.peg --no-coverage {flags}"));
        sandbox.write("g.toml", save(before));
        run("").says(1, &[]);
        assert_eq!(text(&sandbox, "g.toml"), save(before));
        assert_eq!(run("--update").clean(), "g.toml: 8 passed, 0 failed, 5 updated\n");
        assert_eq!(text(&sandbox, "g.toml"), save(&after));
        assert_eq!(run("").clean(), "g.toml: 8 passed, 0 failed\n");
        assert_eq!(sandbox.list(""), ["g.peg", "g.toml"]);
    }
}

#[test]
fn update_hides_no_failure_and_writes_all_or_nothing() {
    let sandbox = with_runs(LIST, "{ input = ',', tree = '(list)' }");
    let before = sandbox.read("g.toml");
    sandbox.run("test g.peg --update").says(1, &[]);
    assert_eq!(sandbox.read("g.toml"), before);

    let sandbox = with_runs(LIST, "{ input = '1' }, { file = 'absent' }");
    let before = sandbox.read("g.toml");
    sandbox.run("test g.peg --update").says(2, &["cannot read", "absent", "g.toml:4:"]);
    assert_eq!(sandbox.read("g.toml"), before);
}

#[test]
fn the_outermost_gaps_are_listed_with_their_places() {
    let grammar = "\
S <- A / B / 'c' ('d' / 'e') / _pair<'f'>
@token A <- 'a' / 'A'
B <- 'b' / 'B'
_pair<x> <- x (x / '-')
@skip _space <- ' ' / '#'";
    let sandbox = with_runs(grammar, "{ input = ' a' }, { input = 'ff' }");
    let run = sandbox.run("test g.peg").says(0, &[]);
    let wanted = [
        "g.peg:1:10: not covered: `B` in `S`",
        "g.peg:1:14: not covered: `'c' ('d' / 'e')` in `S`",
        "g.peg:2:19: not covered: `'A'` in `A`",
        "g.peg:3:6: not covered: rule `B`",
        "g.peg:4:20: not covered: `'-'` in `_pair`",
        "g.peg:5:23: not covered: `'#'` in `_space`",
    ];
    assert_eq!(gaps(&run), wanted);
    assert!(run.out.ends_with("g.peg: covered 4 of 5 rules and 5 of 14 alternatives\n"));
    sandbox.run("test g.peg --deny-uncovered").says(1, &["all of g.peg"]);
}

#[test]
fn coverage_sees_into_every_kind_of_rule() {
    for (grammar, run, gap) in [
        ("E <- %operators('1', left '+' / '-', prefix '!')", "input = '!1+1'", "`'-'`"),
        ("E <- E '+' '1' / E '-' '1' / '1'", "input = '1+1'", "`E '-' '1'`"),
        ("@general E <- E E | 'a' | 'b'", "input = 'aa'", "`'b'`"),
        ("S <- 'a' / 'b' ^ %error(\"no\")", "input = 'b', message = 'no'", "`'a'`"),
        ("S <- 'a' / _no\n_no <- %error(\"no\")", "input = 'b', message = 'no'", "`'a'`"),
        ("%bytes\nS <- '\\xff' / _probe0\n_probe0 <- .", "hex = '00'", "`'\\xff'`"),
    ] {
        let run = with_runs(grammar, &format!("{{ {run} }}")).run("test g.peg").says(0, &[]);
        assert!(matches!(gaps(&run)[..], [only] if only.contains(gap)), "{grammar}: {}", run.out);
    }
}

#[test]
fn an_operator_is_covered_only_once_it_is_applied() {
    for (levels, input, gap) in [
        ("left '<' / '<='", "1<=1", "`'<'`"),
        ("left '+', left '++'", "1 + 1 ++", "`'++'`"),
        ("left '*', postfix '!' / '!!'", "1!! * 1", "`'!'`"),
        ("prefix '-' / '--', left '*'", "--1*1", "`'-'`"),
        ("prefix '~' / '-', left '*'", "~1*1*-", "`'-'`"),
        ("nonassoc '<' / '>'", "1<1>1", "`'>'`"),
        ("left '+', left ''", "1 + 1 ;", "`''`"),
        ("left '+', left '', postfix '(' E ')'", "1 1(1)", "`'+'`"),
    ] {
        let grammar = format!("S <- E .*\nE <- %operators('1', {levels})\n@skip _ <- ' '+");
        let run = with_runs(&grammar, &format!("{{ input = '{input}' }}")).run("test g.peg");
        let gaps = Vec::from_iter(gaps(&run).into_iter().filter(|it| it.ends_with("in `E`")));
        assert!(matches!(gaps[..], [only] if only.contains(gap)), "{levels}: {}", run.out);
    }
}

#[test]
fn other_notations_are_covered_as_they_are_written() {
    let pest = "s = { (x | y)+ ~ NEWLINE? ~ EOI }\nx = { \"a\" | \"b\" }\ny = @{ \"-\" ~ x }\n\
                WHITESPACE = _{ \" \" }";
    let abnf = "s = 1*(x / y) [CRLF]\nx = \"a\" / \"b\"\ny = \"-\" x [WSP]\n";
    for (name, grammar, place) in [("p.pest", pest, "2:13"), ("a.abnf", abnf, "2:11")] {
        let sandbox = with_runs("", r#"{ input = "-a a\r\n" }"#);
        let run = sandbox.write(name, grammar).run(&format!("test {name} g.toml")).says(0, &[]);
        let start = format!("{name}:{place}:");
        assert!(matches!(gaps(&run)[..], [only] if only.starts_with(&start)), "{}", run.out);
    }
}

#[test]
fn coverage_is_quick_where_only_the_optimizer_makes_the_parse_so() {
    let sandbox = Sandbox::with_grammar("S <- '(' S ')' '!' / '(' S ')' / 'a'");
    let input = format!("{}a{}", "(".repeat(60), ")".repeat(60));
    let case = "[[case]]\nargs = ['--memo', 'none', '--fuel', '100000']";
    sandbox.write("g.toml", format!("{case}\nruns = [{{ input = '{input}' }}]"));
    assert!(sandbox.run("test g.peg").clean().ends_with("2 of 3 alternatives\n"));
}

#[test]
fn a_compiled_grammar_is_tested_without_coverage() {
    let sandbox = with_runs(LIST, "{ input = '1' }");
    sandbox.run("compile g.peg -o g.pegc").clean();
    sandbox.run("test g.pegc").says(0, &["cannot be measured"]);
    sandbox.run("test g.pegc --deny-uncovered").says(1, &[]);
}

#[test]
fn a_bad_file_of_cases_is_refused_with_its_place() {
    let sandbox = Sandbox::with_grammar(LIST);
    sandbox.run("test g.peg").says(2, &["there is no g.toml", "[[case]]"]);
    sandbox.run("test json").says(2, &["there is no json.toml", "[[case]]"]);
    for (cases, words) in [
        ("", &["has no cases"][..]),
        ("[[case]\n", &["g.toml:1:"]),
        ("[[case]]\nruns = [{ imput = '1' }]", &["g.toml:2:11", "imput"]),
        ("[[case]]\nruns = []", &["g.toml:1:1", "`runs` or `invalid`"]),
        ("[[case]]\nruns = [{ input = '1', hex = '31' }]", &["g.toml:2:9", "exactly one"]),
        ("[[case]]\nruns = [{ hex = '3' }]", &["g.toml:2:17", "two hexadecimal digits"]),
        ("[[case]]\nargs = ['--oak']\nruns = [{ input = '1' }]", &["in `args`", "--oak"]),
        ("[[case]]\nargs = ['--rule', 'iten']\nruns = [{ input = '1' }]", &["`item`", "g.toml:1"]),
    ] {
        sandbox.write("g.toml", cases).run("test g.peg").says(2, words);
    }
    sandbox.write("lone.toml", "[[case]]\nruns = [{ input = '1' }]");
    sandbox.run("test lone.toml").says(2, &["no grammar for this case"]);
}

#[test]
fn a_deep_tree_that_differs_gives_a_short_report() {
    let input = "(".repeat(20_000) + &")".repeat(20_000);
    let sandbox = with_runs("S <- '(' S? ')'", &format!("{{ input = '{input}', tree = '(S)' }}"));
    assert!(sandbox.run("test g.peg").says(1, &[]).out.len() < 20_000);
    sandbox.run("test g.peg --update").clean();
    sandbox.run("test g.peg").clean();
}

#[test]
fn every_file_of_cases_passes_in_the_baseline_engine() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let folders = ["grammars", "tests/cases"].map(|it| std::fs::read_dir(root.join(it)).unwrap());
    let (sandbox, mut files) = (Sandbox::new(), Vec::new());
    for path in folders.into_iter().flatten().map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap().to_owned();
        sandbox.write(&name, std::fs::read(&path).unwrap());
        files.extend(name.ends_with(".toml").then_some(name));
    }
    let run = sandbox.run(&format!("test --no-coverage --engine baseline {}", files.join(" ")));
    assert_eq!(run.says(0, &[]).out.matches(" passed, 0 failed").count(), files.len());
    assert!(files.len() > 10);
}

#[test]
fn the_engine_option_overrides_that_of_a_case() {
    let sandbox = Sandbox::with_grammar("@general S <- S S | 'a'");
    sandbox.write("g.toml", "[[case]]\nargs = ['--engine', 'native']\nruns = [{ input = 'aaa' }]");
    assert_ne!(sandbox.run("test g.peg").status, 0);
    assert!(sandbox.run("test g.peg --engine baseline").says(0, &[]).out.contains("1 passed"));
}
