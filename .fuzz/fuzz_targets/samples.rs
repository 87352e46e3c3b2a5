//! Links with any fault, through the analysis and onto the screen.

#![no_main]

use libfuzzer_sys::fuzz_target;
use skewscope::{Analyser, Direction, Exchange, Protocol, Settings, Span, Timestamp};

// Each run moves the time, the offset and the delays by a scaled amount, and adds some samples.
fuzz_target!(|runs: Vec<(u8, u8, [(i8, u8); 4])>| {
    let mut settings = Settings::default();
    (settings.limits.link_history, settings.limits.events) = (0, 0);
    let mut analyser = Analyser::new(settings);
    let (mut now, mut offset, mut noise) = (Timestamp::from_secs(1_800_000_000), Span::ZERO, 1_u32);
    for (kind, count, scaled) in runs.into_iter().take(24) {
        let [poll, jump, path, queue] =
            scaled.map(|(size, shift)| Span::from_nanos(size.into()) * (1 << (shift % 60)));
        let (local, remote) = (["a", "b"][usize::from(kind >> 7)].into(), "c".into());
        for index in 0..count % 64 {
            let mut delay = || {
                noise = noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                path + queue / 256 * i64::from(noise >> 24)
            };
            if index == 0 || kind & 4 != 0 {
                offset += jump;
            }
            let there = now + delay();
            let exchange = Exchange::new(now, there + offset, there + offset, there + delay());
            let mut add = |direction, sample| {
                analyser.add_sample(&local, &remote, Protocol::Csv, direction, sample);
            };
            match kind & 3 {
                0 => add(Direction::Forward, exchange.forward),
                1 => add(Direction::Reverse, exchange.reverse),
                _ => analyser.add_exchange(&local, &remote, Protocol::Csv, exchange),
            }
            now = now + poll;
        }
    }
    skewscope::internals::fuzz_report(&mut analyser);
});
