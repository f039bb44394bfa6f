#![no_main]

use treenail_testkit::proportion::{Clock, fuzz};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // `cover` builds this without the optimizer.
    fuzz(data, if cfg!(fuzzing) { Clock::Watched } else { Clock::Ignored });
});
