//! What the paths did.

use super::figures::{count, duration, off, percentage, size, so_often};
use super::{Text, Words, joined};
use crate::analysis::report::{Between, Change, Code, Fact, Finding, LinkReport, PathFact};
use crate::analysis::timeline::Way;
use crate::model::{Direction, Protocol};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};

/// The packets that something befell, and where.
fn packets(host: &str, way: Way) -> (String, &'static str) {
    match way {
        Way::Only(Direction::Forward) => (format!("requests to {host}"), " on the way out"),
        Way::Only(Direction::Reverse) => (format!("replies from {host}"), " on the way back"),
        Way::Both => (format!("packets to and from {host}"), ""),
        Way::Unknown => (format!("packets to or from {host}"), ""),
    }
}

fn if_unknown(way: Way) -> &'static str {
    if way == Way::Unknown { "The direction is unknown." } else { "" }
}

fn share(lost: u64, requests: u64) -> String {
    if lost == requests {
        "All".to_owned()
    } else {
        format!("{}% of the", percentage(lost as f64 * 100.0 / requests as f64))
    }
}

fn with_capital(mut sentence: String) -> String {
    sentence.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    sentence
}

impl Words<'_> {
    pub(super) fn of_path(&self, finding: &Finding, fact: &PathFact) -> Text {
        let (host, is_active) = (self.name(&finding.clock), finding.active);
        let tense = |now, then| if is_active { now } else { then };
        match *fact {
            PathFact::Loss { spell, lost, requests, way, place } => {
                let (packets, on_the_way) = packets(&host, way);
                let place = self.place(finding, place);
                Text::new(format!("{} {packets} {} lost{on_the_way}{place}.", share(lost, requests), tense("are being", "were")))
                    .more(joined([&self.lasted(finding, spell), if_unknown(way)]))
                    .evidence(joined([&format!("{lost} of {requests} requests got no answer."), &spells(finding)]))
                    .advice(look_at(&place, "Check the links on that path for errors, and the far end for a limit on rates."))
            }
            PathFact::Queue { spell, typical, worst, way, place } => {
                let (packets, on_the_way) = packets(&host, way);
                let place = self.place(finding, place);
                let waits = match is_active {
                    true => format!("queue for {}", size(typical)),
                    false => format!("queued for up to {}", size(worst)),
                };
                let other = match is_active {
                    _ if size(worst) == size(typical) => String::new(),
                    true => format!("The longest wait was {}.", size(worst)),
                    false => format!("The typical wait was {}.", size(typical)),
                };
                Text::new(with_capital(format!("{packets} {waits}{on_the_way}{place}.")))
                    .more(joined([&self.lasted(finding, spell), &self.loss_behind(finding), if_unknown(way)]))
                    .evidence(joined([&other, &spells(finding)]))
                    .advice(look_at(&place, "Look for a transfer that fills the slowest link, and try fq_codel or cake there."))
            }
            PathFact::Stalls { worst, way, otherwise } => {
                let path = match way {
                    Way::Only(Direction::Forward) => format!("The way out to {host}"),
                    Way::Only(Direction::Reverse) => format!("The way back from {host}"),
                    Way::Both | Way::Unknown => format!("The path to {host}"),
                };
                let often = finding.period.map_or(so_often(finding.count), |period| {
                    format!("every {}", duration(period))
                });
                let last = match finding.period {
                    Some(_) => format!("That happened {}.", self.when(finding)),
                    None => format!("The last time was at {}.", self.time(finding.last)),
                };
                let otherwise = otherwise
                    .map(|trip| format!("Between stalls the round trip is {}.", size(trip)));
                Text::new(format!("{path} {} for up to {}, {often}.", tense("stalls", "stalled"), size(worst)))
                    .more(otherwise.unwrap_or_default())
                    .evidence(joined([&last, if_unknown(way)]))
                    .advice("On Wi-Fi, look for background scans and power saving. On a mobile or satellite link, they are often handovers.")
            }
            PathFact::FullLink { spell, queue, way, place, hosts, pull } => {
                let (link, to) = match way {
                    Way::Only(Direction::Forward) => ("uplink", "to"),
                    Way::Only(Direction::Reverse) => ("downlink", "from"),
                    Way::Both => ("link", "to and from"),
                    Way::Unknown => ("link", "to or from"),
                };
                let headline = match is_active {
                    true => {
                        format!("{host}'s {link} has been full since {}.", self.time(spell.low))
                    }
                    false => format!("{host}'s {link} was full {}.", self.spell(spell)),
                };
                let place = self.place(finding, place.filter(|[_, after]| after.is_some()));
                let queued = format!(
                    "Packets {to} {hosts} hosts all queued for about {}{place}.",
                    size(queue)
                );
                let text = Text::new(headline);
                match pull {
                    Some(pull) => text
                        .more(format!("That pulled its clock up to {}.", off(pull)))
                        .evidence(queued)
                        .advice("Check what filled the link, and give time packets priority."),
                    None => text
                        .more(joined([&queued, &self.loss_behind(finding)]))
                        .advice("Check what filled the link, and try fq_codel or cake there."),
                }
            }
        }
    }

    fn lasted(&self, finding: &Finding, spell: Bounds<Timestamp>) -> String {
        match finding.active {
            true => format!("That began at {}.", self.time(spell.low)),
            false => format!("That lasted {}.", self.spell(spell)),
        }
    }

    /// ", between 192.0.2.1 (hop 1) and 198.51.100.1 (hop 2)".
    fn place(&self, finding: &Finding, place: Option<Between>) -> String {
        let Some([before, after]) = place else { return String::new() };
        let router = |(ttl, address)| format!("{address} (hop {ttl})");
        let start = before.map(router).or(finding.local.as_ref().map(|local| self.name(local)));
        format!(
            ", between {} and {}",
            start.unwrap_or_default(),
            after.map_or(self.name(&finding.clock), router)
        )
    }

    /// The loss that a full queue accounts for.
    fn loss_behind(&self, queue: &Finding) -> String {
        let is_its = |loss: &&Finding| {
            loss.explained_by == Some(queue.code)
                && (loss.clock == queue.clock || loss.local.as_ref() == Some(&queue.clock))
        };
        let sentence = |loss: &Finding| match loss.fact {
            Fact::Path(PathFact::Loss { lost, requests, .. }) => {
                Some(format!("{lost} of {requests} requests were lost with it."))
            }
            _ => None,
        };
        self.report.findings.iter().filter(is_its).find_map(sentence).unwrap_or_default()
    }

    /// How the paths are as a rule. `worst` has been told already.
    pub(super) fn paths(&self, worst: Option<&Finding>) -> Option<String> {
        let answered =
            self.report.paths().map(|(_, link)| link).filter(|link| link.path.rtt_max.is_some());
        let mut links: Vec<&LinkReport> = answered.collect();
        // One link stands for each host.
        links.order_by(|link| (&link.remote, std::cmp::Reverse(link.exchanges)));
        links.dedup_by_key(|link| &link.remote);
        let slowest = *links.iter().max_by_key(|link| link.path.rtt_max)?;
        let typical = Bounds::spanning(links.iter().filter_map(|link| link.path.rtt_typical))?;
        let (host, longest) = (self.name(&slowest.remote), size(slowest.path.rtt_max?));
        let trips = match (links.len(), worst) {
            (1, Some(worst)) if worst.code == Code::Stalls => String::new(),
            (1, Some(_)) => {
                format!("The round trips were from {} to {longest}.", size(slowest.rtt_min?))
            }
            (1, None) => format!(
                "The round trip to {host} is typically {}, and was at worst {longest}.",
                size(typical.low)
            ),
            (hosts, Some(_)) => {
                format!("The round trips to {hosts} hosts are typically {}.", from_to(typical))
            }
            (hosts, None) => format!(
                "The round trips to {hosts} hosts are typically {}. The worst was {longest}, to {host}.",
                from_to(typical)
            ),
        };
        let routes = links.iter().flat_map(|link| &link.events);
        let routes = match routes
            .filter(|event| matches!(event.change, Change::PathChange { .. }))
            .count() as u64
        {
            0 => String::new(),
            times if links.len() == 1 => format!("The route changed {}.", so_often(times)),
            times => format!(
                "There {} {}.",
                if times == 1 { "was" } else { "were" },
                count(times, "change of route", "changes of route")
            ),
        };
        let loss = self.loss(&links).filter(|_| worst.is_none());
        Some(joined([&trips, &loss.unwrap_or_default(), &routes, &self.without_timestamps()]))
    }

    fn loss(&self, links: &[&LinkReport]) -> Option<String> {
        let shown = || links.iter().filter(|link| link.loss.is_some());
        let most = shown().max_by_key(|link| link.path.lost)?;
        let lost: u64 = shown().map(|link| link.path.lost).sum();
        let requests = lost + shown().map(|link| link.exchanges).sum::<u64>();
        Some(match lost {
            0 => "No request was lost.".to_owned(),
            _ if links.len() > 1 && most.path.lost * 2 > lost => {
                format!(
                    "{} requests were lost, mostly those to {}.",
                    share(lost, requests),
                    self.name(&most.remote)
                )
            }
            _ => format!("{} requests were lost.", share(lost, requests)),
        })
    }

    /// Of a host that was asked for its time by ICMP, and answers only echoes.
    fn without_timestamps(&self) -> String {
        let is_echo_alone = |pair: &&[std::sync::Arc<LinkReport>]| {
            pair[0].remote == pair[1].remote
                && (pair[0].protocol, pair[0].samples) == (Protocol::IcmpTimestamp, 0)
                && pair[1].protocol == Protocol::IcmpEcho
                && pair[1].exchanges > 0
        };
        let host =
            self.report.links.windows(2).find(is_echo_alone).map(|pair| self.name(&pair[0].remote));
        host.map(|host| {
            format!("{host} gives no timestamps, so the direction of any delay is unknown.")
        })
        .unwrap_or_default()
    }
}

fn from_to(range: Bounds<Span>) -> String {
    let [low, high] = [range.low, range.high].map(size);
    if low == high { low } else { format!("{low} to {high}") }
}

fn spells(finding: &Finding) -> String {
    if finding.count > 1 {
        format!("There were {} such spells.", finding.count)
    } else {
        String::new()
    }
}

fn look_at(place: &str, otherwise: &'static str) -> &'static str {
    if place.is_empty() {
        otherwise
    } else {
        "Check the load and the error counters of the links between those two."
    }
}
