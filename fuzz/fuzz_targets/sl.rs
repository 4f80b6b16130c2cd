//! Fuzzes the reader of SyGuS problems.

#![no_main]

use saddle_input::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| saddle_fuzz::translate(bytes, Format::Sygus));
