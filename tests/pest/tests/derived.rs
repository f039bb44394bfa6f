//! Where pest_vm cannot be the judge: pest_derive's own meaning, without `grammar-extras`.

#![allow(missing_docs, reason = "pest_derive makes public items")]

use pest::Parser;
use treenail::PestLoader;
use treenail_pest_tests::{Subject, Verdict, flatten};

#[derive(pest_derive::Parser)]
#[grammar = "tests/grammars/spaces.pest"]
#[grammar = "tests/grammars/shapes.pest"]
struct Derived;

#[test]
fn two_files_give_the_pairs_of_pest_derive_on_every_short_input() {
    let loader = PestLoader::new()
        .file("spaces.pest", include_str!("grammars/spaces.pest"))
        .file("shapes.pest", include_str!("grammars/shapes.pest"));
    let mut subject = Subject::new(&loader.load().unwrap());
    let mut inputs = vec![String::new()];
    for index in 0.. {
        let input = inputs[index].clone();
        if input.len() == 5 {
            break;
        }
        inputs.extend("ab #".chars().map(|c| format!("{input}{c}")));
    }
    for rule in Rule::all_rules() {
        let (name, mut matched) = (format!("{rule:?}"), 0);
        for input in &inputs {
            let pairs = Derived::parse(*rule, input).map(|it| flatten(it, |it| format!("{it:?}")));
            matched += usize::from(pairs.is_ok());
            let expected = pairs.map_or(Verdict::NoMatch, Verdict::Match);
            subject.check(&name, input, name == "silent", &expected, "");
        }
        assert!(matched > 0, "{name} never matched");
    }
}

#[test]
fn every_unicode_property_has_a_table() {
    let names = pest::unicode::unicode_property_names();
    let missing: Vec<_> = names.filter(|name| pest::unicode::by_name(name).is_none()).collect();
    assert_eq!(missing, [""; 0]);
}

/// One of each kind, at both ends of each of its ranges and just outside them.
#[test]
fn unicode_properties_are_those_of_pest() {
    for name in ["XID_CONTINUE", "UNASSIGNED", "PRIVATE_USE", "SURROGATE", "HAN", "EMOJI"] {
        let holds = pest::unicode::by_name(name).unwrap();
        let text = format!("all = {{ (member | ANY)* }}  member = {{ {name} }}");
        let program = treenail::Grammar::from_pest(&text).unwrap().compile().unwrap();
        let (mut input, mut last) = (String::from_iter([char::MAX]), ('\0', holds('\0')));
        for next in ('\x01'..=char::MAX).map(|c| (c, holds(c))) {
            input.extend([last.0, next.0].into_iter().filter(|_| last.1 != next.1));
            last = next;
        }
        let tree = program.parse(&input).unwrap();
        let found: String = tree.root().children().map(|node| node.text()).collect();
        assert_eq!(found, String::from_iter(input.chars().filter(|&c| holds(c))), "{name}");
    }
}
