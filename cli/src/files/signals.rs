//! Makes a signal that would end the command wait until no draft is left.
//!
//! The signals are blocked in every thread, and one thread waits for them. It installs no handler,
//! so the command still dies of the signal itself, and one that is ignored, as under `nohup`, stays so.

use std::sync::{PoisonError, RwLock, RwLockReadGuard};

/// Each draft holds it for reading, and a signal takes it for writing.
static DRAFTS: RwLock<()> = RwLock::new(());

/// Keeps signals waiting while it lives.
pub type Hold = RwLockReadGuard<'static, ()>;

pub fn hold() -> Hold {
    watch();
    DRAFTS.read().unwrap_or_else(PoisonError::into_inner)
}

/// Whether a signal would have to wait.
#[cfg(all(test, unix))]
pub fn are_held() -> bool {
    DRAFTS.try_write().is_err()
}

/// Must come before any other thread is started, since threads inherit what is blocked.
#[cfg(unix)]
pub fn watch() {
    use nix::sys::signal::Signal::*;
    use nix::sys::signal::{SigSet, raise};

    static WATCHING: std::sync::Once = std::sync::Once::new();
    WATCHING.call_once(|| {
        // Blocking SIGXFSZ turns it into an error of the write that caused it.
        let ending =
            [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ];
        let mut signals = SigSet::from_iter(ending);
        let Ok(before) = signals.thread_swap_mask(nix::sys::signal::SigmaskHow::SIG_BLOCK) else {
            return;
        };
        before.iter().for_each(|blocked| signals.remove(blocked));
        let deliver = move || {
            while let Ok(signal) = signals.wait() {
                let _no_drafts = DRAFTS.write();
                let one = SigSet::from(signal);
                let _ = one.thread_unblock().and_then(|()| raise(signal));
                let _ = one.thread_block();
            }
        };
        if std::thread::Builder::new().spawn(deliver).is_err() {
            let _ = before.thread_set_mask();
        }
    });
}

#[cfg(not(unix))]
pub fn watch() {}
