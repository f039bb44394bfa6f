#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    treenail_pest_tests::compare_random(data);
});
