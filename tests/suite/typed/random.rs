//! Random parsers against a direct reading of what they mean.

use std::rc::Rc;

use treenail::typed::*;
use treenail::{Engine, Fixity, Node};

/// A parser, and what it should make of the input from an offset: a value and its end.
#[derive(Clone)]
struct Pair<'a> {
    parser: Parser<'a, String>,
    meaning: Rc<Meaning>,
}

/// The last argument is the meaning of the recursive rule.
type Meaning = dyn Fn(&str, usize, &Top) -> Option<(String, usize)>;

struct Top(Rc<Meaning>);

fn pair<'a>(
    parser: Parser<'a, String>,
    meaning: impl Fn(&str, usize, &Top) -> Option<(String, usize)> + 'static,
) -> Pair<'a> {
    Pair { parser, meaning: Rc::new(meaning) }
}

fn random<'a>(rng: &mut fastrand::Rng, depth: u32, call: &Parser<'a, String>) -> Pair<'a> {
    let letter = rng.char('a'..='b');
    let matches = move |input: &str, at: usize| input[at..].starts_with(letter).then_some(at + 1);
    if depth == 0 {
        return match rng.u8(..4) {
            0 => pair(char(letter).value("v".into()), move |input, at, _| {
                Some(("v".into(), matches(input, at)?))
            }),
            1 => pair(pure("p".into()), |_, at, _| Some(("p".into(), at))),
            2 => pair(char(letter).keep_right(call), move |input, at, top| {
                top.0(input, matches(input, at)?, top)
            }),
            _ => pair(any().map(String::from), |input, at, _| {
                Some((input.get(at..=at)?.into(), at + 1))
            }),
        };
    }
    let Pair { parser: a, meaning: first } = random(rng, depth - 1, call);
    let other_depth = rng.u32(..depth);
    let Pair { parser: b, meaning: second } = random(rng, other_depth, call);
    let both = |join: fn(String, String) -> String| {
        let (first, second) = (Rc::clone(&first), Rc::clone(&second));
        move |input: &str, at, top: &Top| {
            let (left, at) = first(input, at, top)?;
            second(input, at, top).map(|(right, at)| (join(left, right), at))
        }
    };
    match rng.u8(..12) {
        0 => pair(a.then(b).map(|(a, b)| format!("({a} {b})")), both(|a, b| format!("({a} {b})"))),
        1 => pair(a.keep_left(b), both(|a, _| a)),
        2 => pair(a.keep_right(b), both(|_, b| b)),
        3 | 4 => pair(a.or(b), move |input, at, top| {
            first(input, at, top).or_else(|| second(input, at, top))
        }),
        5 => pair(a.optional().map(|it| it.unwrap_or("-".into())), move |input, at, top| {
            first(input, at, top).or(Some(("-".into(), at)))
        }),
        6 => pair(a.slice().map(String::from), move |input, at, top| {
            first(input, at, top).map(|(_, end)| (input[at..end].into(), end))
        }),
        7 => pair(a.spanned().map(|(a, span)| format!("{a}@{span:?}")), move |input, at, top| {
            first(input, at, top).map(|(a, end)| (format!("{a}@{:?}", at..end), end))
        }),
        8 => pair(not(a).keep_right(b.label("b")), move |input, at, top| {
            first(input, at, top).is_none().then(|| second(input, at, top))?
        }),
        9 => pair(a.clone().or(b).keep_left(peek(a)), move |input, at, top| {
            let found = first(input, at, top).or_else(|| second(input, at, top))?;
            first(input, found.1, top).map(|_| found)
        }),
        kind => {
            let (min, max, separated) = (rng.u32(..2), rng.u32(1..4), kind == 10);
            let rounds = a.repeat(min..=max);
            let rounds = if separated { rounds.sep_by(b) } else { rounds };
            pair(
                rounds.collect().map(|it| format!("[{}]", it.join(","))),
                move |input, mut at, top| {
                    let mut values = Vec::new();
                    while values.len() < max as usize {
                        let start = match separated && !values.is_empty() {
                            true => second(input, at, top).map(|it| it.1),
                            false => Some(at),
                        };
                        let Some((value, end)) = start.and_then(|it| first(input, it, top)) else {
                            break;
                        };
                        values.push(value);
                        at = end;
                    }
                    (values.len() >= min as usize).then(|| (format!("[{}]", values.join(",")), at))
                },
            )
        }
    }
}

