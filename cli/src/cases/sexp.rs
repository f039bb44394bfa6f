//! Trees as the text of s-expressions, which a user may have spaced in any way, or mistyped.

use std::time::{Duration, Instant};

use similar::{Algorithm, ChangeTag};

/// Indentation stops here, or the lines of a deep tree would be quadratic in size.
const DEEPEST: usize = 40;
/// Unchanged lines to show around a change.
const CONTEXT: usize = 3;
const MOST_LINES: usize = 60;
/// After this the difference is still right, but may not be the shortest.
const PATIENCE: Duration = Duration::from_secs(1);

pub fn is_same(left: &str, right: &str) -> bool {
    tokens(left).eq(tokens(right))
}

/// One node a line, indented.
pub fn lines(sexp: &str) -> Vec<String> {
    let (mut lines, mut depth, mut previous) = (Vec::<String>::new(), 0usize, "");
    for token in tokens(sexp) {
        let is_label = |token: &str| token.ends_with(':') && !token.starts_with('"');
        let starts_node = is_label(token) || token == "(" && !is_label(previous);
        match lines.last_mut() {
            Some(line) if !starts_node => {
                line.extend((previous != "(" && !matches!(token, "(" | ")")).then_some(' '));
                line.push_str(token);
            }
            _ => lines.push("  ".repeat(depth.min(DEEPEST)) + token),
        }
        depth = (depth + usize::from(token == "(")).saturating_sub(usize::from(token == ")"));
        previous = token;
    }
    lines
}

/// The lines that differ, each after `-`, `+` or a space.
pub fn difference(expected: &str, found: &str) -> Vec<String> {
    let (old, new, deadline) = (lines(expected), lines(found), Instant::now() + PATIENCE);
    let edits = similar::capture_diff_slices_deadline(Algorithm::Myers, &old, &new, Some(deadline));
    let mut shown = Vec::new();
    for group in similar::group_diff_ops(edits, CONTEXT) {
        if group.first().is_some_and(|edit| edit.old_range().start > 0) {
            shown.push("  ...".to_owned());
        }
        for change in group.iter().flat_map(|edit| edit.iter_changes(&old, &new)) {
            let sign = match change.tag() {
                ChangeTag::Delete => '-',
                ChangeTag::Insert => '+',
                ChangeTag::Equal => ' ',
            };
            shown.push(format!("{sign} {}", change.value()));
        }
    }
    if shown.len() > MOST_LINES {
        let more = format!("  ... and {} more lines", shown.len() - MOST_LINES);
        shown.truncate(MOST_LINES);
        shown.push(more);
    }
    shown
}

/// Parentheses, quoted texts and words.
fn tokens(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        let length = match rest.bytes().next()? {
            b'(' | b')' => Some(1),
            b'"' => {
                let mut escaped = true;
                let closes = |byte| {
                    let closes = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    closes
                };
                rest.bytes().position(closes).map(|at| at + 1)
            }
            _ => rest.find(|it: char| it.is_whitespace() || "()\"".contains(it)),
        };
        let token;
        (token, rest) = rest.split_at(length.unwrap_or(rest.len()));
        Some(token)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn space_counts_only_inside_quotes() {
        assert!(is_same(r#"(a k:(b "x\\") (c "\" )"))"#, "( a\n k:(b \"x\\\\\")(c \"\\\" )\" ) )"));
        assert!(!is_same(r#"(a "\" ")"#, r#"(a "\"  ")"#));
        assert!(!is_same("(a b)", "(ab)"));
    }

    #[test]
    fn each_node_has_a_line_even_in_a_mistyped_tree() {
        assert_eq!(
            lines(r#"(a k:(b (c ":")) (d ""))"#),
            ["(a", "  k:(b", "    (c \":\"))", "  (d \"\"))"]
        );
        assert_eq!(lines("))(a \"é"), ["))", "(a \"é"]);
    }
}
