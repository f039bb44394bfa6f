//! Reading and printing the `.peg` notation.