#[test]
fn random_parsers_give_the_values_that_they_mean_and_print_their_language() {
    let words = |length| {
        (0..1_usize << length)
            .map(move |bits| (0..length).map(|at| ['a', 'b'][bits >> at & 1]).collect())
    };
    let inputs: Vec<String> = (0..5).flat_map(words).collect();
    let mut matched = 0;
    for seed in 0..250 {
        let (mut rng, mut meaning) = (fastrand::Rng::with_seed(seed), None);
        let parser = recursive("top", |call| {
            let top = random(&mut rng, 4, &call);
            meaning = Some(Top(top.meaning));
            top.parser
        });
        let (top, text) = (meaning.unwrap(), parser.to_peg().unwrap());
        let mut runner = parser.load(&treenail::compile(&text).unwrap()).unwrap();
        runner.machine().set_engine(if seed % 50 == 0 {
            Engine::Native
        } else {
            Engine::Interpreter
        });
        for input in &inputs {
            let wanted = top.0(input, 0, &top).map(|(value, end)| (value, &input[end..]));
            assert_eq!(parser.parse_prefix(input).ok(), wanted, "{input:?} by\n{text}");
            let whole = wanted.filter(|it| it.1.is_empty()).map(|it| it.0);
            assert_eq!(runner.parse(&parser, input).ok(), whole, "{input:?} by\n{text}");
            matched += usize::from(whole.is_some());
        }
    }
    assert!(matched > 500, "only {matched} inputs matched");
}

/// The values apply precedence anew, so they must agree with the machine's trees.
#[test]
fn random_operator_tables_nest_as_the_notation_does() {
    fn show(node: Node<'_>) -> String {
        match node.child("op") {
            Some(_) => format!("({})", node.children().map(show).collect::<String>()),
            None => node.text().into(),
        }
    }
    use Fixity::*;
    let kinds = [
        (Left, "left"),
        (Right, "right"),
        (NonAssoc, "nonassoc"),
        (Prefix, "prefix"),
        (Postfix, "postfix"),
    ];
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let levels: Vec<_> =
            "+-*/^".chars().map(|symbol| (symbol, kinds[rng.usize(..5)])).collect();
        let mut sentence = || {
            let (mut text, mut wants_operand) = (String::new(), true);
            for _ in 0..30 {
                let (symbol, (fixity, _)) = levels[rng.usize(..5)];
                if wants_operand && fixity != Prefix {
                    text.push('x');
                    wants_operand = false;
                } else if wants_operand == (fixity == Prefix) {
                    text.push(symbol);
                    wants_operand = fixity != Postfix;
                }
            }
            text + if wants_operand { "x" } else { "" }
        };
        let inputs: Vec<_> = (0..30).map(|_| sentence()).collect();
        let infix = |a, op, b| format!("({a}{op}{b})");
        let table =
            levels.iter().fold(char('x').map(String::from).operators(), |table, &(op, kind)| {
                match kind.0 {
                    Left => table.left(op, infix),
                    Right => table.right(op, infix),
                    NonAssoc => table.nonassoc(op, infix),
                    Prefix => table.prefix(op, |op, a| format!("({op}{a})")),
                    _ => table.postfix(op, |a, op| format!("({a}{op})")),
                }
            });
        let parser = table.build();
        let text: String = levels.iter().map(|(op, kind)| format!(", {} '{op}'", kind.1)).collect();
        let program = treenail::compile(&format!("%prefix\ne <- %operators('x'{text})")).unwrap();
        for input in &inputs {
            let wanted = show(program.parse(input).unwrap().root());
            assert_eq!(parser.parse_prefix(input).unwrap().0, wanted, "{input} by {text}");
        }
    }
}
