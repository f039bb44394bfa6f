//! Turns files as people save them into UTF-8.
