//! `trace` and `profile`.

use crate::sandbox::Sandbox;

const CALLS: &str = "\
@skip _ <- ' '
statement <- _target '=' name / _target '(' ')'
_target <- name
@token name <- [a-z]+
";

/// Each level reads all that is inside it three times.
const NESTED: &str = "\
sum <- (term '+' sum) / &term term !'-' / term '-' sum
term <- '(' sum ')' / [0-9]
";

fn nested(depth: usize) -> String {
    format!("{}1{}", "(".repeat(depth), ")".repeat(depth))
}

/// The number that follows some words.
fn figure_after(text: &str, words: &str) -> u64 {
    let rest = text.split_once(words).unwrap_or_else(|| panic!("no {words:?} in:\n{text}")).1;
    rest.split(|it: char| !it.is_ascii_digit()).next().unwrap().parse().unwrap()
}

#[test]
fn a_trace_shows_the_rules_as_written_with_backtracks_and_memo_hits() {
    let sandbox = Sandbox::with_grammar(&CALLS.replace("\n_target", "\n@memo _target"));
    let wanted = r#"1:1     enter statement
1:1       enter _target
1:1         enter name
1:3         match name "go"
1:3       match _target "go"
1:4       back to 1:1 over "go " (choice at 2:14)
1:1       enter _target
1:3       match _target "go" (memo)
1:6     match statement "go ()"
"#;
    assert_eq!(sandbox.pipe("trace g.peg", "go ()").clean(), wanted);
    assert!(sandbox.pipe("trace g.peg --skips", "go ()").clean().contains(r#"match _ " ""#));
    assert!(!sandbox.pipe("trace g.peg --optimize", "go ()").says(0, &[]).out.contains("name"));
}

#[test]
fn a_trace_is_filtered_by_rule_and_depth() {
    let sandbox = Sandbox::with_grammar(CALLS);
    let trace = |options: &str| sandbox.pipe(&format!("trace g.peg {options}"), "a=b").clean();
    assert_eq!(trace("--depth 1"), "1:1     enter statement\n1:4     match statement \"a=b\"\n");
    assert_eq!(trace("--only _target --depth 1").lines().count(), 2);
    let inside = "1:1     enter _target\n1:1       enter name\n1:2       match name \"a\"\n";
    assert_eq!(trace("--only _target"), format!("{inside}1:2     match _target \"a\"\n"));
    assert_eq!(trace("--only _target --only name --depth 1").lines().count(), 6);
    assert!(trace("--only _").contains("fail _"));
    sandbox.pipe("trace g.peg --only name --optimize", "a=b").says(0, &["no call to show"]);
    sandbox.run("trace g.peg --depth 0").says(2, &["--depth", "a whole number of at least 1"]);
    sandbox.run("trace g.peg --depth 99999999999999999999").says(2, &["too large"]);
    sandbox.run("trace g.peg --only nam").says(2, &["no rule `nam`", "did you mean `name`?"]);
}

#[test]
fn steps_are_the_instructions_of_the_listing() {
    let sandbox = Sandbox::with_grammar("S <- 'a' ('b' 'x' / 'b')");
    let steps = sandbox.pipe("trace g.peg --steps", "ab").clean();
    assert!(steps.contains("Char 'x'   frames: 1:2\n"), "{steps}");
    let listing = sandbox.run("disasm g.peg --no-optimize").clean();
    let instructions: Vec<_> = steps.lines().filter_map(|line| line.split_once(" p")).collect();
    assert!(instructions.len() > 8);
    for (_, step) in instructions {
        let (procedure, rest) = step.split_once('.').unwrap();
        let line = rest.split("   frames").next().unwrap().replacen(' ', "  ", 1);
        let code = listing.split("\n\n").find(|it| it.starts_with(&format!("p{procedure} ")));
        assert!(code.unwrap().lines().any(|it| it.trim() == line), "{step} in {listing}");
    }
}

#[test]
fn lines_stay_short_and_harmless_at_any_depth() {
    let name = "n".repeat(200);
    let sandbox = Sandbox::with_grammar(&format!("{name} <- '\\x1b' {name} / 'é'*"));
    sandbox.write("deep", "\x1b".repeat(3000) + &"é".repeat(100));
    for command in ["trace g.peg deep --steps", "profile g.peg deep"] {
        let out = sandbox.run(command).clean();
        assert!(out.lines().all(|line| line.chars().count() < 240) && !out.contains('\x1b'));
    }
    assert!(sandbox.run("trace g.peg deep").clean().contains("[3000] "));
}

#[test]
fn both_end_as_a_parse_does() {
    let sandbox = Sandbox::with_grammar(NESTED);
    sandbox.write("hosted.peg", "S <- 'a' / %host(f)");
    for command in ["trace", "profile"] {
        let run = |rest: &str, input: &str| sandbox.pipe(&format!("{command} {rest}"), input);
        assert!(run("g.peg", "(1").says(1, &["expected ')'", "<stdin>:1:3"]).out.contains("term"));
        let stopped = run("g.peg --memo none --fuel 5000", &nested(40)).says(3, &["`--fuel`"]);
        assert!(stopped.out.contains("term") && stopped.out.lines().count() < 5000);
        run("g.peg --max-memory 64K", &nested(100_000)).says(3, &["`--max-memory`"]);
        run("g.peg --rule term --prefix", "1+").clean();
        run("g.peg missing", "").says(2, &["cannot read missing"]);
        assert_eq!(run("hosted.peg", "a").says(2, &["%host(f)"]).out, "");
    }
    for options in ["", "--count", "--select S", "--format none"] {
        sandbox.pipe(&format!("parse hosted.peg {options}"), "a").says(2, &["needs `%host(f)`"]);
    }
}

#[test]
fn a_compiled_grammar_shows_what_was_not_inlined() {
    let sandbox = Sandbox::with_grammar(CALLS);
    sandbox.run("compile g.peg -o plain.pegc --no-optimize").says(0, &[]);
    let compiled = sandbox.pipe("trace plain.pegc", "f()").says(0, &["not inlined"]);
    assert_eq!(compiled.out, sandbox.pipe("trace g.peg", "f()").clean());

    sandbox.write("nested.peg", NESTED).run("compile nested.peg -o nested.pegc").says(0, &[]);
    let profile =
        sandbox.pipe("profile nested.pegc --memo marked", nested(6)).says(0, &["not inlined"]);
    assert!(profile.out.contains("`--memo all` cuts the fuel"), "{}", profile.out);
}

#[test]
fn a_profile_lists_the_worst_rule_first() {
    let sandbox = Sandbox::with_grammar(CALLS);
    let out = sandbox.pipe("profile g.peg", "abc()").clean();
    let row = |rule: &str| {
        let line = out.lines().find(|line| line.ends_with(&format!("  {rule}"))).unwrap();
        line.split_whitespace().take(5).collect::<Vec<_>>().join(" ")
    };
    assert!(out.starts_with("calls  failed  memo hits  consumed  thrown away  rule\n"));
    assert!(out.lines().nth(1).unwrap().ends_with("statement"));
    assert_eq!((row("statement"), row("name")), ("1 0 0 5 3".into(), "2 0 0 6 0".into()));
    assert!(!sandbox.pipe("profile g.peg --first 1", "abc()").clean().contains("name"));
}

#[test]
fn the_advice_to_memoize_saves_what_it_says() {
    let sandbox = Sandbox::with_grammar(NESTED);
    let out = sandbox.pipe("profile g.peg --memo marked", nested(6)).clean();
    assert!(out.contains("`term` runs again") && out.contains("Put `@memo` before it"), "{out}");
    let fuel = |grammar: &str| {
        let arguments = "parse g.peg --stats --engine interp --memo marked";
        figure_after(&sandbox.write("g.peg", grammar).pipe(arguments, nested(6)).err, "input, ")
    };
    let (before, after) = (fuel(NESTED), fuel(&NESTED.replace("\nterm", "\n@memo term")));
    assert!(out.contains(&format!("from {before} to {after}.")) && after < before / 10, "{out}");
    assert!(
        sandbox
            .pipe("profile g.peg --memo marked", nested(6))
            .clean()
            .contains("No rule or choice wastes")
    );
}

#[test]
fn the_advice_on_a_place_ends_the_waste() {
    let input = "a".repeat(2000);
    for (wasteful, words, mended) in [
        ("S <- ('a'* 'b' / .)*", "consumes the whole stretch", "S <- ('a'+ 'b'? / .)*"),
        ("S <- (!('a'* 'b') .)*", "out of the repetition", "S <- (!('a'* 'b') .*)?"),
        ("S <- x:('a'+ 'b') / y:'a'+", "shared start", "S <- x:('a'+ 'b'?)"),
        ("S <- &('a'+ !.) .*", "look at less", "S <- 'a'+"),
    ] {
        let profile =
            |grammar| Sandbox::with_grammar(grammar).pipe("profile g.peg", &input).clean();
        let out = profile(wasteful);
        assert!(out.contains(words) && out.contains(" at 1:") && !out.contains("@memo"), "{out}");
        // A lookahead that has left its repetition still looks once.
        let most = figure_after(&out, "throws away ") / 50;
        assert!(figure_after(&profile(mended), "throws away ") <= most, "{mended}");
    }
}

#[test]
fn rules_are_ranked_by_their_work_and_not_by_their_bytes() {
    let sandbox = Sandbox::with_grammar("s <- long short\nlong <- 'a'*\nshort <- '(' short? ')'");
    let input = "a".repeat(500) + &"(".repeat(50) + &")".repeat(50);
    let out = sandbox.pipe("profile g.peg", input).clean();
    let mut rows = out.lines().skip_while(|line| !line.starts_with("own work")).skip(1);
    assert!(rows.next().unwrap().ends_with("%  short"), "{out}");
}

#[test]
fn the_work_of_skipping_is_charged_to_the_skip_rule() {
    // The optimizer inlines the span of spaces, and moves the comments into a procedure.
    let sandbox = Sandbox::with_grammar(
        "file <- 'x'*\n@skip _space <- ' ' / '#' [a-z]* ';' / '/*' (!'*/' .)* '*/' \
         / '(' ([a-z] [0-9] / [0-9] [a-z] / '-' .)* ')'",
    );
    for gap in [" ".repeat(5000), format!("({})", "a1".repeat(500))] {
        let out = sandbox.pipe("profile g.peg", format!("x{gap}x{gap}x")).clean();
        let mut rows = out.lines().skip_while(|line| !line.starts_with("own work")).skip(1);
        let dearest = rows.next().unwrap().trim_start();
        assert!(dearest.ends_with("%  _space") && figure_after(dearest, "") > 90, "{out}");
    }
}

#[test]
fn left_recursion_is_named_until_it_becomes_a_loop() {
    let input = "1+".repeat(100) + "1";
    let profile = |grammar| Sandbox::with_grammar(grammar).pipe("profile g.peg", &input).clean();
    let out = profile("sum <- add / [0-9]\nadd <- sum '+' [0-9]");
    assert!(out.contains("The left recursion of `sum` grows a seed"), "{out}");
    // The last round of a seed fails, but the choice in it is not to blame.
    let out = Sandbox::with_grammar(
        "s <- (sum ';')*\nsum <- sum '-' [0-9] / '!' sum / sum '+' [0-9] / [0-9]",
    )
    .pipe("profile g.peg", "1+2;".repeat(100))
    .clean();
    assert!(out.contains("those alternatives come first") && !out.contains("The choice"), "{out}");
    assert!(!profile("sum <- sum '+' [0-9] / [0-9]").contains("seed"));
}

#[test]
fn a_retried_rule_is_named_with_what_keeps_it_from_the_memo() {
    let grammar = "s <- x:t '!' / y:t '?'\nt <- '(' t ')' / [0-9] / '#' %commit";
    let out = Sandbox::with_grammar(grammar).pipe("profile g.peg", nested(100) + "?").clean();
    assert!(out.contains("runs again is `t`") && out.contains("the `%commit` in `t`"), "{out}");
}

#[test]
fn waste_that_the_optimizer_removes_gets_no_advice() {
    let out = Sandbox::with_grammar(CALLS).pipe("profile g.peg", "a".repeat(500) + "()").clean();
    assert!(out.contains("500  statement") && out.contains("No rule or choice wastes"), "{out}");
    let sums = Sandbox::with_grammar("sum <- sum '+' [0-9] / [0-9]");
    let out = sums.pipe("profile g.peg", "1+".repeat(100) + "1").clean();
    assert!(out.contains("  0  sum") && out.contains("No rule or choice wastes"), "{out}");
}

#[test]
fn the_stack_option_shows_the_newest_frames_before_each_instruction() {
    let sandbox = Sandbox::with_grammar("s <- '(' s ')' / !'y' 'x'");
    let out = sandbox.pipe("trace g.peg --stack", "((((x))))").clean();
    let line = |words: &str| out.lines().rfind(|line| line.contains(words)).unwrap();
    let frames: Vec<_> = line("Char 'y'").rsplit_once("   [").unwrap().1.split(", ").collect();
    assert_eq!(frames.len(), 9, "{out}");
    assert!(frames[0].ends_with(" more") && frames.contains(&"Open s"), "{out}");
    assert!(frames[8].starts_with("Not -> p") && frames[8].ends_with(" @4]"), "{out}");
    assert!(frames[5].starts_with("Choice -> p") && frames[5].ends_with(" @3"), "{out}");
    assert!(line("AtEnd").ends_with("[]"), "{out}");
}
