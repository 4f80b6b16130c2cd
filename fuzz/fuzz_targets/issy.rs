//! Fuzzes the reader of specifications in Issy's format.

#![no_main]

use saddle_input::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| saddle_fuzz::translate(bytes, Format::Issy));
