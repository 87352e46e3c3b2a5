//! systemd-timesyncd's timesyncd.conf, its drop-ins, and the servers that DHCP gave.

use std::path::Path;

use super::{Fault, Kind, Reader};
use crate::probe::Server;

const DROP_INS: [&str; 4] = ["/etc", "/run", "/usr/local/lib", "/usr/lib"];
const FROM_DHCP: &str = "/run/systemd/netif/state";

#[derive(Default)]
struct Lists {
    servers: Vec<String>,
    /// `None` leaves the list that was compiled in.
    fallback: Option<Vec<String>>,
    /// The stock file shows that list in a comment.
    built_in: Option<String>,
}

pub fn read(reader: &mut Reader, path: &Path) {
    let is_usual = Kind::Timesyncd.usual_places().iter().any(|usual| path == Path::new(usual));
    let folders = match is_usual {
        true => DROP_INS.map(|top| format!("{top}/systemd/timesyncd.conf.d")).to_vec(),
        false => vec![format!("{}.d", path.display())],
    };
    let mut files = reader.files_in(&folders, ".conf");
    // It runs without any file.
    files.splice(..0, (!is_usual || reader.root.path(path).exists()).then(|| path.to_owned()));
    let mut lists = Lists::default();
    for path in &files {
        let (text, mut section) =
            (reader.text(path).unwrap_or_default().replace("\\\n", " "), String::new());
        reader.lines(path, &text, |_, line| lists.line(line, &mut section));
    }
    if is_usual && reader.root.path(FROM_DHCP).exists() {
        let state = reader.text(Path::new(FROM_DHCP)).unwrap_or_default();
        lists
            .servers
            .extend(state.lines().filter_map(|line| line.strip_prefix("NTP=")).flat_map(words));
    }
    let names = if lists.servers.is_empty() { lists.fallback } else { Some(lists.servers) };
    let Some(names) = names else {
        // Public pools allow few queries, so they are asked only when someone has chosen them.
        let example = lists.built_in.unwrap_or("HOST".to_owned());
        reader.found.built_in = Some(format!(
            "{} names no server, so systemd-timesyncd uses a list that is built in. To ask those servers, run: skewscope check {example}",
            path.display()
        ));
        return;
    };
    for name in names {
        match Server::parse(&name, None) {
            Ok(server) => reader.found.servers.push(server),
            Err(problem) => reader.found.problems.push(format!("{}: {problem}", path.display())),
        }
    }
}

fn words(list: &str) -> impl Iterator<Item = String> {
    list.split_whitespace().map(|word| word.trim_matches('"').to_owned())
}

impl Lists {
    fn line(&mut self, line: &str, section: &mut String) -> Result<(), Fault> {
        if let Some(names) = line.strip_prefix("#FallbackNTP=").filter(|names| !names.is_empty()) {
            self.built_in = Some(names.to_owned());
        }
        if line.is_empty() || line.starts_with(['#', ';']) {
            return Ok(());
        }
        if line.starts_with('[') {
            line.clone_into(section);
            return Ok(());
        }
        let (key, value) = line
            .split_once('=')
            .filter(|_| section == "[Time]")
            .ok_or(Fault::Unknown(line.to_owned()))?;
        let list = match key.trim() {
            "NTP" => &mut self.servers,
            "FallbackNTP" => self.fallback.get_or_insert_default(),
            key if key.ends_with("Sec") => return Ok(()),
            key => return Err(Fault::Unknown(key.to_owned())),
        };
        // An empty value starts the list again.
        if value.trim().is_empty() {
            list.clear();
        }
        list.extend(words(value));
        Ok(())
    }
}
