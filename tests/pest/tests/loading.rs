//! What the loader promises beyond pest's pairs: its options, its errors and its limits.

use treenail::{Grammar, Machine, PestLoader};

/// The tree from the start rule, or the error.
fn parse(grammar: &str, input: &str) -> String {
    let program = Grammar::from_pest(grammar).unwrap().compile().unwrap();
    program.parse(input).map_or_else(|error| error.to_string(), |tree| tree.to_string())
}

/// Each error, with the text that it points at.
fn errors(grammar: &str) -> Vec<(String, String)> {
    let errors = Grammar::from_pest(grammar).and_then(|it| it.compile()).map(drop).unwrap_err();
    let placed = errors.diagnostics().iter().map(|error| {
        let text = error.location().map_or("", |place| &place.source()[place.span()]);
        (text.to_owned(), error.message().to_owned())
    });
    placed.collect()
}

#[track_caller]
fn refused(grammar: &str, at: &str, message: &str) {
    let errors = errors(grammar);
    assert!(
        matches!(&errors[..], [only] if only.0 == at && only.1.contains(message)),
        "{errors:?}"
    );
}

const WORDS: &str = r#"
    WHITESPACE = _{ " " }
    line   = _{ SOI ~ quoted ~ word? ~ EOI }
    quoted = @{ "'" ~ word ~ "'" }
    word   =  { _letter+ }
    _letter = { 'a'..'z' }
"#;

#[test]
fn only_the_names_of_pest_are_entries() {
    let grammar = Grammar::from_pest(WORDS).unwrap();
    assert_eq!(grammar.check(), []);
    let program = grammar.compile().unwrap();
    let entries: Vec<_> = program.entries().collect();
    assert_eq!(entries, ["line", "WHITESPACE", "quoted", "word", "_letter", "EOI"]);
    let tree = r#"(line (quoted "'a'") (word (_letter "b")) (EOI ""))"#;
    assert_eq!(parse(WORDS, "'a' b"), tree);
}

