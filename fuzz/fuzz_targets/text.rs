#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| clptree::fuzz::text(bytes));
