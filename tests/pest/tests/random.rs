//! Random grammars against pest_vm. They have a process to themselves, as pest's call limit is global.

use treenail_pest_tests::{compare_random, load_any};

/// `TREENAIL_PEST_GRAMMARS` asks for a longer run.
fn count() -> u64 {
    std::env::var("TREENAIL_PEST_GRAMMARS").map_or(600, |it| it.parse().expect("a number"))
}

#[test]
fn random_grammars_give_the_pairs_of_pest_vm() {
    let (mut matched, mut failed, mut endless) = (0, 0, 0);
    for seed in 0..count() {
        let mut data = [0; 2048];
        fastrand::Rng::with_seed(seed).fill(&mut data);
        let tally = compare_random(&data);
        matched += tally.matched as u64;
        failed += tally.failed as u64;
        endless += tally.endless as u64;
    }
    println!("{matched} matched, {failed} failed, and pest gave up on {endless}");
    assert!(matched > 3 * count() && failed > 2 * count() && endless < matched / 10);
}

#[test]
fn damaged_text_gives_errors_or_a_grammar() {
    let whole = r#"
        //! A list.
        list = { SOI ~ #first = item ~ (("," | ^"and") ~ item){,3} ~ EOI } /* a /* b */ */
        item = ${ PUSH('a'..'\u{7a}'+) ~ !PEEK[-1..] ~ (POP | DROP)* ~ PUSH_LITERAL("é\x41") }
        WHITESPACE = _{ " " | NEWLINE } // the end
    "#;
    treenail::Grammar::from_pest(whole).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..count() {
        let mut text: Vec<char> = whole.chars().collect();
        for _ in 0..random.usize(1..4) {
            let [from, to] = [(); 2].map(|()| random.usize(..text.len()));
            match random.u8(..3) {
                0 => _ = text.remove(to),
                1 => text.insert(to, text[from]),
                _ => text[to] = text[from],
            }
        }
        load_any(&String::from_iter(text));
    }
}
