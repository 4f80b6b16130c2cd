//! Fuzzes the scan of a C file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| saddle_fuzz::scan(bytes));
