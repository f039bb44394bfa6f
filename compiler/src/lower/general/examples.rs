//! Prints the analyses of general rules, to check the worked examples in this folder's comments.

use treenail_vm::bytecode::ByteSet;

use crate::ast::{Attribute, Grammar, Mode};
use crate::check::check;
use crate::compile::examples::bytes;
use crate::lower::Lowering;

/// A line for each general rule of `grammar`, with the result of the analysis called `label`.
pub(super) fn stage(grammar: &Grammar, label: &str) -> Vec<String> {
    let checked = check(grammar).unwrap();
    let mut lowering = Lowering::new(&checked, true);
    assert!(lowering.analyze_general().is_ok(), "cannot analyze {grammar}");
    let analysis = &lowering.analysis;
    let show = |set: ByteSet| if set.is_empty() { "none".into() } else { bytes(set) };
    let line = |instance: usize| {
        let props = analysis.of_rule(instance, Mode::Tight);
        let result = match label {
            "FIRST" => show(props.first.here),
            "FOLLOW" => show(analysis.follow(instance, Mode::Tight).here),
            "FOLLOWLAST" => show(props.follow_last.here),
            "essential" => show(props.first.essential),
            "unabsorbable" => show(props.unabsorbable),
            "LL(1)" => if props.is_ll1 { "yes" } else { "no" }.into(),
            _ => panic!("there is no analysis `{label}`"),
        };
        format!("{}: {result}", lowering.rule(instance).name())
    };
    checked.having(Attribute::General).map(line).collect()
}
