//! Findings about this host's daemons, and about the way to its servers.

use super::figures::{count, list, size};
use super::{Text, Words};
use crate::analysis::report::{Finding, HostFact};
use crate::model::{Connection, Daemon, KeyFailure, Obstacle, Visibility, WhyNoServers};
use crate::time::Span;

const ITS_LOG: &str = "Check the server's version and its log.";
const NAME_ONE: &str = "To check this host, name a server: skewscope check HOST.";

fn why_idle(daemon: &Option<Daemon>) -> String {
    let sentence = |daemon: &Daemon| Some(format!("{} runs, but {}.", daemon.name, daemon.idle?));
    daemon.as_ref().and_then(sentence).unwrap_or_default()
}

impl Words<'_> {
    pub(super) fn of_check(&self, finding: &Finding, fact: &HostFact) -> Text {
        let clock = self.name(&finding.clock);
        match fact {
            HostFact::NoDaemon { idle, sight } => {
                let (headline, advice) = match sight {
                    Visibility::All => (
                        format!("No program steers the clock of {clock}."),
                        "Start a time daemon, such as chronyd, and let it set the clock.",
                    ),
                    Visibility::Container => (
                        "No program in this container steers the clock.".to_owned(),
                        "A container has its host's clock, so check the time daemon there.",
                    ),
                    Visibility::Hidden => (
                        "No time daemon can be seen, but other users' processes are hidden.".to_owned(),
                        "Run this as root to see them.",
                    ),
                    Visibility::OtherSystem => (
                        "On this system, the processes and the kernel's clock state cannot be seen.".to_owned(),
                        "A time daemon may well run, so look at the system's own time settings.",
                    ),
                };
                Text::new(headline).more(why_idle(idle)).advice(advice)
            }
            HostFact::UnseenDaemon { answered, idle } => {
                let headline = match answered {
                    Some(daemon) => format!("{daemon} answers, though its process cannot be seen from here."),
                    None => "The kernel says that something steers the clock, though it cannot be seen from here.".to_owned(),
                };
                Text::new(headline).more(why_idle(idle)).evidence("That is usual in a container and in WSL.")
            }
            HostFact::SeveralDaemons(daemons) => {
                let names = daemons.iter().map(Daemon::to_string);
                Text::new(format!("{} programs steer the clock of {clock}: {}.", daemons.len(), list(names.collect(), "and")))
                    .evidence("Each undoes what the other does.")
                    .advice("Stop all but one.")
            }
            HostFact::NoServers { lack, file } => match (lack, file) {
                (WhyNoServers::NoServer, Some(file)) => Text::new(format!("{file} names no server to take the time from."))
                    .advice("Add a server or a pool there, and restart the daemon."),
                (WhyNoServers::OtherSource, _) => {
                    Text::new(format!("{clock} takes its time from a reference clock or by PTP, and has no NTP server.")).advice(NAME_ONE)
                }
                _ => Text::new(format!("{clock} has no time daemon's configuration, so it has no server.")).advice(NAME_ONE),
            },
            HostFact::AllSilent { servers, is_common } => match is_common {
                true => Text::new(format!("None of the {servers} servers of {clock} answers."))
                    .more("Not even an error came back, so the cause is probably near this host.")
                    .advice("Check that its firewall and its network let UDP port 123 out and back."),
                false => Text::new(format!("{clock} has had no time from any server, after {}.", count(finding.count, "request", "requests")))
                    .advice("Check its network, its firewall and its servers."),
            },
            HostFact::Hindered { obstacle, server, is_our_clock } => match *obstacle {
                Obstacle::Unresolved => Text::new(format!("The name {server} does not resolve."))
                    .advice("Check its spelling, and this host's DNS."),
                Obstacle::SlowResolver => Text::new(format!("The name {server} did not resolve in time."))
                    .advice("Check that this host's DNS servers answer."),
                Obstacle::NoRoute => Text::new(format!("There is no route to {server}."))
                    .advice("Check this host's addresses and its default route."),
                Obstacle::Firewall => Text::new(format!("This host's own firewall refused {} to {server}.", count(finding.count, "request", "requests")))
                    .evidence("The path and the server are not at fault.")
                    .advice("Check the rules for outgoing packets. They may let only the daemon's user out."),
                Obstacle::Forged => Text::new(format!("{server} sent {} that NTS could not authenticate.", count(finding.count, "reply", "replies")))
                    .advice("Check for a device on the way that rewrites or answers NTP."),
                Obstacle::KeyExchange(failure) => self.key_exchange(&server.to_string(), failure, *is_our_clock),
            },
            HostFact::KeyExchangesOnly { outcome } => {
                let tries = count(finding.count, "try at an NTS key exchange", "tries at an NTS key exchange");
                let text = Text::new(format!("No NTP request followed {tries} with {}.", finding.clock));
                match outcome {
                    Connection::Tried => text.more("The server never answered.").advice("Check the firewalls for TCP port 4460."),
                    Connection::Refused => text.more("The server refused the connection.").advice("Check that it serves NTS on TCP port 4460."),
                    Connection::Accepted => text
                        .more("The server was reached, so TLS or its certificate is the likely cause.")
                        .advice("A client whose date is wrong rejects every certificate. Run skewscope check on it."),
                }
            }
}
    }

    fn key_exchange(&self, server: &str, failure: KeyFailure, is_our_clock: bool) -> Text {
        let date = |time: crate::Timestamp| time.format("%Y-%m-%d %H:%M UTC");
        match failure {
            KeyFailure::Refused => Text::new(format!("{server} refuses the NTS key exchange."))
                .advice("Check that it serves NTS, on TCP port 4460 unless another was given."),
            KeyFailure::Silent => Text::new(format!("{server} does not answer the NTS key exchange."))
                .advice("Check that the firewalls let TCP port 4460 through."),
            KeyFailure::Untrusted => Text::new(format!("The NTS certificate of {server} is from no authority that this host trusts."))
                .advice("Check the server's certificate chain, and this host's trusted certificates."),
            KeyFailure::WrongName => Text::new(format!("The NTS certificate of {server} is for another name."))
                .advice("Ask the server by the name in its certificate."),
            KeyFailure::UnreadableTrust => {
                let file = self.report.survey.as_ref().and_then(|survey| survey.unreadable.as_ref());
                Text::new(format!("A file of trusted certificates cannot be read, so {server} cannot be checked."))
                    .more(file.map_or(String::new(), |problem| format!("That is {problem}.")))
                    .advice("If only the daemon may read it, run this as root.")
            }
            KeyFailure::NoAltName => Text::new(format!("The NTS certificate of {server} has no subjectAltName, so skewscope cannot check its name."))
                .evidence("chronyd goes by the CN instead, and may accept it.")
                .advice("Issue the certificate again, with the server's name as a subjectAltName."),
            KeyFailure::Tls => Text::new(format!("The TLS handshake with {server} failed."))
                .advice("Check that this is its NTS port. skewscope needs TLS 1.3, and cannot use a P-521 key."),
            KeyFailure::NotNts => Text::new(format!("{server} speaks TLS on that port, but not NTS."))
                .evidence("It did not agree to the ALPN ntske/1.")
                .advice("Check that this is its NTS port, and that no proxy ends the TLS."),
            KeyFailure::NoNtp => Text::new(format!("{server} does not offer NTPv4 in the NTS key exchange.")).advice(ITS_LOG),
            KeyFailure::NoAlgorithm => Text::new(format!("{server} does not offer AES-SIV-CMAC-256, which NTS demands.")).advice(ITS_LOG),
            KeyFailure::Error(code) => {
                let meanings = [", an unknown critical record", ", a bad request", ", an internal error"];
                let meaning = meanings.get(usize::from(code)).unwrap_or(&"");
                Text::new(format!("{server} ended the NTS key exchange with error {code}{meaning}.")).advice(ITS_LOG)
            }
            KeyFailure::Warning(code) => Text::new(format!("{server} sent the unknown warning {code} in the NTS key exchange."))
                .evidence("A client must take that as an error.")
                .advice(ITS_LOG),
            KeyFailure::UnknownRecord(kind) => Text::new(format!("{server} sent a critical record of the unknown type {kind} in the NTS key exchange."))
                .evidence("A client must take that as an error.")
                .advice(ITS_LOG),
            KeyFailure::NoKeys => Text::new(format!("{server} gave no keys in the NTS key exchange.")).advice(ITS_LOG),
            KeyFailure::Expired(_) | KeyFailure::NotYetValid(_) if is_our_clock => {
                Text::new(format!("The NTS certificate of {server} fails only because this host's clock is wrong."))
                    .evidence("The daemon cannot get the time until the certificate passes. Its dates were ignored for this check.")
                    .advice("Set the clock roughly by hand, or use chrony's nocerttimecheck.")
            }
            KeyFailure::Expired(end) => Text::new(format!("The NTS certificate of {server} expired on {}.", date(end)))
                .evidence("Its dates were ignored for this check.")
                .advice("Check this host's date, and renew the certificate on the server."),
            KeyFailure::NotYetValid(start) => Text::new(format!("The NTS certificate of {server} is not valid before {}.", date(start)))
                .evidence("Its dates were ignored for this check.")
                .advice("Check this host's date, and the certificate on the server."),
        }
    }

    /// A sentence, if the kernel calls the clock synchronised and the servers prove that it is not.
    pub fn against_kernel(&self) -> Option<String> {
        let survey = self.report.survey.as_ref()?;
        let kernel = survey.kernel.filter(|kernel| kernel.is_synchronised)?;
        let proven =
            self.report.clock(&survey.host)?.bounds.last()?.edges().distance_from(Span::ZERO);
        // timesyncd and linuxptp claim no error at all, so a small one disproves nothing.
        (proven > kernel.max_error.max(crate::tuning::NTP_WANDER)).then(|| {
            format!("The kernel says that the clock is synchronised to within {}, and the servers disprove that.", size(kernel.max_error))
        })
    }
}
