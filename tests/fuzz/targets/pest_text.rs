#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    treenail_pest_tests::load_any(&String::from_utf8_lossy(data));
});
