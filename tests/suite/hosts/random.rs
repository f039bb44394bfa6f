//! Random grammars with some expressions handed to a function that does the same over a cursor.

use quickcheck::TestResult;
use treenail_testkit::hosts;
use treenail_testkit::modes::is_in_native_sample;
use treenail_testkit::trial::{self, Trial};

use super::machines;

#[test]
fn functions_that_mimic_expressions_agree_with_the_reference() {
    fn agrees(trial: Trial) -> TestResult {
        let verdict = hosts::compare(&trial, |hosted, bind| match hosted.compile() {
            Ok(program) => machines(hosted, is_in_native_sample(&program), bind),
            Err(_) => Vec::new(),
        });
        verdict.into()
    }
    trial::check(300, agrees as fn(_) -> _);
}
