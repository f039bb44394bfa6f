//! The line that says where the figures come from.

use std::env::consts::{ARCH, OS};
use std::process::Command;

use super::Sampling;

pub fn describe(sampling: Sampling) -> String {
    let processor = processor().unwrap_or_else(|| "an unknown processor".into());
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let compiler = output("rustc", &["--version"]).unwrap_or_else(|| "an unknown rustc".into());
    let run = if sampling == Sampling::Quick { "quick" } else { "full" };
    format!("One {run} run on {processor}, {threads} hardware threads, {ARCH} {OS}, {compiler}.")
}

fn processor() -> Option<String> {
    let Ok(info) = std::fs::read_to_string("/proc/cpuinfo") else {
        return output("sysctl", &["-n", "machdep.cpu.brand_string"]);
    };
    let line = info.lines().find(|line| line.starts_with("model name"))?;
    let name = line.split_once(':')?.1.trim();
    Some(if info.contains(" hypervisor") { format!("a virtual {name}") } else { name.into() })
}

fn output(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
