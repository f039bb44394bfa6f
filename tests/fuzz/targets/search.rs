#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    treenail_testkit::search::fuzz(data);
});
