//! ntpd-rs's ntp.toml.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::Reader;
use crate::probe::{Nts, Server};

/// Its default for `minimum-agreeing-sources`.
const FEWEST_SOURCES: u16 = 3;

#[derive(Deserialize)]
struct NtpToml {
    #[serde(default)]
    source: Vec<SourceTable>,
    #[serde(default)]
    observability: Observability,
    #[serde(default)]
    synchronization: Synchronization,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Observability {
    observation_path: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Synchronization {
    minimum_agreeing_sources: Option<u16>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct SourceTable {
    mode: String,
    address: Option<String>,
    count: Option<usize>,
    certificate_authority: Option<PathBuf>,
}

pub fn read(reader: &mut Reader, path: &Path) {
    let Some(text) = reader.text(path) else { return };
    let file = match toml::from_str::<NtpToml>(&text) {
        Ok(file) => file,
        Err(error) => {
            let line = error.span().map_or(1, |span| text[..span.start].matches('\n').count() + 1);
            let problem = format!("{}, line {line}: {}", path.display(), error.message());
            return reader.found.problems.push(problem);
        }
    };
    let habits = &mut reader.found.habits;
    habits.socket = file.observability.observation_path;
    habits.fewest_sources = file.synchronization.minimum_agreeing_sources.or(Some(FEWEST_SOURCES));
    for source in file.source {
        if let Err(problem) = add(reader, source) {
            reader.found.problems.push(format!("{}: {problem}", path.display()));
        }
    }
}

fn add(reader: &mut Reader, source: SourceTable) -> Result<(), String> {
    let nts = match &*source.mode {
        "server" | "pool" => None,
        "nts" | "nts-pool" => {
            let trusted =
                source.certificate_authority.iter().map(|file| reader.root.path(file)).collect();
            Some(Nts { trusted, ..Nts::default() })
        }
        "sock" | "pps" => {
            reader.found.has_reference_clock = true;
            return Ok(());
        }
        other => return Err(format!("the mode {other:?} is not understood")),
    };
    let mut server = Server::parse(&source.address.ok_or("a source has no address")?, nts)?;
    if source.mode.ends_with("pool") {
        server.addresses = source.count.unwrap_or(Server::POOL);
    }
    reader.found.servers.push(server);
    Ok(())
}
