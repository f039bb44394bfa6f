//! Starting a stream from a machine.
