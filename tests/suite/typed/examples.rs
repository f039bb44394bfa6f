//! The programs in `examples/`.
#![expect(dead_code, reason = "each example has a `main`")]

#[path = "../../../examples/brackets.rs"]
mod brackets;
#[path = "../../../examples/calculator.rs"]
mod calculator;
#[path = "../../../examples/json_value/json.rs"]
mod json;
#[path = "../../../examples/logos_language.rs"]
mod logos_language;
#[path = "../../../examples/request_line.rs"]
mod request_line;
#[path = "../../../examples/sexp.rs"]
mod sexp;

use std::fs;

use serde_json::Value;
use treenail::Engine;
use treenail::typed::{Bump, Runner};
use treenail_testkit::corpus_dir;

use super::{error, on_small_stack};
use json::{Json, json};

#[test]
fn calculator() {
    let calculator = calculator::calculator();
    for (input, value) in
        [("1*2+3*4", 14.0), ("9-(5+2)", 2.0), ("8-3-2", 3.0), (" 8 / 4 / 2 ", 1.0)]
    {
        assert_eq!(calculator.parse(input).unwrap(), value, "{input}");
    }
    assert_eq!(error(&calculator, "1+*2"), "1:3: expected '(' or a number, found '*'");
}

#[test]
fn s_expressions() {
    use sexp::Sexp::*;
    let parsed = sexp::sexp().parse(" (+ -1 ; one\n (1st \"a b\") ())").unwrap();
    let inner = List(vec![Symbol("1st"), Text("a b")]);
    assert_eq!(parsed, List(vec![Symbol("+"), Number(-1), inner, List(vec![])]));
    assert_eq!(
        error(&sexp::sexp(), "(a "),
        "1:4: expected ')' or an expression, found end of input"
    );
}

#[test]
fn brackets() {
    assert_eq!(brackets::curly().parse("f(g(x)(), \":)\")").unwrap(), "f{g{x}{}, \":)\"}");
    assert!(brackets::curly().parse("(()").is_err());
}

#[test]
fn a_request_line_borrows_its_input() {
    let input = String::from("GET /a/b?q=1 HTTP/1.1\r\nHost: x\r\n");
    let (line, rest) = request_line::request_line().parse_prefix(&input).unwrap();
    assert_eq!(
        (line.method, line.path, line.query, line.version),
        ("GET", "/a/b", Some("q=1"), "1.1")
    );
    assert!(std::ptr::eq(line.path, &input[4..8]));
    assert_eq!(rest, "Host: x\r\n");
}

#[test]
fn a_language_lexed_with_logos() {
    use logos_language::run;
    assert_eq!(run("let x = 2 + 3; print x * -x; print 8 - 3 - (1 + 1);"), Ok(vec![-25, 3]));
    assert_eq!(run("let  print = 1;").unwrap_err(), "5..10: expected a name, found `print`");
    assert_eq!(
        run("print 1 + ?;").unwrap_err(),
        "10..11: expected `(`, `-`, a name or a number, found a stray character"
    );
    assert_eq!(
        run("print 99999999999999999999;").unwrap_err(),
        "6..26: number too large to fit in target type"
    );
}

#[test]
fn json_equals_serde_jsons() {
    let mut runner = json(&Bump::new()).compile().unwrap();
    let escapes =
        r#" {"a\n\u00e9\ud834\udd1e\\u0041\/": [-0.5e+2, 0, true, false, null, {}, [[]], ""]} "#;
    for engine in [Engine::Interpreter, Engine::Native] {
        runner.machine().set_engine(engine);
        for text in [escapes, include_str!("../../../examples/sample.json")] {
            assert!(agrees(&mut runner, text), "{text}");
        }
        for text in ["[1,]", "01", "\"\\ud834\"", "\"\\ud834x\"", "\"\\u+123\"", "\"\t\"", "{1:2}"]
        {
            assert!(runner.parse(&json(&Bump::new()), text).is_err(), "{text}");
        }
    }
    assert!(include_str!("../../../examples/json_value/json.rs").lines().count() < 60);
}

#[test]
fn deep_json() {
    let mut runner = json(&Bump::new()).compile().unwrap();
    on_small_stack(move || {
        let (text, arena) = ("[{\"k\":".repeat(50_000) + "7" + &"}]".repeat(50_000), Bump::new());
        let (mut value, mut depth) = (runner.parse(&json(&arena), &text).unwrap(), 0);
        while let Json::Array([inner]) | Json::Object([(_, inner)]) = value {
            (value, depth) = (*inner, depth + 1);
        }
        assert_eq!((value, depth), (Json::Number(7.0), 100_000));
    });
}

#[test]
#[ignore = "needs the corpus"]
fn json_equals_serde_jsons_on_the_corpus() {
    let mut runner = json(&Bump::new()).compile().unwrap();
    for (folder, is_valid) in [("json/accept", true), ("bench", true), ("json/reject", false)] {
        let files = fs::read_dir(corpus_dir().join(folder)).unwrap().map(|it| it.unwrap().path());
        let files: Vec<_> =
            files.filter(|it| it.extension().is_some_and(|it| it == "json")).collect();
        assert!(!files.is_empty(), "{folder}");
        for file in files {
            match fs::read_to_string(&file) {
                Ok(text) if is_valid => assert!(agrees(&mut runner, &text), "{file:?}"),
                Ok(text) => assert!(runner.parse(&json(&Bump::new()), &text).is_err(), "{file:?}"),
                Err(_) => assert!(!is_valid, "{file:?}"),
            }
        }
    }
}

fn agrees(runner: &mut Runner, text: &str) -> bool {
    equal(runner.parse(&json(&Bump::new()), text).unwrap(), &serde_json::from_str(text).unwrap())
}

fn equal(ours: Json<'_>, theirs: &Value) -> bool {
    match (ours, theirs) {
        (Json::Null, Value::Null) => true,
        (Json::Bool(a), Value::Bool(b)) => a == *b,
        (Json::Number(a), Value::Number(b)) => Some(a) == b.as_f64(),
        (Json::String(a), Value::String(b)) => a == b,
        (Json::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| equal(*a, b))
        }
        (Json::Object(a), Value::Object(b)) => {
            // Of a repeated key, serde_json keeps the last.
            let a: std::collections::HashMap<_, _> = a.iter().copied().collect();
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(*key).is_some_and(|b| equal(*a, b)))
        }
        _ => false,
    }
}
