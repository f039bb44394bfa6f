//! Token input.

use std::ops::Range;

use treenail::typed::*;

type Lexed = (u16, Range<usize>);

/// Tokens of three bytes, with two between them.
fn lex(kinds: &[u16]) -> Vec<Lexed> {
    kinds.iter().enumerate().map(|(index, &kind)| (kind, 5 * index..5 * index + 3)).collect()
}

#[test]
fn more_than_256_kinds() {
    let kinds: Vec<u16> = (0..600).chain([0xff00, u16::MAX]).collect();
    let (tokens, stray) = (lex(&kinds), lex(&[1, 0x0300]));
    let parser = choice(kinds.iter().map(|&kind| token::<Lexed>(kind).value(kind))).many();
    assert_eq!(parser.parse(&tokens).unwrap(), kinds);
    assert_eq!(parser.parse_prefix(&stray).unwrap(), (vec![1], &stray[1..]));
}

#[test]
fn kinds_that_share_a_byte_stay_apart() {
    let tokens = lex(&[0x0100, 0x0001, 0x0101, 7]);
    let until = take_until(token::<Lexed>(0x0101)).then(any_token().many().spanned());
    let (before, (after, span)) = until.parse(&tokens).unwrap();
    assert_eq!((before, after.len(), span), (&tokens[..2], 2, 10..18));
}

#[test]
fn errors_speak_of_tokens_and_their_source() {
    let inputs = [&[300, 556, 9][..], &[300], &[], &[300, 1, 9, 9], &[300, 2, 9]].map(lex);
    let kind = token::<Lexed>;
    let middle = kind(1)
        .or(kind(2))
        .then(kind(9))
        .try_map(|(it, _)| if it.0 == 1 { Ok(()) } else { Err("two") });
    let parser = kind(300).keep_right(middle);
    let errors = inputs.each_ref().map(|tokens| parser.parse(tokens).unwrap_err().to_string());
    let wanted = [
        "5..8: expected 1 or 2, found 556",
        "3..3: expected 1 or 2, found end of input",
        "0..0: expected 300, found end of input",
        "15..18: expected end of input, found 9",
        "5..13: two",
    ];
    assert_eq!(errors, wanted);
}

#[test]
fn recovery_skips_tokens() {
    let tokens = lex(&[1, 0, 5, 6, 0, 1, 0]);
    let (item, stop) = (token::<Lexed>(1), token(0));
    let parser =
        item.value(None).keep_left(&stop).or(not(end()).keep_right(fail("an item").must()));
    let parser = parser.recover(take_until(&stop).then(&stop), Some).many();
    let (value, errors) = parser.compile().unwrap().parse_recovering(&parser, &tokens).unwrap();
    assert_eq!(value, [None, Some(10..23), None]);
    assert_eq!(errors[0].to_string(), "10..13: expected an item, found 5");
}
