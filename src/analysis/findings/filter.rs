//! A Wireshark display filter for each finding.

use std::net::IpAddr;

use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Code, Fact, HostFact, NtpFact, PtpFact};
use crate::model::{ClockName, FrameId, Mechanism, Protocol, Role};

const NTP_PORT: u16 = 123;
const ANNOUNCE: &str = "ptp.v2.messagetype == 0xb";
/// Beyond this many hosts, a filter names only their protocols.
const MOST_HOSTS: usize = 4;

/// `links` are those that the finding's frames may be from.
pub fn of(finding: &Diagnosis, frames: &[FrameId], links: &[&View]) -> Option<String> {
    // A server's finding is not about its pings.
    let sources: Vec<&View> = links.iter().copied().filter(|view| view.state.is_source()).collect();
    let links = if narrowed(&finding.fact).is_empty() { links } else { &sources };
    let clock = &finding.clock;
    (!frames.is_empty() && frames.iter().any(|frame| !frame.is_line())).then_some(())?;
    let by_number = || {
        let numbers: Vec<_> =
            frames.iter().map(|frame| format!("frame.number == {}", frame.number())).collect();
        numbers.join(" || ")
    };
    let from =
        |clock: &ClockName| sender(clock).map(|sender| format!("{sender} && ")).unwrap_or_default();
    Some(match &finding.fact {
        Fact::Ptp(PtpFact::NewGrandmaster { domain, .. })
        | Fact::Ptp(PtpFact::SeveralMasters { domain, .. }) => {
            format!("ptp.v2.domainnumber == {} && {ANNOUNCE}", domain.number)
        }
        Fact::Ptp(PtpFact::ClockClass { .. }) | Fact::Ptp(PtpFact::PtpLeap) => {
            format!("{}{ANNOUNCE}", from(clock))
        }
        _ if finding.fact.code() == Code::UtcOffset => format!("{}{ANNOUNCE}", from(clock)),
        Fact::Ptp(PtpFact::SilentMaster { .. }) | Fact::Ptp(PtpFact::NoFollowUp { .. }) => {
            format!("{}ptp", from(clock))
        }
        Fact::Ptp(PtpFact::DelayRequestsIgnored { mechanism: Mechanism::PeerToPeer, .. })
        | Fact::Ptp(PtpFact::NoNeighbour { .. })
        | Fact::Ptp(PtpFact::NoSync { .. })
        | Fact::Ptp(PtpFact::NoDelayRequests { .. })
        | Fact::Ptp(PtpFact::BadCorrection { .. })
        | Fact::Ptp(PtpFact::ResponseFromOtherClock(_))
        | Fact::Ptp(PtpFact::ResponseFromOtherPort { .. })
        | Fact::Ptp(PtpFact::OnlyPeerDelay)
        | Fact::Ptp(PtpFact::EarlySyncTime { .. }) => "ptp".to_owned(),
        Fact::Ptp(PtpFact::UnicastRefused { .. }) => "ptp.v2.messagetype == 0xc".to_owned(),
        Fact::Host(HostFact::KeyExchangesOnly { .. }) => "tcp.port == 4460".to_owned(),
        Fact::Ptp(PtpFact::DelayRequestsIgnored { .. }) => {
            "ptp.v2.messagetype == 0x1 || ptp.v2.messagetype == 0x9".to_owned()
        }
        _ if finding.fact.code() == Code::PtpMismatch => "ptp".to_owned(),
        Fact::Ntp(NtpFact::WrongReplyAddress { other, .. }) => either_end(other.ip()),
        Fact::Ntp(NtpFact::NoReply { protocol: Protocol::Ptp, .. }) => "icmp || icmpv6".to_owned(),
        Fact::Clock(ClockFact::HiddenClocks { clients: 2.. }) => "udp".to_owned(),
        Fact::Clock(ClockFact::HiddenClocks { .. }) | Fact::Ntp(NtpFact::PollTooFast { .. }) => {
            format!("{}udp", from(clock))
        }
        fact => match of_links(links) {
            Some(filter) if links.len() == 1 && links[0].link.port == Some(NTP_PORT) => {
                filter + &narrowed(fact)
            }
            filter => filter.unwrap_or_else(by_number),
        },
    })
}

/// What tells the packets of an NTP finding from the link's others.
fn narrowed(fact: &Fact) -> String {
    match fact {
        Fact::Ntp(NtpFact::Kiss { .. }) => " && ntp.stratum == 0 && ntp.flags.mode != 3".to_owned(),
        Fact::Ntp(NtpFact::Unsynchronised { .. }) => {
            " && ntp.flags.mode != 3 && (ntp.flags.li == 3 || ntp.stratum == 0 || ntp.stratum > 15)"
                .to_owned()
        }
        Fact::Ntp(NtpFact::LeapAnnounced { .. }) => {
            " && (ntp.flags.li == 1 || ntp.flags.li == 2)".to_owned()
        }
        Fact::Ntp(NtpFact::ClientIgnored { client, .. }) => {
            format!(" && {}", either_end(client.ip()))
        }
        _ => String::new(),
    }
}

fn of_links(links: &[&View]) -> Option<String> {
    let of_link = |view: &&View| {
        let (link, address) = (view.link, view.state.remote.address());
        let protocol = match (link.key.protocol, link.port) {
            _ if link.key.role == Role::Capture => return None,
            (Protocol::Ptp, _) => return Some("ptp".to_owned()),
            (Protocol::Ntp, Some(NTP_PORT)) => "ntp".to_owned(),
            (_, Some(port)) => format!("udp.port == {port}"),
            (Protocol::Ntp | Protocol::Twamp, None) => "udp".to_owned(),
            _ => if address?.is_ipv4() { "icmp" } else { "icmpv6" }.to_owned(),
        };
        Some(match links.len() {
            ..=MOST_HOSTS => format!("{} && {protocol}", either_end(address?)),
            _ => protocol,
        })
    };
    let mut parts: Vec<String> = links.iter().map(of_link).collect::<Option<_>>()?;
    parts.sort();
    parts.dedup();
    match parts.len() {
        ..=1 => parts.pop(),
        _ => Some(format!("({})", parts.join(") || ("))),
    }
}

fn either_end(address: IpAddr) -> String {
    format!("{}.addr == {address}", family(address))
}

fn sender(clock: &ClockName) -> Option<String> {
    let by_identity = || Some(format!("ptp.v2.clockidentity == {:#018x}", clock.ptp_identity()?));
    clock
        .address()
        .map(|address| format!("{}.src == {address}", family(address)))
        .or_else(by_identity)
}

fn family(address: IpAddr) -> &'static str {
    if address.is_ipv4() { "ip" } else { "ipv6" }
}
