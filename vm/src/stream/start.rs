//! Starting a stream with a machine's settings.

use super::parser::{Parser, Setup};
use super::select::Selector;
use super::{Event, SelectError, Stream, StreamError, Subtree};
use crate::base::{Engine, Input};
use crate::machine::Machine;
use crate::program::ParseError;

impl Machine {
    /// Starts a stream of the opening and closing of every node.
    ///
    /// The stream has its own copy of this machine's settings, and its limits are for all of its
    /// input. It runs in the interpreter, unless [`Engine::Baseline`] is set.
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
        let root = self.program.module().entries[self.settings.entry].rule;
        let selector = Selector::new(&self.program, root, path)?;
        Ok(Stream::new(self.clone().into_parser(), selector))
    }

    fn into_parser(mut self) -> Parser {
        let error = self.prepare(&Input::from(""), 0).err().map(|error| match error {
            ParseError::Limit(limit) => StreamError::Limit(limit),
            ParseError::Setup(setup) => StreamError::Setup(setup),
            ParseError::Syntax(_) => unreachable!("nothing has been parsed"),
        });
        let Self { program, settings, state, .. } = self;
        let module = program.module();
        let error = error.or(settings.check_stream_hosts(module).err().map(StreamError::Setup));
        let procedures = settings.procedures(module);
        let image = match settings.engine {
            Engine::Baseline => Ok(None),
            _ => program
                .stream_image(settings.elides_choices(module), settings.limits.cancel.as_ref()),
        };
        let error = error.or(image.clone().err().map(StreamError::Limit));
        let image = image.unwrap_or_default();
        Parser::new(Setup { program, image, state, procedures }, error)
    }
}
