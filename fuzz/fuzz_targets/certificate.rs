//! Fuzzes the reader of stored certificates.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| saddle_fuzz::certificate(bytes));
