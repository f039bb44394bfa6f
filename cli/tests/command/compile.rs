//! Writing and loading `.pegc` files.

use crate::sandbox::{PAIR, Sandbox};

#[test]
fn compiled_grammars_are_reproducible_and_known_by_their_content() {
    let sandbox = Sandbox::with_grammar(PAIR);
    sandbox.run("compile g.peg -o g.pegc").clean();
    let piped = sandbox.command("compile g.peg -o -").output().unwrap().stdout;
    assert_eq!(piped, sandbox.read("g.pegc"));
    sandbox.write("unnamed", piped);
    let parse = |grammar| sandbox.pipe(&format!("parse {grammar}"), "a=b").clean();
    assert_eq!(parse("unnamed"), parse("g.peg"));
    assert_eq!(sandbox.run("check g.pegc").clean(), "g.pegc: ok\n");
}

#[test]
fn a_failure_leaves_every_file_as_it_was() {
    let sandbox = Sandbox::with_grammar("S <- missing");
    sandbox.write("old.pegc", "old").write("source", PAIR).write("dir/x", "");
    sandbox.run("compile g.peg -o old.pegc").says(2, &["missing"]);
    sandbox.run("compile source -o ./source").says(2, &["overwrite a grammar"]);
    sandbox.run("compile source -o g.peg").says(2, &["overwrite a grammar"]);
    sandbox.run("compile source -o dir").says(2, &["cannot write dir"]);
    sandbox.run("compile source -o no/dir.pegc").says(2, &["cannot write no/dir.pegc"]);
    assert_eq!(sandbox.read("old.pegc"), b"old");
    assert_eq!(sandbox.read("source"), PAIR.as_bytes());
    assert_eq!(sandbox.list("."), ["dir", "g.peg", "old.pegc", "source"]);
}

#[cfg(unix)]
#[test]
fn replacing_keeps_links_and_permissions() {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};

    let sandbox = Sandbox::with_grammar(PAIR);
    let mode = |name| fs::metadata(sandbox.path(name)).unwrap().permissions().mode() & 0o777;
    sandbox.write("real", "old");
    fs::set_permissions(sandbox.path("real"), Permissions::from_mode(0o640)).unwrap();
    symlink("real", sandbox.path("link")).unwrap();
    sandbox.run("compile g.peg -o link").clean();
    sandbox.run("compile g.peg -o new").clean();
    assert!(sandbox.path("link").is_symlink());
    assert_eq!(sandbox.read("real"), sandbox.read("new"));
    assert_eq!((mode("real"), mode("new")), (0o640, mode("g.peg")));
}

#[test]
fn damaged_bytecode_is_refused() {
    let sandbox = Sandbox::with_grammar(PAIR);
    sandbox.run("compile g.peg -o g.pegc").clean();
    let whole = sandbox.read("g.pegc");
    for length in [0, 3, whole.len() / 2, whole.len() - 1] {
        sandbox.write("cut.pegc", &whole[..length]);
        sandbox.run("parse cut.pegc").says(2, &["cannot load cut.pegc"]);
    }
}
