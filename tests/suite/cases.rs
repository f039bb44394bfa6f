//! The files of `tests/cases`, and the runner itself.

use treenail_testkit::cases;

#[test]
fn core() {
    cases::run(include_str!("../cases/core.toml"));
}

#[test]
fn languages() {
    cases::run(include_str!("../cases/languages.toml"));
}

#[test]
fn general() {
    cases::run(include_str!("../cases/general.toml"));
}

#[test]
fn semantics() {
    cases::run(include_str!("../cases/semantics.toml"));
}

#[test]
fn the_runner_reports_each_key_that_is_not_met() {
    for (key, run) in [
        ("match", "input = 'b'"),
        ("match", "input = '1', match = false"),
        ("tree", "input = '1', tree = '(S)'"),
        ("spans", "input = '1', spans = [[0, 0]]"),
        ("no_spans", "input = '1', no_spans = [[0, 1]]"),
        ("numbers", "input = '1', numbers = [2]"),
        ("errors", "input = 'b', errors = 2"),
        ("error", "input = '1', error = 0"),
        ("line", "input = 'b', line = 2"),
        ("column", "input = 'b', column = 2"),
        ("expected", "input = 'b', expected = ['%hex']"),
        ("only_expected", "input = 'b', only_expected = []"),
        ("message", "input = 'b', message = 'apple'"),
        ("count", "input = '1', count = 2"),
        ("cycle", "input = '1', cycle = true"),
    ] {
        let file = format!("[[case]]\ngrammar = 'S <- %dec'\nruns = [{{ {run} }}]");
        let panic = std::panic::catch_unwind(|| cases::run(&file)).expect_err(run);
        let report: &String = panic.downcast_ref().unwrap();
        assert!(report.contains(&format!("`{key}` is not met")), "{report}");
    }
}
