//! How every command writes a file.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::sandbox::{PAIR, Run, Sandbox};

const WRITERS: [&str; 3] = ["compile g.peg -o", "convert g.peg -o", "diagram g.peg -o"];

/// A shell script in which `$0` is the command.
fn script(sandbox: &Sandbox, text: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", text, env!("CARGO_BIN_EXE_treenail")]).current_dir(sandbox.path(""));
    shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    shell
}

#[test]
fn no_link_leads_to_overwriting_a_grammar() {
    let sandbox = Sandbox::with_grammar(PAIR);
    sandbox.write("other.peg", "a <- 'a'");
    symlink("other.peg", sandbox.path("near")).unwrap();
    symlink("near", sandbox.path("far")).unwrap();
    symlink("far", sandbox.path("accept-0-000001.txt")).unwrap();
    for writer in WRITERS {
        sandbox.run(&format!("{writer} far")).says(2, &["far"]);
    }
    sandbox.run("generate g.peg -o .").says(2, &["overwrite a grammar"]);
    assert_eq!(sandbox.read("other.peg"), b"a <- 'a'");
}

#[test]
fn no_file_that_the_grammar_came_from_is_written_to() {
    let sandbox = Sandbox::with_grammar("%import 'lib.txt'\ns <- a");
    sandbox.write("lib.txt", "a <- 'a'").write("g.abnf", "s = a\n").write("more.txt", "a = %x61\n");
    symlink("lib.txt", sandbox.path("accept-0-000001.txt")).unwrap();
    let contents = || ["g.peg", "lib.txt", "more.txt"].map(|it| sandbox.read(it));
    let before = contents();
    for command in ["compile", "convert", "diagram"] {
        for arguments in [
            "g.peg -o /dev/stdin < g.peg",
            "g.peg -o /dev/fd/3 3<> g.peg",
            "g.peg -o /dev/stdout >> lib.txt",
            "g.peg -o lib.txt",
            "g.abnf --with more.txt -o more.txt",
        ] {
            let text = format!("\"$0\" {command} {arguments}");
            Run::of(&mut script(&sandbox, &text), "").says(2, &["name another file"]);
        }
    }
    sandbox.run("generate g.peg -o .").says(2, &["overwrite a grammar"]);
    assert_eq!(contents(), before);
    Run::of(&mut script(&sandbox, "\"$0\" convert g.peg -o /dev/stdout > new.peg"), "").clean();
    sandbox.run("compile g.peg -o /dev/fd/999").says(2, &["cannot write /dev/fd/999"]);
}

#[test]
fn generating_again_writes_only_the_files_that_differ() {
    let sandbox = Sandbox::with_grammar("s <- 'a'");
    let names = ["accept-0-000001.txt", "accept-0-000002.txt"];
    sandbox.write(names[0], "a").write(names[1], "b");
    let inode = || fs::metadata(sandbox.path(names[0])).unwrap().ino();
    let before = inode();
    sandbox.run("generate g.peg -n 2 -o .").says(0, &[]);
    assert_eq!((inode(), sandbox.read(names[1])), (before, b"a".to_vec()));
}

#[test]
fn a_dangling_link_gets_its_file() {
    for writer in WRITERS {
        let sandbox = Sandbox::with_grammar(PAIR);
        sandbox.write("d/x", "");
        symlink("../real", sandbox.path("d/link")).unwrap();
        symlink("loop", sandbox.path("loop")).unwrap();
        sandbox.run(&format!("{writer} d/link")).clean();
        sandbox.run(&format!("{writer} plain")).clean();
        sandbox.run(&format!("{writer} loop")).says(2, &["cannot write loop"]);
        assert!(sandbox.path("d/link").is_symlink() && sandbox.path("loop").is_symlink());
        assert_eq!(sandbox.read("real"), sandbox.read("plain"));
    }
}

