//! What a fingerprint leaves out: closures beyond ASCII, and which of two rules or host functions
//! of one name is meant.
//!
//! Finding that takes milliseconds, so it is done only to compile or load a parser. `.pegc` files
//! carry the digest, so it must never change.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::fingerprint::Hash;
use super::shape::{Declared, Foreign, Form, Host, Identity, Shape, identity};

/// The characters that a closure accepts, as inclusive ranges in order.
pub(super) type Ranges = Vec<(char, char)>;

pub(super) struct Digest {
    /// `None` if the fingerprint says all that there is to say.
    pub hash: Option<u64>,
    /// By the identity of each [`Form::Predicate`] that a parse can reach.
    pub sets: HashMap<Identity, Ranges>,
}

#[derive(Default)]
struct Walk<'a> {
    over_bytes: bool,
    /// So that a part that is shared is visited once, and hashes as its copies would.
    hashes: HashMap<Identity, u64>,
    sets: HashMap<Identity, Ranges>,
    /// Rules and host functions are numbered in the order in which they are first met.
    numbers: HashMap<Identity, u64>,
    rules: Vec<Rc<dyn Declared<'a> + 'a>>,
    /// The rules whose bodies the fingerprint covers, as parts of their scope, with their names.
    in_scope: HashMap<Identity, String>,
    has_hosts: bool,
}

impl Digest {
    pub fn of(root: &Shape<'_>, over_bytes: bool) -> Self {
        let (mut walk, mut hash) = (Walk { over_bytes, ..Walk::default() }, Hash::default());
        hash.word(walk.visit(root));
        let mut defined = 0;
        while let Some(rule) = walk.rules.get(defined).cloned() {
            let declaration = rule.declaration();
            hash.word(declaration.is_general.into());
            hash.word(declaration.body.get().map_or(0, |body| walk.visit(body)));
            defined += 1;
        }
        let mut names = HashSet::new();
        let names_suffice = walk.in_scope.values().all(|name| names.insert(name))
            && walk.rules.iter().all(|rule| walk.in_scope.contains_key(&identity(&**rule)));
        let adds_nothing = names_suffice && !walk.has_hosts && walk.sets.is_empty();
        Self { hash: (!adds_nothing).then(|| hash.finish()), sets: walk.sets }
    }
}

impl<'a> Walk<'a> {
    fn visit(&mut self, shape: &Shape<'a>) -> u64 {
        if let Some(&known) = self.hashes.get(&identity(shape)) {
            return known;
        }
        let mut hash = Hash::default();
        hash.word(shape.fingerprint);
        match &shape.form {
            Form::Predicate(accepts) => {
                let ranges = ranges_of(accepts, self.over_bytes);
                ranges.iter().flat_map(|it| [it.0, it.1]).for_each(|c| hash.word(c.into()));
                self.sets.insert(identity(shape), ranges);
            }
            Form::Call(rule) => hash.word(rule.upgrade().map_or(0, |rule| self.rule(rule))),
            Form::Foreign(Foreign::Host(host)) | Form::Host { host, .. } => {
                hash.word(self.host(host));
            }
            _ => {}
        }
        if let Form::Scope { rules, body } = &shape.form {
            let named = rules.iter().map(|it| (identity(&**it), it.declaration().name.clone()));
            self.in_scope.extend(named);
            hash.word(self.visit(body));
        } else {
            shape.form.for_each_part(|part| hash.word(self.visit(part)));
        }
        *self.hashes.entry(identity(shape)).or_insert(hash.finish())
    }

    fn rule(&mut self, rule: Rc<dyn Declared<'a> + 'a>) -> u64 {
        let (next, key) = (self.numbers.len() as u64, identity(&*rule));
        *self.numbers.entry(key).or_insert_with(|| {
            self.rules.push(rule);
            next
        })
    }

    fn host(&mut self, host: &Host) -> u64 {
        self.has_hosts = true;
        let next = self.numbers.len() as u64;
        *self.numbers.entry(identity(host)).or_insert(next)
    }
}

fn ranges_of(accepts: &dyn Fn(char) -> bool, over_bytes: bool) -> Ranges {
    let (mut ranges, mut is_open) = (Ranges::new(), false);
    for c in '\0'..=if over_bytes { '\u{ff}' } else { char::MAX } {
        let is_member = accepts(c);
        match ranges.last_mut() {
            Some(range) if is_member && is_open => range.1 = c,
            _ if is_member => ranges.push((c, c)),
            _ => {}
        }
        is_open = is_member;
    }
    ranges
}
