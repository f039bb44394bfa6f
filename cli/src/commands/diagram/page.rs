//! The HTML around the diagrams.

use std::collections::{BTreeSet, HashMap};
use std::fmt::{self, Display, Formatter};

use railroad::svg::encode_minimal;
use treenail::{Expr, ExprKind, Grammar, Rule};

use super::rails::{self, anchor};
use super::sample::Sample;
use crate::escape::escape;
use crate::notation;

pub struct Page<'a> {
    pub title: &'a str,
    pub grammar: &'a Grammar,
    pub sample: Option<&'a Sample>,
}

/// For each rule's name, the indices of the other rules that call it.
type Callers<'a> = HashMap<&'a str, BTreeSet<usize>>;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">"#;

const PANES: &str = r#"<ol id="errors"></ol>
<div id="panes">
<div id="tree" tabindex="0" role="tree" aria-label="tree"><div id="rows"></div></div>
<div id="source"><pre id="offsets"></pre><pre id="text"></pre><pre id="characters"></pre><div id="caret" hidden></div></div>
</div>
<p id="status"></p>
<noscript>The tree needs JavaScript.</noscript>"#;

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (title, rules) = (html(self.title), self.grammar.rules());
        writeln!(f, "{HEAD}\n<title>{title}</title>")?;
        writeln!(f, "<style>\n{}</style>\n<h1>{title}</h1>", include_str!("page.css"))?;
        if let Some(sample) = self.sample {
            writeln!(f, "<h2>{}</h2>\n{PANES}", html(&sample.name))?;
        }
        writeln!(f, "<nav>{}</nav>", links(rules.iter()))?;
        let mut callers = Callers::new();
        for (index, rule) in rules.iter().enumerate() {
            note_calls(rule.body(), (index, rule), &mut callers);
        }
        rules.iter().try_for_each(|rule| self.section(f, rule, &callers))?;
        self.sample.map_or(Ok(()), |sample| script(f, sample))?;
        writeln!(f, "</html>")
    }
}

impl Page<'_> {
    fn section(&self, f: &mut Formatter<'_>, rule: &Rule, callers: &Callers<'_>) -> fmt::Result {
        let (id, node) = (html(&anchor(rule.name())), html(rule.public_name()));
        let attributes: Vec<_> = rule.attributes().iter().map(ToString::to_string).collect();
        writeln!(f, r#"<section id="{id}" data-node="{node}">"#)?;
        writeln!(
            f,
            "<h3>{} <small>{}</small></h3>",
            html(rule.name()),
            html(&attributes.join(" "))
        )?;
        writeln!(f, r#"<div class="rails">{}</div>"#, rails::draw(self.grammar, rule))?;
        writeln!(f, "<pre>{}</pre>", html(&notation::rule(self.grammar, rule)))?;
        if let Some(callers) = callers.get(rule.name()) {
            let callers = callers.iter().map(|&index| &self.grammar.rules()[index]);
            writeln!(f, "<p>Used by {}</p>", links(callers))?;
        }
        writeln!(f, "</section>")
    }
}

fn script(f: &mut Formatter<'_>, sample: &Sample) -> fmt::Result {
    // Only `<` can end a script or change how its end is found.
    let data = serde_json::to_string(sample).map_err(|_| fmt::Error)?.replace('<', "\\u003c");
    writeln!(f, r#"<script id="sample" type="application/json">{data}</script>"#)?;
    writeln!(f, "<script>\n{}</script>", include_str!("page.js"))
}

fn note_calls<'a>(expr: &'a Expr, caller: (usize, &Rule), callers: &mut Callers<'a>) {
    let (index, rule) = caller;
    if let ExprKind::Rule { name, .. } = expr.kind()
        && **name != *rule.name()
        && !rule.parameters().contains(name)
    {
        callers.entry(name).or_default().insert(index);
    }
    expr.kind().children().for_each(|child| note_calls(child, caller, callers));
}

fn links<'a>(rules: impl Iterator<Item = &'a Rule>) -> String {
    let link = |name| format!(r##"<a href="#{}">{}</a>"##, html(&anchor(name)), html(name));
    rules.map(Rule::name).map(link).collect::<Vec<_>>().join(" ")
}

/// `text` for an element or a quoted attribute.
fn html(text: &str) -> String {
    encode_minimal(&escape(text)).into_owned()
}
