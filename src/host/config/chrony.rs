//! chrony.conf. Case does not matter, and only a whole line can be a comment.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{Fault, Reader, port};
use crate::probe::{Nts, Server};

const DIRECTIVES: &str = "acquisitionport allow authselectmode bindacqaddress bindacqdevice bindaddress \
    bindcmdaddress bindcmddevice binddevice broadcast clientloglimit clockprecision cmdallow cmddeny cmdport \
    cmdratelimit combinelimit commandkey confdir corrtimeratio deny driftfile dscp dumpdir dumponexit \
    fallbackdrift generatecommandkey hwclockfile hwtimestamp hwtstimeout include initstepslew keyfile \
    leapseclist leapsecmode leapsectz local lock_all log logbanner logchange logdir mailonchange makestep manual \
    maxchange maxclockerror maxdistance maxdrift maxjitter maxntsconnections maxsamples maxslewrate \
    maxupdateskew minsamples minsources nocerttimecheck noclientlog nosystemcert ntpsigndsocket ntsaeads \
    ntscachedir ntsdumpdir ntsntpserver ntsport ntsprocesses ntsratelimit ntsrefresh ntsrotate ntsservercert \
    ntsserverkey ntstrustedcerts opencommands peer pidfile pool port ptpdomain ptpport ratelimit refclock \
    refresh reselectdist rtcautotrim rtcdevice rtcfile rtconutc rtcsync sched_priority server smoothtime \
    sourcedir stratumweight tempcomp user";

pub fn is_directive(word: &str) -> bool {
    DIRECTIVES.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

/// chronyd cuts the directives on its command line into words, in place. So /proc no longer shows where each ends.
pub fn directives(arguments: &[String]) -> String {
    const SOURCES: [&str; 3] = ["server", "pool", "peer"];
    const ALSO_OPTIONS: [&str; 4] = ["port", "ntsport", "minsamples", "maxsamples"];
    let (mut text, mut is_source) = (String::new(), false);
    for word in arguments.iter().flat_map(|argument| argument.split_whitespace()) {
        let is_among = |words: &[&str]| words.iter().any(|own| own.eq_ignore_ascii_case(word));
        let begins = is_directive(word) && !(is_source && is_among(&ALSO_OPTIONS));
        is_source = if begins { is_among(&SOURCES) } else { is_source };
        text.extend([if begins && !text.is_empty() { "\n" } else { " " }, word]);
    }
    text
}

pub struct Chrony<'a, 'b> {
    reader: &'a mut Reader<'b>,
    certificates: &'a mut Certificates,
}

/// Trusted certificates come in numbered sets, which may be listed after the servers that use them.
#[derive(Default)]
struct Certificates {
    sets: BTreeMap<String, Vec<PathBuf>>,
    /// By the server's place.
    uses: Vec<(usize, String)>,
    shuns_system: bool,
}

pub fn read(reader: &mut Reader, start: impl FnOnce(&mut Chrony)) {
    let mut certificates = Certificates::default();
    start(&mut Chrony { reader, certificates: &mut certificates });
    for (place, set) in &certificates.uses {
        if let Some(nts) = &mut reader.found.servers[*place].nts {
            nts.trusted = certificates.sets.get(set).cloned().unwrap_or_default();
            nts.trusts_system = set == "0" && !certificates.shuns_system;
        }
    }
}

impl Chrony<'_, '_> {
    pub fn file(&mut self, path: &Path) {
        let Some(text) = self.reader.text(path) else { return };
        // Such a file may be half written, so chronyd ignores a last line without an end.
        let is_sources = path.extension().is_some_and(|ending| ending == "sources");
        let end = if is_sources { text.rfind('\n').map_or(0, |end| end + 1) } else { text.len() };
        if !text[end..].trim().is_empty() {
            self.reader.found.problems.push(format!(
                "{}: its last line has no end, so chronyd ignores it",
                path.display()
            ));
        }
        self.text(path, &text[..end]);
    }

    pub fn text(&mut self, path: &Path, text: &str) {
        let certificates = &mut *self.certificates;
        self.reader.lines(path, text, |reader, line| Chrony { reader, certificates }.line(line));
    }

    fn line(&mut self, line: &str) -> Result<(), Fault> {
        let words: Vec<&str> = line.split_whitespace().collect();
        let Some((directive, rest)) =
            words.split_first().filter(|_| !line.starts_with(['#', '!', ';', '%']))
        else {
            return Ok(());
        };
        let files = match (&*directive.to_lowercase(), rest) {
            (kind @ ("server" | "peer" | "pool"), _) => return self.source(kind == "pool", rest),
            ("include", [pattern, ..]) => {
                let files = self.reader.root.matches(pattern);
                let files = files.map_err(|error| Fault::Bad(format!("{pattern}: {error}")))?;
                // A pattern may match nothing, but a plain name must be there.
                if files.is_empty() && !pattern.contains(['*', '?', '[']) {
                    vec![pattern.into()]
                } else {
                    files
                }
            }
            ("confdir", _) => self.reader.files_in(rest, ".conf"),
            ("sourcedir", _) => self.reader.files_in(rest, ".sources"),
            (other, _) => return self.setting(other, rest),
        };
        files.iter().for_each(|file| self.file(file));
        Ok(())
    }

    fn setting(&mut self, directive: &str, values: &[&str]) -> Result<(), Fault> {
        let (habits, number) =
            (&mut self.reader.found.habits, values.first().and_then(|value| value.parse().ok()));
        match (directive, values) {
            ("acquisitionport", _) => habits.source_port = number.filter(|&port| port > 0),
            ("minsources", _) => habits.fewest_sources = number,
            ("cmdport", _) => habits.command_port = number,
            ("refclock", _) => self.reader.found.has_reference_clock = true,
            ("nosystemcert", _) => self.certificates.shuns_system = true,
            ("ntstrustedcerts", [set @ .., path]) => {
                let set = set.first().unwrap_or(&"0").to_string();
                self.certificates.sets.entry(set).or_default().push(self.reader.root.path(path));
            }
            _ if is_directive(directive) => {}
            _ => return Err(Fault::Unknown(directive.to_owned())),
        }
        Ok(())
    }

    fn source(&mut self, is_pool: bool, words: &[&str]) -> Result<(), Fault> {
        let (host, options) =
            words.split_first().ok_or(Fault::Bad("it names no server".to_owned()))?;
        let options = &options
            [..options.iter().position(|word| word.starts_with('#')).unwrap_or(options.len())];
        let place = |name: &str| options.iter().position(|word| word.eq_ignore_ascii_case(name));
        let value = |name| place(name).map(|place| options.get(place + 1).copied());
        let habits = &mut self.reader.found.habits;
        if place("noselect").is_some() {
            habits.unselected.push(host.to_string());
            return Ok(());
        }
        let key = value("key").flatten().and_then(|key| key.parse().ok());
        habits.keys.extend(key.map(|key| (host.to_string(), key)));
        let mut server = Server::new(host);
        server.port = value("port").map(port).transpose()?.unwrap_or(server.port);
        if is_pool {
            server.addresses = value("maxsources")
                .flatten()
                .and_then(|count| count.parse().ok())
                .unwrap_or(Server::POOL);
        }
        if place("nts").is_some() {
            server.nts = Some(Nts {
                port: value("ntsport").map(port).transpose()?.unwrap_or(Nts::PORT),
                ..Nts::default()
            });
            let set = value("certset").flatten().unwrap_or("0").to_owned();
            self.certificates.uses.push((self.reader.found.servers.len(), set));
        }
        self.reader.found.servers.push(server);
        Ok(())
    }
}
