//! A time daemon's answers to `check`.

#![no_main]

libfuzzer_sys::fuzz_target!(|answers: &[u8]| skewscope::internals::fuzz_daemon(answers));
