//! Random pest grammars, each with inputs that it is likely to match.

use arbitrary::Unstructured;

pub struct Case {
    pub grammar: String,
    pub extras: bool,
    /// Rules to start at, with inputs.
    pub parses: Vec<(String, String)>,
}

/// An expression, which can stand as an operand, and a text that it may well match.
#[derive(Clone)]
struct Piece {
    text: String,
    sample: String,
}

struct Defined {
    name: &'static str,
    modifier: &'static str,
    sample: String,
}

const NAMES: [&str; 6] = ["top", "_b", "c", "c_atomic", "_c_atomic", "ASCII_DIGIT"];
const MODIFIERS: [&str; 7] = ["", "", "_", "_", "@", "$", "!"];
const LETTERS: [&str; 12] = ["a", "a", "a", "b", "b", " ", " ", "#", "é", "K", "\u{212a}", "\n"];
const GAPS: [&str; 8] = ["", "", "", "", " ", " ", "#", " # "];
const MAX_SAMPLE: usize = 60;

#[rustfmt::skip]
const TERMINALS: [(&str, &str); 20] = [
    (r#""a""#, "a"), (r#""a""#, "a"), (r#""a""#, "a"), (r#""b""#, "b"), (r#""b""#, "b"),
    (r#""ab""#, "ab"), (r#"" ""#, " "), (r#""\u{e9}""#, "é"), (r#""""#, ""),
    (r#"^"ab""#, "aB"), (r#"^"k""#, "K"), (r#"^"aké""#, "AKé"), ("'a'..'b'", "b"), ("'b'..'é'", "é"),
    ("ANY", "a"), ("ANY", "é"), ("NEWLINE", "\r\n"), ("ASCII_ALPHA", "K"), ("SOI", ""), ("EOI", ""),
];

const STACK: [&str; 12] = [
    "PEEK",
    "POP",
    "POP",
    "DROP",
    "DROP",
    "PEEK_ALL",
    "POP_ALL",
    "PEEK[..]",
    "PEEK[1..]",
    "PEEK[..-1]",
    "PEEK[-2..2]",
    "PEEK[1..0]",
];

pub fn case(data: &mut Unstructured<'_>) -> Case {
    let mut maker =
        Maker { data, defined: Vec::new(), pushed: String::new(), stack: false, modifier: "" };
    maker.stack = maker.below(3) == 0;
    let (extras, count) = (maker.below(2) == 0, 1 + maker.below(NAMES.len()));
    let mut names: Vec<_> = NAMES[..count].to_vec();
    for (name, odds) in [("WHITESPACE", 4), ("COMMENT", 2)] {
        if maker.below(odds) > 0 {
            names.insert(1 + maker.below(names.len()), name);
        }
    }
    // The last first, so that a rule knows those that it calls.
    let mut rules: Vec<_> = names.iter().rev().map(|name| maker.rule(name)).collect();
    rules.reverse();
    let mut parses = Vec::new();
    for index in 0..maker.defined.len() {
        let Defined { name, ref sample, .. } = maker.defined[index];
        let mut input = sample.clone();
        for round in 0..if name == NAMES[0] { 10 } else { 4 } {
            parses.push((name.to_owned(), input.clone()));
            input = if round % 3 == 0 { maker.defined[index].sample.clone() } else { input };
            maker.mutate(&mut input);
        }
    }
    Case { grammar: rules.concat(), extras, parses }
}

struct Maker<'m, 'd> {
    data: &'m mut Unstructured<'d>,
    defined: Vec<Defined>,
    /// The sample of the latest `PUSH`.
    pushed: String,
    /// Whether this grammar uses the stack.
    stack: bool,
    /// Of the rule being made.
    modifier: &'static str,
}

impl Maker<'_, '_> {
    fn below(&mut self, bound: usize) -> usize {
        self.data.choose_index(bound).unwrap_or(0)
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn rule(&mut self, name: &'static str) -> String {
        let usual = match name {
            "WHITESPACE" => Some(piece(r#"" ""#, " ")),
            "COMMENT" => Some(piece(r##""#""##, "#")),
            _ => None,
        };
        // pest's two engines disagree about `!` on these two.
        self.modifier = self.pick(&MODIFIERS[..MODIFIERS.len() - usize::from(usual.is_some())]);
        let body = match (usual, self.below(8)) {
            (Some(usual), 0..5) => usual,
            (Some(usual), 5..7) => {
                let rest = self.expr(1);
                self.sequence(&[usual, rest])
            }
            (Some(_), _) => self.expr(1),
            (None, depth) => self.expr(1 + depth % 3),
        };
        let sample = body.sample[..body.sample.floor_char_boundary(MAX_SAMPLE)].to_owned();
        self.defined.push(Defined { name, modifier: self.modifier, sample });
        format!("{name} = {}{{ {} }}\n", self.modifier, body.text)
    }

    fn expr(&mut self, depth: usize) -> Piece {
        let Some(inner) = depth.checked_sub(1) else { return self.leaf() };
        let (kind, a) = (self.below(20), self.expr(inner));
        match kind {
            0..6 => {
                let mut items = vec![a];
                (0..=self.below(3)).for_each(|_| items.push(self.expr(inner)));
                self.sequence(&items)
            }
            6..9 => {
                let mut alternatives = vec![a];
                (0..=self.below(2)).for_each(|_| alternatives.push(self.leaf()));
                alternatives.reverse();
                self.choice(&alternatives)
            }
            9..13 => self.repeat(a),
            13 => piece(format!("({}{})", self.pick(&["&", "!", "!"]), a.text), ""),
            14 if self.stack => {
                self.pushed.clone_from(&a.sample);
                let items = [piece(format!("PUSH({})", a.text), a.sample), self.expr(inner)];
                self.sequence(&items)
            }
            14..18 => self.rewritable(a),
            18 => self.tagged(a),
            _ => {
                let items = [piece(r#""b""#, "b"), a, piece(format!("{}?", NAMES[0]), "")];
                self.sequence(&items)
            }
        }
    }

    fn leaf(&mut self) -> Piece {
        match self.below(10) {
            0..3 if !self.defined.is_empty() => {
                let index = self.below(self.defined.len());
                piece(self.defined[index].name, &self.defined[index].sample)
            }
            3..6 if self.stack => piece(self.pick(&STACK), &self.pushed),
            6..8 if self.stack => {
                self.pushed = self.pick(&["a", "b", ""]).into();
                match self.below(2) {
                    0 => piece(format!("PUSH_LITERAL({:?})", self.pushed), ""),
                    _ => piece(format!("PUSH({:?})", self.pushed), &self.pushed),
                }
            }
            _ => {
                let (text, sample) = self.pick(&TERMINALS);
                piece(text, sample)
            }
        }
    }

    fn sequence(&mut self, items: &[Piece]) -> Piece {
        let samples: Vec<_> = items.iter().map(|item| item.sample.as_str()).collect();
        Piece { text: list(items, " ~ "), sample: self.spaced(&samples) }
    }

    fn choice(&mut self, alternatives: &[Piece]) -> Piece {
        piece(list(alternatives, " | "), &alternatives[self.below(alternatives.len())].sample)
    }

    fn repeat(&mut self, body: Piece) -> Piece {
        let suffixes =
            ["?", "?", "*", "*", "+", "+", "{1}", "{2}", "{,2}", "{0,}", "{2,}", "{1,3}", "{2,1}"];
        let (suffix, rounds) = (self.pick(&suffixes), self.pick(&[0, 1, 1, 2, 2, 3]));
        let sample = self.spaced(&vec![body.sample.as_str(); rounds]);
        piece(format!("{}{suffix}", body.text), sample)
    }

    /// The shapes that pest's optimizer looks for, and near misses.
    fn rewritable(&mut self, a: Piece) -> Piece {
        let (b, c) = (self.leaf(), self.leaf());
        let [ab, ac] = [&b, &c].map(|second| self.sequence(&[a.clone(), second.clone()]));
        let round = match self.below(6) {
            0 => self.choice(&[ab, ac]),
            1 => self.choice(&[ab, a.clone()]),
            2 => self.choice(&[a.clone(), ab]),
            3 => {
                let (guard, step) = (format!("!{}", self.choice(&[b, c.clone()]).text), "ANY");
                let scan = piece(format!("({guard} ~ {step})*"), "KK");
                let last = piece(if self.below(2) == 0 { guard } else { c.text }, c.sample);
                return self.sequence(&[scan, last]);
            }
            _ => ab,
        };
        let rounds = match self.below(3) {
            0 => self.repeat(round),
            _ => piece(format!("{}*", round.text), round.sample),
        };
        let [list, other] = [a, c].map(|last| self.sequence(&[rounds.clone(), last]));
        if self.below(4) == 0 { self.choice(&[list, other]) } else { list }
    }

    /// A tag on something that surely ends in a pair, which is where treenail's tags are pest's.
    fn tagged(&mut self, before: Piece) -> Piece {
        let has_pairs = self.modifier == "!";
        let pairs = |it: &&Defined| match it.modifier {
            _ if it.name == "ASCII_DIGIT" => false,
            "$" | "!" => true,
            modifier => has_pairs && modifier != "_",
        };
        let calls = self.defined.iter().filter(pairs).map(|it| piece(it.name, &it.sample));
        let calls: Vec<_> = calls.collect();
        if calls.is_empty() {
            return before;
        }
        let [a, b] = [(); 2].map(|()| calls[self.below(calls.len())].clone());
        let body = match self.below(4) {
            0 => self.choice(&[a, b]),
            // pest does not look for endless loops inside a tag.
            1 if !before.text.contains(['*', '+', '{']) => self.sequence(&[before, a]),
            2 => self.sequence(&[a, piece(format!("#inner = {}", b.text), b.sample)]),
            _ => a,
        };
        piece(format!("(#tag = {})", body.text), body.sample)
    }

    fn spaced(&mut self, samples: &[&str]) -> String {
        let gaps: &[_] = if matches!(self.modifier, "@" | "$") { &[""] } else { &GAPS };
        let mut text = String::new();
        for (index, sample) in samples.iter().enumerate() {
            text.extend([if index == 0 { "" } else { self.pick(gaps) }, sample]);
        }
        text
    }

    fn mutate(&mut self, input: &mut String) {
        let at = input.floor_char_boundary(self.below(input.len() + 1));
        match self.below(4) {
            0 if at < input.len() => _ = input.remove(at),
            1 => input.push_str(self.pick(&LETTERS)),
            _ => input.insert_str(at, self.pick(&LETTERS)),
        }
    }
}

fn piece(text: impl Into<String>, sample: impl Into<String>) -> Piece {
    Piece { text: text.into(), sample: sample.into() }
}

fn list(parts: &[Piece], separator: &str) -> String {
    let texts: Vec<_> = parts.iter().map(|part| part.text.as_str()).collect();
    format!("({})", texts.join(separator))
}
