//! Machine code from verified bytecode, through Cranelift.
