//! Diagnoses, as plain data. [`words`](super::words) puts them into sentences.
//!
//! A finding is one rule, and one line in the list for what it looks at: a link, a local clock with
//! its links, a clock's state, a capture of PTP, or all the evidence. The [`table`] says how each condition ranks and what
//! it explains, and the [`list`] follows from that.

mod belief;
mod capture;
mod check;
mod clocks;
mod daemon;
mod diagnosis;
mod evidence;
mod filter;
mod frames;
mod hosts;
mod list;

mod ntp;
mod nts;
mod offsets;
mod outages;
mod path;
mod ptp;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use diagnosis::Diagnosis;
pub(super) use evidence::Evidence;
pub(super) use frames::{Citation, cite};
pub(super) use hosts::hidden_clients;

use super::View;

type OfLinks = fn(&[View]) -> Vec<Diagnosis>;

const OF_A_LINK: &[fn(&View) -> Option<Diagnosis>] = &[
    ntp::replies::no_reply,
    ntp::replies::auth_failed,
    ntp::claims::unsynchronised,
    ntp::claims::root_distance,
    ntp::claims::leap_announced,
    ntp::claims::marked_smear,
    ntp::claims::local_reference,
    ntp::claims::impossible_reference,
    ntp::path::selective_loss,
    ntp::path::several_servers,
    ptp::stamps::negative_round_trip,
    offsets::wrong_epoch,
    offsets::client_offset,
    offsets::coarse_clock,
];

const OF_A_LOCAL_CLOCK: &[OfLinks] = &[
    ntp::claims::kisses_of_death,
    ntp::agreement::unmarked_smears,
    ntp::agreement::loops_with_the_client,
    ntp::path::intercepted,
    path::packet_loss,
    path::queueing,
    path::stalls,
    check::all_silent,
];

const OF_A_CLOCK: &[fn(&clocks::Subject) -> Vec<Diagnosis>] = &[
    clocks::steps::local_clock_step,
    clocks::offset::local_offset,
    clocks::rate::clock_rate,
    clocks::wander::clock_wanders,
    clocks::agreement::falseticker,
    clocks::agreement::no_majority,
    clocks::gaps::no_sources,
    clocks::steps::sources_stepped,
    clocks::seconds::leap_taken,
    clocks::seconds::leap_missed,
    clocks::seconds::whole_seconds,
];

const OF_THE_WHOLE: &[fn(&Evidence) -> Vec<Diagnosis>] = &[
    capture::split_stamps,
    capture::merged_captures,
    capture::steps_back,
    belief::all,
    check::daemons,
    check::no_servers,
    check::obstacles,
    hosts::hidden_clocks,
    hosts::fast_polls,
    hosts::unsynchronised_reflectors,
    daemon::all,
    offsets::wrong_monitors,
    ntp::agreement::loops_among_sources,
    ntp::path::wrong_reply_address,
    ntp::replies::bad_timestamps,
    nts::key_exchanges,
    offsets::zones_and_timescales,
    offsets::asymmetric_links,
    outages::past_outages,
    path::shared_congestion,
];

const OF_PTP: &[fn(&ptp::Capture) -> Vec<Diagnosis>] = &[
    ptp::masters::restarting_master,
    ptp::masters::grandmaster_change,
    ptp::masters::several_masters,
    ptp::masters::clock_class,
    ptp::masters::silent_master,
    ptp::mismatch::unanswered_requests,
    ptp::mismatch::lonely_domains,
    ptp::mismatch::several_responders,
    ptp::missing::follow_up,
    ptp::missing::peer_follow_up,
    ptp::missing::announce,
    ptp::missing::delay_requests,
    ptp::stamps::bad_corrections,
    ptp::stamps::early_times,
    ptp::stamps::responses_from_another_clock,
    ptp::unicast::refused,
    ptp::unicast::unreachable,
    ptp::unicast::no_sync,
    ptp::unicast::only_peer_delay,
    ptp::timescale::master_offset,
    ptp::timescale::wrong_epoch,
    ptp::timescale::utc_offset,
    ptp::timescale::leap_announced,
];

/// The most important first.
pub(super) fn all(evidence: &Evidence) -> Vec<Diagnosis> {
    let mut all = Vec::new();
    for views in evidence.views.chunk_by(|a, b| a.state.local == b.state.local) {
        all.extend(views.iter().flat_map(|view| OF_A_LINK.iter().filter_map(|rule| rule(view))));
        all.extend(OF_A_LOCAL_CLOCK.iter().flat_map(|rule| rule(views)));
    }
    for subject in clocks::Subject::all(evidence) {
        all.extend(OF_A_CLOCK.iter().flat_map(|rule| rule(&subject)));
    }
    for capture in ptp::Capture::all(evidence) {
        all.extend(OF_PTP.iter().flat_map(|rule| rule(&capture)));
    }
    all.extend(OF_THE_WHOLE.iter().flat_map(|rule| rule(evidence)));
    all.retain(|one| {
        evidence.is_of_focus(one.spells.last().and_then(|last| last.frames[1]))
            || one.local.is_some()
    });
    for one in all.iter_mut().filter(|one| one.local.is_none()) {
        let is_local = !View::of_local(evidence.views, &one.clock).is_empty();
        one.local = if is_local { Some(&one.clock) } else { evidence.host }.cloned();
    }
    list::of(all, evidence.clocks)
}
