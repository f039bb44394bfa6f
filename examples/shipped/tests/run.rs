//! Runs the example.

use std::process::{Command, Output};

fn run(text: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_settings")).arg(text).output().unwrap()
}

#[test]
fn describes_each_setting() {
    let output = run("größe = 80; wrap = true; tabs = false; # note\nstops = [4, [8]];");
    let expected = "größe is 80\nwrap is on\ntabs is off\nstops is a list of 2\n";
    assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
    assert!(output.status.success());
}

#[test]
fn reports_a_syntax_error() {
    let output = run("width = ;");
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("number"));
}
