//! A queue on the host's own link. Paths to different hosts share little else.

use super::{paths, place};
use crate::analysis::View;
use crate::analysis::clocks::ClockState;
use crate::analysis::findings::{Diagnosis, Evidence};
use crate::analysis::report::{PathFact, Severity};
use crate::analysis::spell::Spell;
use crate::analysis::timeline::{Queue, Way};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{MOST_SOURCES, STANDING_DELAY};

pub fn shared_congestion(all: &Evidence) -> Vec<Diagnosis> {
    let hosts = all.views.chunk_by(|a, b| a.state.local == b.state.local);
    let queued =
        hosts.filter(|views| views.iter().filter(|view| !view.state.queues.is_empty()).count() > 1);
    queued.flat_map(|views| of_host(views, all.clocks.get(&views[0].state.local))).collect()
}

fn of_host(views: &[View], clock: Option<&ClockState>) -> Vec<Diagnosis> {
    let mut links: Vec<&View> = paths(views).filter(|view| view.state.rtt_min.is_some()).collect();
    links.order_by(|view| std::cmp::Reverse(view.link.history.count));
    links.truncate(MOST_SOURCES);
    links.order_by(|view| &view.state.remote);
    let mut queues: Vec<(&View, &Spell<Queue>)> = links
        .iter()
        .flat_map(|&view| view.state.queues.iter().map(move |queue| (view, queue)))
        .collect();
    queues.retain(|(_, queue)| is_shared(queue, &links));
    queues.order_by(|(_, queue)| queue.times.low);
    let mut reached = Bounds::ALWAYS.low;
    let together = queues.chunk_by(|(_, last), (_, next)| {
        reached = reached.max(last.times.high);
        next.times.low <= reached
    });
    together.filter_map(|queues| diagnosis(queues, clock)).collect()
}

/// Whether most hosts that were asked then had a queue the same way. `links` are sorted by their host.
fn is_shared(queue: &Spell<Queue>, links: &[&View]) -> bool {
    let time = queue.times.middle();
    let is_alike = |view: &&View| {
        let own =
            view.state.queues.get(view.state.queues.partition_point(|own| own.times.high < time));
        own.is_some_and(|own| {
            let ways = [own.detail.way, queue.detail.way];
            own.times.contains(time) && (ways[0] == ways[1] || ways.contains(&Way::Unknown))
        })
    };
    let hosts = || links.chunk_by(|a, b| a.state.remote == b.state.remote);
    let was_asked = |view: &&View| (view.state.start..=view.state.end).contains(&time);
    let slow = hosts().filter(|links| links.iter().any(is_alike)).count();
    slow > 1 && slow * 2 > hosts().filter(|links| links.iter().any(was_asked)).count()
}

fn diagnosis(queues: &[(&View, &Spell<Queue>)], clock: Option<&ClockState>) -> Option<Diagnosis> {
    let all = || queues.iter().map(|(_, queue)| queue);
    let times = all().map(|queue| queue.times).reduce(Bounds::hull)?;
    let queue = all().map(|queue| queue.detail.typical).max()?;
    let way =
        all().map(|queue| queue.detail.way).find(|&way| way != Way::Unknown).unwrap_or_default();
    let place = queues.iter().find_map(|(view, queue)| place::of_queue(&view.link.hops, queue));
    let mut hosts: Vec<_> = queues.iter().map(|(view, _)| &view.state.remote).collect();
    hosts.sort();
    hosts.dedup();

    let (view, first) = queues[0];
    let pull = clock.and_then(|clock| {
        let pull = furthest_move(clock, times.moved(first.detail.curve_shift - view.state.lead))?;
        let is_clear = pull.abs() > clock.standing.ordinary().max(queue / 8);
        (is_clear && clock.standing.tolerance.is_some()).then_some(pull)
    });
    let is_felt = queue > STANDING_DELAY && queues.iter().any(|(view, _)| view.state.is_watched());
    let severity = if pull.is_some() || is_felt { Severity::Warning } else { Severity::Info };
    let holds = queues
        .iter()
        .any(|(view, queue)| view.goes_on(queue.times.high, view.state.poll) && !view.is_gone);
    let size = all().filter_map(|queue| queue.size).max();
    let fact = PathFact::FullLink { spell: times, queue, way, place, hosts: hosts.len(), pull };
    let spell = Spell { direction: way.direction(), ..Spell::new(times).sized(size) };
    Some(Diagnosis::new(fact, &view.state.local, severity).during(spell, holds))
}

/// How far a clock went in these times, from the error that it had before.
fn furthest_move(clock: &ClockState, times: Bounds<Timestamp>) -> Option<Span> {
    let parts =
        clock.trace.halves().into_iter().flatten().skip_while(|part| part.times().high < times.low);
    let parts = parts.take_while(|part| part.times().low <= times.high);
    let mut errors = parts.flat_map(|part| part.during(part.times().within(times)).error);
    let before = errors.next()?;
    errors.map(|error| error - before).max_by_key(|moved| moved.abs())
}
