//! ntp.conf of ntpd, NTPsec and BusyBox, and OpenNTPD's ntpd.conf. A comment may start anywhere.

use std::path::{Path, PathBuf};

use super::{Fault, Reader, port};
use crate::probe::{Nts, Server};

const DIRECTIVES: &str = "broadcast broadcastclient broadcastdelay calldelay controlkey crypto device disable \
    discard driftfile dscp enable extra filegen fudge includefile interface keys keysdir leapfile \
    leapsmearinterval limit logconfig logfile manycastclient manycastserver mru multicastclient nic nonvolatile \
    ntpsigndsocket nts peer phone pidfile pollskewlist pool refclock requestkey reset restrict revoke rlimit \
    saveconfigdir server setvar statistics statsdir tinker tos trap trustedkey ttl unpeer unrestrict";
const OPENNTPD: [&str; 6] = ["servers", "sensor", "listen", "constraint", "constraints", "query"];

pub fn is_directive(word: &str) -> bool {
    DIRECTIVES.split(' ').any(|known| known == word)
}

pub fn is_openntpds(word: &str) -> bool {
    OPENNTPD.contains(&word)
}

/// NTPsec also reads the `drop_ins` in ntp.d beside the file.
pub fn read(reader: &mut Reader, path: &Path, drop_ins: bool) {
    let mut files = vec![path.to_owned()];
    if drop_ins {
        files.extend(reader.files_in(&[path.with_file_name("ntp.d")], ".conf"));
    }
    let mut authority = None;
    files.iter().for_each(|path| file(reader, path, &mut authority));
    for nts in reader.found.servers.iter_mut().filter_map(|server| server.nts.as_mut()) {
        if nts.trusted.is_empty() {
            nts.trusted.extend(authority.clone());
        }
    }
}

fn file(reader: &mut Reader, path: &Path, authority: &mut Option<PathBuf>) {
    if let Some(lines) = reader.text(path) {
        text(reader, path, &lines, authority);
    }
}

/// `authority` is the certificate that all NTS servers are checked against.
pub fn text(reader: &mut Reader, path: &Path, text: &str, authority: &mut Option<PathBuf>) {
    reader.lines(path, text, |reader, line| {
        let line = line.split('#').next().unwrap_or_default();
        let words: Vec<&str> = line.split_whitespace().map(|word| word.trim_matches('"')).collect();
        match words[..] {
            [] => {}
            [kind @ ("server" | "peer" | "pool" | "servers"), ref rest @ ..] => {
                return source(reader, matches!(kind, "pool" | "servers"), rest);
            }
            ["includefile", name, ..] => {
                file(reader, &path.with_file_name("").join(name), authority)
            }
            ["refclock" | "sensor", ..] => reader.found.has_reference_clock = true,
            [switch @ ("disable" | "enable"), ref flags @ ..] if flags.contains(&"ntp") => {
                reader.found.is_disabled = switch == "disable"
            }
            ["tos", ref options @ ..] if let Some(count) = after(options, "minsane") => {
                reader.found.habits.fewest_sources = count.parse().ok()
            }
            ["nts", ref options @ ..] => {
                *authority =
                    after(options, "ca").map(|file| reader.root.path(file)).or(authority.take())
            }
            [word, ..] if is_directive(word) || is_openntpds(word) => {}
            [word, ..] => return Err(Fault::Unknown(word.to_owned())),
        }
        Ok(())
    });
}

fn after<'a>(words: &[&'a str], name: &str) -> Option<&'a str> {
    words.windows(2).find(|pair| pair[0] == name).map(|pair| pair[1])
}

fn source(reader: &mut Reader, is_pool: bool, words: &[&str]) -> Result<(), Fault> {
    let words = if let ["-4" | "-6", rest @ ..] = words { rest } else { words };
    let (address, options) =
        words.split_first().ok_or(Fault::Bad("it names no server".to_owned()))?;
    // These addresses stand for reference clocks. The one of type 1 is the host's own, and no source.
    if let Some(driver) = address.strip_prefix("127.127.") {
        reader.found.has_reference_clock |= !driver.starts_with("1.");
        return Ok(());
    }
    let (host, given) = Server::split(address);
    let (mut server, given) = (
        Server::new(host),
        given.or(after(options, "port")).map(|text| port(Some(text))).transpose()?,
    );
    server.addresses = if is_pool { Server::POOL } else { 1 };
    if options.contains(&"nts") {
        let trusted = after(options, "ca").map(|file| reader.root.path(file)).into_iter().collect();
        server.nts = Some(Nts {
            port: given.unwrap_or(Nts::PORT),
            trusted,
            is_unchecked: options.contains(&"noval"),
            ..Nts::default()
        });
    } else {
        server.port = given.unwrap_or(server.port);
    }
    match options.contains(&"noselect") {
        true => reader.found.habits.unselected.push(server.host),
        false => reader.found.servers.push(server),
    }
    Ok(())
}
