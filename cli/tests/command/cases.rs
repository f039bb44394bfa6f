//! The notation's worked cases, through the command.

use std::fs;

use serde_json::Value;

use crate::sandbox::Sandbox;

/// The grammar argument and flags under which every result must hold.
const MODES: [&str; 4] = [
    "SOURCE",
    "SOURCE --engine baseline",
    "SOURCE --no-optimize --memo none",
    "g.pegc --memo all --engine interp",
];

#[test]
fn core() {
    check_file("core");
}

#[test]
fn languages() {
    check_file("languages");
}

#[test]
fn general() {
    check_file("general");
}

fn check_file(name: &str) {
    let path = format!("{}/../tests/cases/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let file: Value = toml::from_str(&fs::read_to_string(path).unwrap()).unwrap();
    assert!(!list(&file["case"]).is_empty());
    for case in list(&file["case"]) {
        println!("case {}", case["name"]);
        check_case(case);
    }
}

fn check_case(case: &Value) {
    let (sandbox, source) =
        (Sandbox::new(), format!("g.{}", case["kind"].as_str().unwrap_or("peg")));
    sandbox.write(&source, case["grammar"].as_str().unwrap());
    if let Some(word) = case["invalid"].as_str() {
        sandbox.run(&format!("check {source}")).says(2, &[word]);
        return;
    }
    sandbox.run(&format!("compile {source} -o g.pegc")).says(0, &[]);
    let runs = case["runs"].as_array().unwrap();
    let mut arguments: Vec<String> =
        list(&case["args"]).iter().map(|flag| flag.as_str().unwrap().to_owned()).collect();
    for (index, run) in runs.iter().enumerate() {
        sandbox.write(&index.to_string(), input(run));
        arguments.push(index.to_string());
    }
    for mode in MODES.map(|mode| mode.replace("SOURCE", &source)) {
        let parse =
            |format| sandbox.run(&format!("parse {mode} -f {format} {}", arguments.join(" ")));
        let (json, sexp) = (parse("json"), parse("sexp"));
        let (lines, mut trees) = (json.json(), sexp.out.lines());
        assert_eq!(lines.len(), runs.len(), "{}", json.err);
        for (run, line) in runs.iter().zip(&lines) {
            println!("  {mode}: {run}");
            check_run(run, line, line["tree"].is_object().then(|| trees.next().unwrap()));
        }
        let status = i32::from(!runs.iter().all(should_match));
        assert_eq!((json.status, sexp.status), (status, status));
        if runs.iter().any(|run| !run["count"].is_null()) {
            let counts = sandbox.run(&format!("parse {mode} --count {}", arguments.join(" "))).out;
            assert_eq!(counts.lines().count(), runs.len());
            for (run, count) in runs.iter().zip(counts.lines()) {
                let wanted = &run["count"];
                assert!(wanted.is_null() || wanted.to_string().trim_matches('"') == count, "{run}");
            }
        }
    }
}

fn check_run(run: &Value, line: &Value, sexp: Option<&str>) {
    let errors = list(&line["errors"]);
    let first = &line["errors"][0];
    assert_eq!(errors.is_empty(), should_match(run), "{line}");
    for (key, wanted) in run.as_object().unwrap() {
        let holds = match key.as_str() {
            "input" | "hex" | "match" | "count" => continue,
            "tree" => wanted.as_str() == sexp,
            "spans" => list(wanted).iter().all(|span| has_span(&line["tree"], span)),
            "no_spans" => !list(wanted).iter().any(|span| has_span(&line["tree"], span)),
            "error" => first["offset"] == *wanted,
            "line" | "column" => first[key] == *wanted,
            "expected" => list(wanted).iter().all(|item| list(&first[key]).contains(item)),
            "only_expected" => first["expected"] == *wanted,
            "message" => first[key].as_str().unwrap().contains(wanted.as_str().unwrap()),
            "errors" => *wanted == errors.len(),
            _ => panic!("unknown key {key}"),
        };
        assert!(holds, "{key} should be {wanted} in {line} {sexp:?}");
    }
}

fn should_match(run: &Value) -> bool {
    let has_errors = run["errors"].as_u64().is_some_and(|count| count > 0);
    run["match"] != false && run["error"].is_null() && !has_errors
}

fn has_span(node: &Value, span: &Value) -> bool {
    (node["start"] == span[0] && node["end"] == span[1])
        || list(&node["children"]).iter().any(|child| has_span(child, span))
}

fn input(run: &Value) -> Vec<u8> {
    let Some(hex) = run["hex"].as_str() else { return run["input"].as_str().unwrap().into() };
    let hex = hex.replace(' ', "");
    let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    (0..hex.len()).step_by(2).map(byte).collect()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
