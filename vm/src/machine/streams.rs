//! Starting a stream with a machine's settings.

use super::{Machine, Memo};
use crate::graph::Variant;
use crate::run::Memoizing;
use crate::stream::{Parser, Selector, Setup};
use crate::{Event, SelectError, Stream, StreamError, Subtree};

impl Machine {
    /// Starts a stream of the opening and closing of every node.
    ///
    /// The stream has its own copy of this machine's settings, and its limits are for all of its
    /// input. It runs in the interpreter, whatever engine is set.
    pub fn events(&self) -> Stream<Event> {
        Stream::new(self.clone().into_parser(), Default::default())
    }

    /// Starts a stream of the nodes that a path names, each with all that is inside it. It takes
    /// its settings as [`Machine::events`] does.
    ///
    /// A path is a node's name, or names joined by `/` where each is the parent of the next. `*`
    /// is any node, and a leading `/` makes the first step the root. A match inside another is not
    /// given again.
    pub fn select(&self, path: &str) -> Result<Stream<Subtree>, SelectError> {
        let selector = Selector::new(&self.program, path)?;
        Ok(Stream::new(self.clone().into_parser(), selector))
    }

    fn into_parser(self) -> Parser {
        let Self { program, settings, mut state, .. } = self;
        let module = program.module();
        state.memoizing = match settings.memo {
            Memo::None => Memoizing::Nothing,
            Memo::Auto | Memo::Marked => Memoizing::Marked,
            Memo::All => Memoizing::All,
        };
        state.reset(module, 0, &settings.limits, 0);
        let mut presets = settings.presets.iter();
        let error = presets.try_for_each(|it| state.store.preset(it, &mut state.budget)).err();
        let trailer = (!settings.prefix).then_some(module.trailer);
        let procedures =
            trailer.into_iter().chain([module.entries[settings.entry].procedure]).collect();
        // The input is gone by the time of an error, so there can be no second run to take notes.
        let variant = Variant { main: settings.entry == 0 && !settings.prefix, noting: true };
        let auto_memo = settings.memo == Memo::Auto;
        let setup = Setup { program, state, variant, procedures, auto_memo };
        Parser::new(setup, error.map(StreamError::Limit))
    }
}
