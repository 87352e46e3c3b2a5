//! The same finding about several clocks, in one sentence.

use super::figures::list;
use super::{Text, Words};
use crate::analysis::report::{Code, Fact, Finding, HostFact, NtpFact};
use crate::model::{Obstacle, Protocol};

/// More names than this would bury the sentence. The JSON and the Timeline screen have them all.
const NAMED: usize = 3;

impl Words<'_> {
    /// `alike` is one of [`Report::grouped_findings`](crate::Report).
    pub fn group(&self, alike: &[Finding]) -> Text {
        let text = self.finding(&alike[0]);
        if alike.len() == 1 {
            return text;
        }
        let mut names: Vec<String> =
            alike.iter().take(NAMED).map(|one| self.name(&one.clock)).collect();
        names.extend((alike.len() > NAMED).then(|| format!("{} more", alike.len() - NAMED)));
        let headline = format!("{} {}: {}.", alike.len(), shared(&alike[0]), list(names, "and"));
        let example = super::joined([&text.headline, &text.more]);
        Text::new(headline).evidence(format!("For example: {example}")).advice(text.advice)
    }
}

fn shared(finding: &Finding) -> &'static str {
    let tense = |now, then| if finding.active { now } else { then };
    match finding.code {
        Code::NoReply if let Fact::Host(HostFact::Hindered { obstacle, .. }) = finding.fact => {
            match obstacle {
                Obstacle::NoRoute => "servers have no route",
                Obstacle::Firewall => "hosts cannot be asked, as this host's firewall refuses it",
                _ => "names do not resolve",
            }
        }
        Code::NoReply if matches!(finding.fact, Fact::Ntp(NtpFact::ClientIgnored { .. })) => {
            "servers ignore some of their clients"
        }
        Code::NoReply
            if matches!(
                finding.fact,
                Fact::Ntp(NtpFact::NoReply { protocol: Protocol::Ntp, .. })
            ) =>
        {
            tense("servers do not answer", "servers did not answer")
        }
        Code::NoReply => tense("hosts do not answer", "hosts did not answer"),
        Code::Unsynchronised => tense(
            "clocks say that they are unsynchronised",
            "clocks said that they were unsynchronised",
        ),
        Code::KissOfDeath => "servers sent the same kiss code",
        Code::RootDistance => "servers admit that their time may be over 1 s wrong",
        Code::Falseticker => tense(
            "servers disagree with the majority",
            "servers disagreed with the majority for a time",
        ),
        Code::NoMajority => "hosts have sources that disagree",
        Code::TimingLoop => "servers take their time from a loop",
        Code::LeapAnnounced => "clocks announced a leap second",
        Code::LeapSmear => "servers are smearing a leap second",
        Code::AuthFailed => "servers failed authentication",
        Code::PollTooFast => "clients poll too fast",
        Code::BadTimestamps => "clocks gave impossible times",
        Code::TimezoneOffset => "clocks are off by a time zone",
        Code::TaiOffset => "clocks are as far off as TAI or GPS time",
        Code::LocalClockStep => "clocks stepped",
        Code::ClientClockHidden => "clients hide their clocks",
        Code::AsymmetricLink => "paths are longer in one direction",
        Code::ClientOffset => {
            tense("clients are far from the right time", "clients were far from the right time")
        }
        Code::LocalOffset => {
            tense("clocks are far from the right time", "clocks were far from the right time")
        }
        Code::ClockWanders => "clocks swing",
        Code::SharedCongestion => "hosts had a full link",
        Code::ClockRate => "clocks run more than 500 ppm fast or slow",
        Code::WrongEpoch => "clocks have a date that is years wrong",
        Code::CoarseClock => "clocks tick coarsely",
        Code::LocalReference => "servers serve their own free-running clocks",
        Code::SeveralServers => "addresses have more than one server behind them",
        Code::Intercepted => "groups of servers are each one nearby device",
        Code::WrongReplyAddress => "servers answer from another address",
        Code::SelectiveLoss => "servers answer only some kinds of request",
        Code::CaptureTimestamps => "captures have timestamps that cannot be trusted",
        Code::GrandmasterChange => "clocks changed their grandmaster",
        Code::SeveralMasters => "masters have a rival in their domain",
        Code::ClockClass => "masters fell to a worse clock class",
        Code::PtpMismatch => "PTP ports do not match their neighbours",
        Code::UtcOffset => "masters announce a doubtful UTC offset",
        Code::PortFault => "clocks had a PTP port fail",
        Code::NoSources => "hosts were without a time source",
        Code::SourcesStepped => "hosts saw most of their sources step",
        Code::LeapMissed => "clocks missed the leap second",
        Code::WholeSeconds => "clocks are off by whole seconds",
        Code::NoDaemon => "hosts have no time daemon",
        Code::SeveralDaemons => "hosts have several time daemons",
        Code::DaemonDisagrees => "hosts have a daemon that disagrees",
        Code::NoServers => "hosts have no server",
        Code::NtsKeyExchange => "servers fail the NTS key exchange",
        Code::NoSync => "masters announce, but send no Sync",
        Code::MasterOffset => "masters serve a time far from their system clocks",
        Code::PacketLoss => tense("paths lose packets", "paths lost packets"),
        Code::Queueing => tense("paths have a queue", "paths had a queue"),
        Code::Stalls => tense("paths keep stalling", "paths kept stalling"),
        Code::ServoFrequency => "clocks get a correction that no crystal needs",
    }
}
