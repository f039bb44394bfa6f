//! pest, derived at build time and interpreted by pest_vm from the same grammar files.

use anyhow::{Result, anyhow};
use pest::iterators::Pairs;
use pest::{RuleType, Token};

use crate::harness::throughput::{Contestant, Job, Parser};
use crate::nodes::{Kind, Node, Sink};

#[derive(Clone, Copy)]
pub struct Grammar {
    pub source: &'static str,
    pub start: &'static str,
    pub derived: fn() -> Box<dyn Parser>,
}

macro_rules! grammar {
    ($name:ident, $module:ident, $start:ident, $file:literal) => {
        pub const $name: Grammar = Grammar {
            source: include_str!(concat!("../../", $file)),
            start: stringify!($start),
            derived: || {
                use pest::Parser;
                Box::new(Derived(|text| $module::Derive::parse($module::Rule::$start, text).ok()))
            },
        };

        mod $module {
            #[derive(pest_derive::Parser)]
            #[grammar = $file]
            pub struct Derive;
        }
    };
}

grammar!(JSON, json, json, "grammars/json.pest");
grammar!(JSON_SILENT, json_silent, json, "grammars/json-silent.pest");
grammar!(TOML, toml, toml, "grammars/toml.pest");
grammar!(XML, xml, xml, "grammars/xml.pest");
grammar!(CSV, csv, csv, "grammars/csv.pest");
grammar!(LUA, lua, lua, "grammars/lua.pest");

impl Grammar {
    pub fn contestants(self, job: Job) -> [Contestant; 2] {
        [
            Contestant { job, name: "pest", make: Box::new(move || Ok((self.derived)())) },
            Contestant::new(job, "pest_vm", move || self.interpreted()),
        ]
    }

    pub fn optimize(self) -> Result<Vec<pest_meta::optimizer::OptimizedRule>> {
        let (_, rules) =
            pest_meta::parse_and_optimize(self.source).map_err(|e| anyhow!("{e:?}"))?;
        Ok(rules)
    }

    pub fn interpreted(self) -> Result<impl Parser> {
        Ok(Interpreted { vm: pest_vm::Vm::new(self.optimize()?), start: self.start })
    }
}

struct Derived<R>(fn(&str) -> Option<Pairs<'_, R>>);

impl<R: RuleType> Parser for Derived<R> {
    fn accepts(&mut self, text: &str) -> Result<bool> {
        Ok(self.0(text).is_some())
    }

    fn nodes(&mut self, text: &str) -> Result<Vec<Node>> {
        nodes(self.0(text))
    }
}

struct Interpreted {
    vm: pest_vm::Vm,
    start: &'static str,
}

impl Parser for Interpreted {
    fn accepts(&mut self, text: &str) -> Result<bool> {
        Ok(self.vm.parse(self.start, text).is_ok())
    }

    fn nodes(&mut self, text: &str) -> Result<Vec<Node>> {
        nodes(self.vm.parse(self.start, text).ok())
    }
}

/// For the check alone: the timed job ends when pest returns its pairs.
fn nodes<R: RuleType>(pairs: Option<Pairs<'_, R>>) -> Result<Vec<Node>> {
    let mut nodes = Vec::new();
    let mut open = Vec::new();
    for token in pairs.ok_or_else(|| anyhow!("the input was rejected"))?.tokens() {
        match token {
            Token::Start { rule, pos } => {
                let kind = Kind::named(format!("{rule:?}").trim_matches('"'))?;
                open.push(nodes.open(kind, pos.pos()));
            }
            Token::End { pos, .. } => nodes.close(open.pop().expect("tokens pair up"), pos.pos()),
        }
    }
    Ok(nodes)
}
