//! Any bytes as an input file: decompression, pcap, pcapng, logs, tables and irtt.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| skewscope::internals::fuzz_file(bytes));
