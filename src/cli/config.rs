//! The configuration file. config/skewscope.toml shows and explains every default.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::values::SeverityLevel;
use crate::analysis::methods::Parameters;
use crate::analysis::{Limits, MeshSettings, Settings, TimelineSettings};
use crate::capture::{MAX_TOML, read_text};
use crate::time::{Skew, Span};

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub capture: CaptureConfig,
    timeline: TimelineSettings,
    mesh: MeshSettings,
    limits: Limits,
    pub compare: Parameters,
    pub report: ReportConfig,
    pub screen: ScreenConfig,
    pub probe: Probe,
    pub peer: Peer,
    /// The file itself, which no output may overwrite.
    #[serde(skip)]
    pub path: Option<PathBuf>,
}

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CaptureConfig {
    pub ntp_ports: Vec<u16>,
    pub stamp_ports: Vec<u16>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReportConfig {
    pub max_offset: Option<Span>,
    pub max_error: Option<Span>,
    pub max_client_error: Option<Span>,
    pub max_skew: Option<Skew>,
    pub fail_on: Option<SeverityLevel>,
    pub max_series: usize,
}

impl Default for ReportConfig {
    fn default() -> Self {
        Self {
            max_offset: None,
            max_error: None,
            max_client_error: None,
            max_skew: None,
            fail_on: None,
            max_series: 2_000,
        }
    }
}

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ScreenConfig {
    pub ascii: bool,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Probe {
    pub interval: Span,
}

impl Default for Probe {
    fn default() -> Self {
        Self { interval: Span::from_secs(64) }
    }
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Peer {
    pub listen: Option<String>,
    pub neighbours: Vec<String>,
    pub key_file: Option<PathBuf>,
    pub reference: bool,
    pub poll: Span,
}

impl Default for Peer {
    fn default() -> Self {
        Self {
            listen: None,
            neighbours: Vec::new(),
            key_file: None,
            reference: false,
            poll: Span::from_secs(1),
        }
    }
}

impl Config {
    pub fn load(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        let config =
            read_text(path, MAX_TOML).map_err(Into::into).and_then(|text| Self::parse(&text));
        Ok(Self {
            path: Some(path.to_owned()),
            ..config.with_context(|| path.display().to_string())?
        })
    }

    fn parse(text: &str) -> Result<Self> {
        let config: Self = toml::from_str(text)?;
        let timeline = config.timeline;
        for (key, chance) in [("timeline.q", timeline.q), ("timeline.p0", timeline.p0)] {
            ensure!(0.0 < chance && chance < 1.0, "{key} must be between 0 and 1");
        }
        for (key, span) in
            [("probe.interval", config.probe.interval), ("peer.poll", config.peer.poll)]
        {
            ensure!(span > Span::ZERO, "{key} must be above zero");
        }
        let sizes = [
            timeline.min_step,
            timeline.min_path_change,
            timeline.min_span,
            config.compare.tolerance,
            config.compare.band,
        ];
        ensure!(
            sizes
                .into_iter()
                .chain(config.report.max_offset)
                .chain(config.report.max_error)
                .all(|size| size >= Span::ZERO),
            "no duration may be negative"
        );
        Ok(config)
    }

    /// `references` are those on the command line, which beat the file's.
    pub fn settings(&self, references: &[String]) -> Settings {
        let mut settings = Settings {
            timeline: self.timeline,
            mesh: self.mesh.clone(),
            limits: self.limits,
            parameters: self.compare,
            ..Settings::default()
        };
        if !references.is_empty() {
            settings.mesh.references = references.iter().map(|name| name.as_str().into()).collect();
        }
        settings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_file_holds_the_defaults() {
        assert_eq!(
            Config::parse(include_str!("../../config/skewscope.toml")).unwrap(),
            Config::default()
        );
    }

    #[test]
    fn an_unknown_key_is_named_with_its_line() {
        let error = Config::parse("[timeline]\nq = 0.1\nmin_stp = 1\n").unwrap_err().to_string();
        assert!(error.contains("min_stp") && error.contains("line 3"), "{error}");
    }
}
