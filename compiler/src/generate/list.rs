//! A persistent stack: a copy costs nothing, so backtracking is just keeping the old one.

use std::rc::Rc;

#[derive(Clone)]
pub(super) struct List<T>(Option<Rc<(T, List<T>)>>);

impl<T: Clone> List<T> {
    pub fn push(&mut self, item: T) {
        self.0 = Some(Rc::new((item, std::mem::take(self))));
    }

    pub fn pop(&mut self) -> Option<T> {
        let (item, rest) = Rc::unwrap_or_clone(self.0.take()?);
        *self = rest;
        Some(item)
    }

    /// The items, newest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        std::iter::successors(self.0.as_deref(), |(_, rest)| rest.0.as_deref()).map(|cell| &cell.0)
    }
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(None)
    }
}

/// A loop, because the default would recurse once for each item.
impl<T> Drop for List<T> {
    fn drop(&mut self) {
        while let Some((_, mut rest)) = self.0.take().and_then(Rc::into_inner) {
            self.0 = rest.0.take();
        }
    }
}
