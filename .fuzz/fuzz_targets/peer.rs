//! Packets for a peer that come without its key.

#![no_main]

libfuzzer_sys::fuzz_target!(|packets: Vec<(bool, u32, &[u8])>| {
    skewscope::internals::fuzz_peer(&packets);
});