#[test]
fn a_syntax_error_names_atomic_rules_and_no_whitespace() {
    assert!(parse(WORDS, " b").ends_with("expected quoted, found 'b'"), "{}", parse(WORDS, " b"));
    let unicode = parse(r#"a = { LETTER | ^"skip" }"#, "1");
    assert!(unicode.ends_with("expected 'skip'i or LETTER, found '1'"), "{unicode}");
}

#[test]
fn a_prefix_matches_unless_the_host_objects() {
    let program =
        PestLoader::new().file("", WORDS).start("word").load().unwrap().compile().unwrap();
    assert_eq!(program.parse("ab1").unwrap().root().span(), 0..2);
    assert!(Machine::new(&program).set_prefix(false).parse("ab1").is_err());
    let error = PestLoader::new().file("", WORDS).start("wrod").load().unwrap_err();
    assert_eq!(error.diagnostics()[0].hint(), Some("did you mean `word`?"));
}

#[test]
fn a_tag_or_the_option_chooses_the_meaning_of_plus() {
    let end = |rest: &str, extras: Option<bool>| {
        let loader = PestLoader::new()
            .file("", &format!(r#"a = {{ "a"+ }} WHITESPACE = _{{ " " }} {rest}"#));
        let loader = extras.into_iter().fold(loader, PestLoader::grammar_extras);
        loader.load().unwrap().compile().unwrap().parse("a ").unwrap().root().span().end
    };
    assert_eq!([end("", None), end("", Some(true))], [2, 1]);
    assert_eq!([end("b = { #t = a }", None), end("b = { #t = a }", Some(false))], [1, 2]);
}

#[test]
fn a_tag_labels_each_pair_that_could_be_the_last() {
    let tagged = |body: &str, input| {
        parse(
            &format!(r#"s = {{ {body} }} a = {{ "a" }} b = {{ "b" }} both = _{{ a ~ b }}"#),
            input,
        )
    };
    assert_eq!(tagged("#t = (a ~ b)", "ab"), r#"(s (a "a") t:(b "b"))"#);
    assert_eq!(tagged("#t = both", "ab"), r#"(s (a "a") t:(b "b"))"#);
    assert_eq!(tagged("#t = a*", "aa"), r#"(s t:(a "a") t:(a "a"))"#);
    assert_eq!(tagged("#t = (a ~ b?)", "ab"), r#"(s t:(a "a") t:(b "b"))"#);
    assert_eq!(tagged(r#"a ~ #t = b? ~ #u = "c""#, "ac"), r#"(s (a "a"))"#);
}

#[test]
fn what_makes_pest_panic_or_hang_has_a_result() {
    assert_eq!(parse(r#"a = { POP | PEEK | "x" }"#, "x"), r#"(a "x")"#);
    assert_eq!(parse(r#"a = { PUSH("x"?) ~ PEEK* ~ "y" }"#, "y"), r#"(a "y")"#);
    assert_eq!(parse(r#"a = { (PUSH("") ~ POP)* ~ "y" }"#, "y"), r#"(a "y")"#);
    assert_eq!(parse(r#"a = { (| "x" | "y") }"#, "y"), r#"(a "y")"#);
    assert_eq!(parse(r#"a = { "x"? | "y" }"#, "y"), r#"(a "")"#);
    let through_whitespace = r#"a = !{ "x"? ~ "y" } WHITESPACE = { a }"#;
    assert!(parse(through_whitespace, "z").contains("expected"));
}

#[test]
fn a_loop_that_changes_the_stack_goes_on_past_empty_rounds() {
    let grammar = r#"a = { PUSH("x") ~ PUSH("") ~ PUSH("") ~ POP* ~ !DROP ~ EOI }"#;
    assert_eq!(parse(grammar, "xx"), r#"(a (EOI ""))"#);
    let grammar = r#"a = { PUSH("x")* ~ DROP* ~ !DROP ~ EOI }"#;
    assert_eq!(parse(grammar, &"x".repeat(20_000)), r#"(a (EOI ""))"#);
}

#[test]
fn a_failed_pop_all_leaves_the_stack_alone() {
    assert_eq!(parse(r#"a = { PUSH("x") ~ (POP_ALL | "y") ~ POP }"#, "xyx"), r#"(a "xyx")"#);
}

#[test]
fn errors_point_into_the_text() {
    refused("a = { \"é\" b }", "b", "found `b`");
    refused("a = { b ~ a }", "b", "undefined rule `b`");
    refused("a = { ANY } a = { ANY }", "a", "defined twice");
    refused("POP = { ANY }", "POP", "keyword");
    refused(r#"a = { ("x"?)* }"#, r#"("x"?)*"#, "never end");
    refused(r#"a = { #t = (b*)+ } b = { "x" }"#, "(b*)+", "never end");
    refused(r#"a = { ANY } COMMENT = { "x"? }"#, "COMMENT", "never end");
    refused(r#"a = { "x"? ~ b } b = { a }"#, "a", "left-recursive: a -> b -> a");
    refused("a = { DROP ~ a? }", "a", "left-recursive");
    refused(r#"a = { "\u{d800}" }"#, r"\u{d800}", "no character");
    refused("a = { PEEK[99999999999..] }", "99999999999", "32 bits");
    refused("a = { ANY{0} }", "{0}", "0 times");
    refused("// nothing", "", "no rules");
}

#[test]
fn a_call_after_pop_is_not_left_recursion() {
    assert_eq!(parse(r#"s = { PUSH("x") ~ a } a = { POP ~ a? }"#, "xx"), r#"(s (a "x"))"#);
}

#[test]
fn an_error_names_the_file_that_has_it() {
    let loader = PestLoader::new().file("one.pest", "a = { b }").file("two.pest", "\nb = { c }");
    let errors = loader.load().unwrap_err();
    assert_eq!(errors.diagnostics()[0].location().unwrap().to_string(), "two.pest:2:7");
}

#[test]
fn text_that_would_overwhelm_pest_is_refused() {
    let rule = |body: String| format!("a = {{ {body} }}");
    refused(&rule("(".repeat(100_000)), "(", "nest more than");
    refused(&rule("!".repeat(10_000) + "ANY"), &("!".repeat(90) + "ANY"), "nest more than");
    refused(&rule(format!("\"{}\"", r"\n".repeat(100_000))), "\"", "escapes");
    refused(&"/* ".repeat(100_000), "/*", "never closed");
    refused(&rule("ANY{4000000000}".into()), "ANY{4000000000}", "add more than");
    refused(r#"a = @{ "x"{9999}{9999} }"#, r#""x"{9999}{9999}"#, "add more than");
    refused(&" ".repeat(2 << 20), "", "longer than");
}

#[test]
fn large_grammars_below_the_limits_load() {
    let spaced = |body: String| format!(r#"a = {{ {body} }} WHITESPACE = _{{ " " }}"#);
    let words: Vec<_> = (0..5_000).map(|number| format!(r#""{number};""#)).collect();
    assert_eq!(parse(&spaced(words.join(" | ")), "4999;"), r#"(a "4999;")"#);
    assert!(parse(&spaced(words.join(" ~ ")), "0; 1;").contains("expected '2;'"));

    // pest copies the operand of each of these, at each level.
    for suffix in ["+", "{1,2}", "{1,}"] {
        let nested =
            (0..40).fold(r#""x""#.to_owned(), |inner, _| format!(r#"("y" ~ {inner}){suffix}"#));
        let grammar = Grammar::from_pest(&spaced(nested)).unwrap();
        assert!(grammar.to_string().len() < 50_000);
        assert!(grammar.compile().unwrap().parse("y".repeat(40) + "x").is_ok());
    }
    let deepest = "(".repeat(90) + "ANY" + &")".repeat(90);
    assert_eq!(parse(&spaced(deepest), "x"), r#"(a "x")"#);
    assert!(parse(&spaced(format!("\"{}\"", r"\n".repeat(1_000))), "x").contains("expected"));
    assert_eq!(
        parse(&spaced("/*".repeat(9_999) + &"*/ ".repeat(9_999) + "ANY"), "x"),
        r#"(a "x")"#
    );

    // pest's validator takes each path through these.
    let link = |number| format!("r{number} = _{{ r{0} | r{0} }}\n", number + 1);
    let chain: String = (0..3_000).map(link).collect();
    assert_eq!(parse(&(chain + "r3000 = _{ ANY }"), "x"), r#"(r0 "x")"#);
}
