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

/// Each property at both ends of each of its ranges, and just outside them.
#[test]
#[ignore = "tries every character on each of pest's tables, which is slow without --release"]
fn every_unicode_property_is_that_of_pest() {
    for name in pest::unicode::unicode_property_names() {
        let holds = pest::unicode::by_name(name).unwrap_or_else(|| panic!("no table for {name}"));
        let text = format!("all = {{ (member | ANY)* }}  member = {{ {name} }}");
        let program = treenail::Grammar::from_pest(&text).unwrap().compile().unwrap();
        let neighbours =
            ('\0'..char::MAX).zip('\x01'..=char::MAX).filter(|&(a, b)| holds(a) != holds(b));
        let input: String =
            neighbours.flat_map(<[char; 2]>::from).chain(['\0', char::MAX]).collect();
        let tree = program.parse(&input).unwrap();
        let found: String = tree.root().children().map(|node| node.text()).collect();
        assert_eq!(found, String::from_iter(input.chars().filter(|&c| holds(c))), "{name}");
    }
}
