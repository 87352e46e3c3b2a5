//! All the links, kept inside their limits.

use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::Link;
use crate::analysis::report::Evicted;
use crate::analysis::settings::{Limits, Settings};
use crate::model::{LinkKey, Names, Observation, Role};
use crate::time::Span;
use crate::tuning::MOST_PIECES;

const MIN_HISTORY: usize = Limits::MIN_HISTORY;
/// Enough to show what happened last on any link.
const MIN_EVENTS: usize = 8;
/// Making room looks at every link, so it frees a quarter of a limit at a time.
const FREED: usize = 4;
/// With fewer readings to analyse than this, starting threads costs more than it saves.
const WORTH_THREADS: usize = 20_000;

/// The stability of a whole run takes up to 2 MB, so among more links than this it is given up.
const MOST_WHOLE_RUNS: usize = 32;

#[derive(Clone, Default)]
pub struct Links {
    /// In the order in which they appeared, which is also their order in memory.
    all: Vec<Link>,
    /// Their keys, in the same order. Side by side, many more of them fit in the cache.
    places: IndexSet<LinkKey, RandomState>,
    /// In all the windows, and in all the settled results.
    readings: usize,
    events: usize,
}

impl Links {
    pub fn iter(&self) -> impl Iterator<Item = &Link> + Clone {
        self.all.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Link> {
        self.all.iter_mut()
    }

    /// Without those between captures, which come and go with the reports.
    pub fn len(&self) -> usize {
        self.iter().filter(|link| link.key.role != Role::Capture).count()
    }

    pub fn get(&self, key: &LinkKey) -> Option<&Link> {
        self.all.get(self.places.get_index_of(key)?)
    }

    /// Works on these links side by side, if there is enough to do.
    pub fn in_parallel(&mut self, keys: &[LinkKey], analyse: impl Fn(&mut Link) + Sync) {
        let mut places: Vec<usize> =
            keys.iter().filter_map(|key| self.places.get_index_of(key)).collect();
        places.sort_unstable();
        let wanted = self
            .all
            .iter_mut()
            .enumerate()
            .filter(|(place, _)| places.binary_search(place).is_ok());
        in_parallel(wanted.map(|(_, link)| link).collect(), analyse);
    }

    pub fn get_mut(&mut self, key: &LinkKey) -> Option<&mut Link> {
        self.all.get_mut(self.places.get_index_of(key)?)
    }

    /// Problems with the input.
    pub fn warnings(&self) -> Vec<String> {
        let warning = |Link { history, remote, .. }: &Link| {
            let late = history.too_late;
            format!(
                "{late} samples of {remote} came too far out of order and were set aside; sort the input by time"
            )
        };
        self.iter().filter(|link| link.history.too_late > 0).map(warning).collect()
    }

    pub fn measure_stability(&mut self, is_final: bool) {
        let due = self.all.iter_mut().filter(|link| link.is_stability_due(is_final));
        in_parallel(due.collect(), |link| link.measure_stability());
    }

    pub fn retain(&mut self, keep: impl FnMut(&Link) -> bool) {
        self.all.retain(keep);
        self.places.clear();
        self.places.extend(self.all.iter().map(|link| link.key));
        self.readings = self.all.iter().map(|link| link.history.readings.len()).sum();
        self.events = self.all.iter().map(|link| link.counted_events).sum();
    }

    #[inline]
    pub fn observe(
        &mut self,
        observation: &Observation,
        settings: &Settings,
        names: &Names,
        evicted: &mut Evicted,
    ) {
        let limits = &settings.limits;
        let place = match self.places.get_index_of(&observation.link) {
            Some(place) => place,
            None => self.add(Link::new(observation, names), limits.links.max(1), evicted),
        };
        self.readings += self.all[place].observe(observation, settings);
        let cap = limits.link_cap();
        if self.all[place].history.readings.len() > cap {
            self.shrink(place, cap, settings, evicted);
        } else if self.readings
            > limits.history.max(self.all.len() * (MIN_HISTORY + MIN_HISTORY / FREED))
        {
            let lengths = self.all.iter().map(|link| link.history.readings.len());
            let cap = fair_cap(lengths, limits.history).max(MIN_HISTORY);
            (0..self.all.len()).for_each(|place| self.shrink(place, cap, settings, evicted));
        }
    }

    /// When there is no room, the least used links go, so that busy ones survive a flood of clients.
    #[cold]
    fn add(&mut self, link: Link, cap: usize, evicted: &mut Evicted) -> usize {
        if self.all.len() >= cap {
            let merit =
                |link: &Link| (link.history.count + link.replies.lost, link.seen.1, link.key);
            let mut merits: Vec<_> = self.all.iter().map(merit).collect();
            let (_, &mut last, _) = merits.select_nth_unstable((cap - 1) / FREED);
            self.retain(|link| merit(link) > last);
            evicted.links += (merits.len() - self.all.len()) as u64;
        }
        self.places.insert(link.key);
        self.all.push(link);
        self.all.len() - 1
    }

    #[cold]
    fn shrink(&mut self, place: usize, cap: usize, settings: &Settings, evicted: &mut Evicted) {
        let keeps_phases = self.all.len() <= MOST_WHOLE_RUNS;
        let link = &mut self.all[place];
        let readings = link.history.readings.len();
        if readings <= cap {
            return;
        }
        // Whether a report has already settled these windows must make no difference.
        link.history.advance(settings.limits.link_cap(), &settings.timeline);
        let reduced = link.history.reduce(cap, keeps_phases, &settings.timeline);
        // Links between captures are rebuilt for each report, and would be counted each time.
        evicted.samples += if link.key.role == Role::Capture { 0 } else { reduced };
        // Its clock is worked out from its rows, and never settles this link's curve.
        if let Some(first) = link.history.readings.first().filter(|_| link.key.role == Role::Servo)
        {
            link.thin_before(first.time, cap.min(MOST_PIECES), Span::ZERO);
        }
        link.fitted = None;
        self.readings -= readings - link.history.readings.len();
        self.events -= std::mem::replace(&mut link.counted_events, link.history.event_count());
        self.events += link.counted_events;
        if self.events
            > settings.limits.events.max(self.all.len() * (MIN_EVENTS + MIN_EVENTS / FREED))
        {
            let counts = self.all.iter().map(|link| link.counted_events);
            let cap = fair_cap(counts, settings.limits.events).max(MIN_EVENTS);
            for link in self.all.iter_mut().filter(|link| link.counted_events > cap) {
                self.events -= std::mem::replace(&mut link.counted_events, cap) - cap;
                link.history.advance(settings.limits.link_cap(), &settings.timeline);
                link.history.trim(cap, evicted);
                link.fitted = None;
            }
        }
    }

    /// Analyses the links that have news.
    pub fn fit(&mut self, settings: &Settings) {
        let stale = self.all.iter_mut().filter(|link| link.fitted.is_none());
        in_parallel(stale.collect(), |link| link.fit(settings));
    }
}

/// Borrows the other cores, if there is enough to do.
fn in_parallel(links: Vec<&mut Link>, analyse: impl Fn(&mut Link) + Sync) {
    let readings: usize = links.iter().map(|link| link.history.open()).sum();
    let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get());
    let helpers = if readings < WORTH_THREADS { 0 } else { cores().min(links.len()) - 1 };
    let queue = std::sync::Mutex::new(links.into_iter());
    let next = || queue.lock().ok()?.next();
    let work = || std::iter::from_fn(next).for_each(&analyse);
    std::thread::scope(|scope| {
        // A helper that cannot start leaves its share to this thread.
        (0..helpers).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
}

/// The highest cap on each size that brings their sum well under `limit`. Small ones lose nothing.
fn fair_cap(sizes: impl Iterator<Item = usize>, limit: usize) -> usize {
    let mut sizes: Vec<usize> = sizes.collect();
    sizes.sort_unstable();
    let mut room = limit - limit / FREED;
    for (index, &size) in sizes.iter().enumerate() {
        let share = room / (sizes.len() - index);
        if size > share {
            return share;
        }
        room -= size;
    }
    usize::MAX
}

#[cfg(test)]
mod tests {
    use crate::testing::at;
    use crate::{Analyser, Exchange, Protocol, Settings};

    #[test]
    fn among_many_links_every_sample_reaches_its_own_link_also_across_evictions() {
        let mut settings = Settings::default();
        settings.limits.links = 1_500;
        let mut analyser = Analyser::new(settings);
        // Each host is as many seconds ahead as its number, and the busy ones are asked throughout.
        for (turn, new) in (100..4_000).enumerate() {
            for host in [new, turn % 100] {
                let (now, there) = (at(turn as f64), at((turn + host) as f64));
                let exchange = Exchange::new(now, there, there, now);
                let name = host.to_string().as_str().into();
                analyser.add_exchange(&"here".into(), &name, Protocol::Ntp, exchange);
            }
        }
        let report = analyser.report();
        assert!(report.evicted.links > 2_000);
        for link in &report.links {
            let host: f64 = link.remote.as_str().parse().unwrap();
            let exchanges = if host < 100.0 { 39 } else { 1 };
            assert_eq!((link.offset.unwrap().secs().round(), link.exchanges), (host, exchanges));
        }
    }
}
