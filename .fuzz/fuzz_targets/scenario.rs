//! Any text as a scenario and as a duration.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| skewscope::internals::fuzz_scenario(text));
