#![no_main]

use treenail_testkit::proportion::{Clock, fuzz};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    fuzz(data, Clock::Watched);
});