#[test]
fn an_open_descriptor_is_written_to_and_not_replaced() {
    for writer in WRITERS {
        let sandbox = Sandbox::with_grammar(PAIR);
        sandbox.run(&format!("{writer} plain")).clean();
        let text = format!(
            "{{ echo a; \"$0\" {writer} /dev/stdout; echo z; }} > one
             {{ echo a >&3; \"$0\" {writer} /dev/fd/3; echo z >&3; }} 3>> three
             {{ echo a >&3; \"$0\" {writer} /dev/fd/3; echo z >&3; }} 3> plainly"
        );
        Run::of(&mut script(&sandbox, &text), "").clean();
        let expected = [b"a\n", &sandbox.read("plain")[..], b"z\n"].concat();
        assert!(
            ["one", "three", "plainly"].iter().all(|it| sandbox.read(it) == expected),
            "{writer}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_edit_keeps_the_attributes_of_a_file_and_takes_none_from_its_folder() {
    const ACL: &str = "system.posix_acl_access";
    // The owner and user 1234 may read and write, and the group may not.
    let entries = [(1u16, 6u16, !0u32), (2, 6, 1234), (4, 0, !0), (0x10, 6, !0), (0x20, 0, !0)];
    let mut acl = 2u32.to_le_bytes().to_vec();
    for (tag, permissions, id) in entries {
        acl.extend(
            [&tag.to_le_bytes()[..], &permissions.to_le_bytes(), &id.to_le_bytes()].concat(),
        );
    }
    let sandbox = Sandbox::new();
    sandbox.write("shared", "a").write("d/private", "a");
    fs::set_permissions(sandbox.path("d/private"), Permissions::from_mode(0o640)).unwrap();
    xattr::set(sandbox.path("shared"), ACL, &acl).unwrap();
    xattr::set(sandbox.path("shared"), "user.note", b"kept").unwrap();
    xattr::set(sandbox.path("d"), "system.posix_acl_default", &acl).unwrap();

    sandbox.run("replace -e 'a' b --in-place shared d/private").clean();
    let attribute = |file, name| xattr::get(sandbox.path(file), name).unwrap();
    assert_eq!([sandbox.read("shared"), sandbox.read("d/private")], [b"b", b"b"]);
    assert_eq!(attribute("shared", ACL), Some(acl));
    assert_eq!(attribute("shared", "user.note").unwrap(), b"kept");
    assert_eq!(attribute("d/private", ACL), None);
    assert_eq!(fs::metadata(sandbox.path("d/private")).unwrap().mode() & 0o777, 0o640);
}

#[test]
fn a_write_that_is_cut_off_leaves_no_draft() {
    let sandbox = Sandbox::new();
    sandbox.write("f", "a".repeat(10_000));
    let mut limited = script(&sandbox, "ulimit -f 1; \"$0\" replace -e \"'a'\" b --in-place f");
    Run::of(&mut limited, "").says(2, &["cannot edit f"]);
    assert_eq!((sandbox.list(""), sandbox.read("f")), (vec!["f".into()], vec![b'a'; 10_000]));
}

#[test]
fn a_signal_ends_the_command_between_drafts_unless_it_is_ignored() {
    for (prelude, signal) in [("", Some(Signal::SIGTERM)), ("trap '' TERM;", None)] {
        let sandbox = Sandbox::new();
        let names: Vec<_> = (100..600).map(|number| format!("d/{number}")).collect();
        // The warning of the first file shows that editing has begun. Those of the others fill the
        // pipe, so the command cannot end before they are read.
        names.iter().for_each(|name| _ = sandbox.write(name, b"a\xff"));
        let text = format!("{prelude} exec \"$0\" replace -e '[a-z]+' b --in-place -r d");
        let mut child = script(&sandbox, &text).spawn().unwrap();
        let mut messages = child.stderr.take().unwrap();
        std::io::Read::read_exact(&mut messages, &mut [0]).unwrap();
        kill(Pid::from_raw(child.id() as i32), Signal::SIGTERM).unwrap();
        if signal.is_none() {
            std::io::copy(&mut messages, &mut File::create(sandbox.path("log")).unwrap()).unwrap();
        }
        assert_eq!(child.wait().unwrap().signal(), signal.map(|it| it as i32));
        assert_eq!(sandbox.list("d").len(), names.len());
        assert!(names.iter().all(|it| matches!(sandbox.read(it)[..], [b'a' | b'b', 0xff])));
    }
}

#[test]
fn a_page_holds_no_control_character_of_a_name() {
    let (sandbox, name) = (Sandbox::new(), "a\u{9b}2J\u{202e}\x1b");
    sandbox.write(name, "1").write(&format!("{name}.peg"), "s <- [\u{202e}1] / '\u{9b}'");
    let page = Run::of(sandbox.command("diagram").args([&format!("{name}.peg"), name]), "").clean();
    assert!(
        page.contains(r"a\u{9b}2J\u{202e}\x1b") && !page.contains(['\u{9b}', '\u{202e}', '\x1b'])
    );
}
