//! Fuzzes the reader of reactive program games.

#![no_main]

use saddle_input::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| saddle_fuzz::translate(bytes, Format::Rpg));
