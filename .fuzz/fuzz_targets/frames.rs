//! Frames of any link type at any time, in two captures.

#![no_main]

libfuzzer_sys::fuzz_target!(|frames: Vec<(u16, i64, bool, &[u8])>| {
    skewscope::internals::fuzz_frames(&frames);
});
