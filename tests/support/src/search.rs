//! Compares a search with its definition: a prefix parse at every offset.

use arbitrary::Unstructured;
use treenail::{
    Bounds, CompileOptions, Engine, Machine, Memo, ParseError, Program, Searcher, Template, Tree,
};

use crate::compare::Verdict;
use crate::modes::{MEMOS, PORTABLE_ENGINES};
use crate::trial::Trial;

/// The fuel of each of the oracle's parses.
const FUEL: u64 = 20_000;
/// Far more than all those parses need together, so that a search that loops fails the test.
const AMPLE_FUEL: u64 = 500_000_000;

/// The fuzz target. Its data is choices that make a mode, a grammar and its runs.
pub fn fuzz(data: &[u8]) -> bool {
    let Ok((mode, entry, trial)) = Unstructured::new(data).arbitrary::<(u8, u8, Trial)>() else {
        return false;
    };
    let mode = usize::from(mode);
    let options = CompileOptions::new().optimize((mode >> 2) % 4 < 3);
    let Ok(program) = trial.grammar.compile_with(&options) else { return false };
    let rule = program.entries().nth(entry.into()).or(program.entries().next()).expect("an entry");
    let engine = PORTABLE_ENGINES[usize::from((mode >> 4) % 4 < 3)];
    compare(&program, rule, &haystack(&trial), engine, MEMOS[mode % 4]).enforce(&trial)
}

/// The starts of a trial's inputs, one after another.
pub fn haystack(trial: &Trial) -> Vec<u8> {
    trial.runs.iter().flat_map(|run| run.input.iter().take(40)).copied().collect()
}

/// Whether a search for `rule` finds and replaces the matches that the baseline engine finds by
/// parsing at every offset, and whether within bounds it finds only real matches.
pub fn compare(program: &Program, rule: &str, input: &[u8], engine: Engine, memo: Memo) -> Verdict {
    let mut oracle = Machine::new(program);
    oracle.set_rule(rule).expect("an entry").set_fuel(Some(AMPLE_FUEL));
    let mut searcher = Searcher::from(oracle.set_engine(engine).set_memo(memo).clone());
    oracle.set_engine(Engine::Baseline).set_memo(Memo::None).set_fuel(Some(FUEL));
    let Some(wanted) = parse_at_every_offset(&mut oracle, input) else { return Verdict::Undecided };
    let differed = |what| {
        Verdict::Differed(format!(
            "{rule} in b\"{}\", {engine:?}, {memo:?}: {what}",
            input.escape_ascii()
        ))
    };

    let found = all_matches(&mut searcher, input);
    if found.as_ref().ok() != Some(&wanted) {
        return differed(format!("found {found:?}, not {wanted:?}"));
    }

    let template = Template::new(program, "<{}>").expect("it names no part");
    let replaced = searcher.matches(input).replace(&template);
    if replaced.as_ref().ok().map(|it| it.as_deref().unwrap_or(input))
        != Some(&bracketed(input, &wanted))
    {
        return differed(format!("replacing {wanted:?} gave {replaced:?}"));
    }

    // Bounds make a search try offsets that the oracle passed over, where a limit may be reached.
    let mut bounded = Searcher::from(oracle.clone().set_engine(engine).clone());
    let bounds = if input.len().is_multiple_of(2) { Bounds::Words } else { Bounds::Lines };
    for tree in all_matches(bounded.set_bounds(bounds), input).unwrap_or_default() {
        match oracle.parse_at(input, tree.root().span().start) {
            Ok(parsed) if parsed == tree => {}
            Err(ParseError::Limit(_)) => {}
            parsed => return differed(format!("within {bounds:?} found {tree:?}, not {parsed:?}")),
        }
    }
    Verdict::Agreed
}

/// Every match, in order.
pub fn all_matches(
    searcher: &mut Searcher,
    input: &[u8],
) -> Result<Vec<Tree<'static>>, ParseError> {
    let (mut matches, mut all) = (searcher.matches(input), Vec::new());
    while let Some(tree) = matches.next_match()? {
        all.push(tree.into_owned());
    }
    Ok(all)
}

/// `input` with each match between `<` and `>`.
fn bracketed(input: &[u8], matches: &[Tree]) -> Vec<u8> {
    let mut text = input.to_vec();
    for span in matches.iter().rev().map(|tree| tree.root().span()) {
        text.insert(span.end, b'>');
        text.insert(span.start, b'<');
    }
    text
}

/// Gives `None` at a limit.
fn parse_at_every_offset(machine: &mut Machine, input: &[u8]) -> Option<Vec<Tree<'static>>> {
    let is_text = !machine.program().is_over_bytes();
    let (mut all, mut from) = (Vec::<Tree>::new(), 0);
    for start in 0..=input.len() {
        if start < from || is_text && input.get(start).is_some_and(|byte| byte & 0xc0 == 0x80) {
            continue;
        }
        match machine.set_prefix(true).parse_at(input, start) {
            Ok(tree) => {
                let span = tree.root().span();
                if span.start == start && (all.is_empty() || span.end > from) {
                    from = span.end;
                    all.push(tree.into_owned());
                }
            }
            Err(ParseError::Syntax(_)) => {}
            Err(_) => return None,
        }
    }
    Some(all)
}
