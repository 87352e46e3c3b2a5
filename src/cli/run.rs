//! Running a job to its end, under the TUI or without it.

use std::io::{self, IsTerminal, Write};

use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{Receiver, select};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};

use super::config::Config;
use super::inputs::Job;
use super::metrics::{self, Metrics};
use super::options::{Outputs, ScreenOptions};
use super::{ExitStatus, limits, output};
use crate::model::ClockName;
use crate::pipeline::{Cadence, Command, Phase, Pipeline, Player, Snapshot, Target};
use crate::report::Length;
use crate::tui::{self, App, Look};

const STOP_SIGNALS: [i32; 4] = [SIGINT, SIGQUIT, SIGTERM, SIGHUP];

/// Fires on Ctrl-C, SIGQUIT, SIGTERM or a hang-up. A second signal ends the process, in case it is stuck.
pub fn stop_signal() -> Result<Receiver<()>> {
    // Catching SIGXFSZ turns a file size limit into an ordinary write error.
    let mut signals = signal_hook::iterator::Signals::new(STOP_SIGNALS.iter().chain(&[SIGXFSZ]))?;
    let (sender, receiver) = crossbeam_channel::bounded(1);
    std::thread::Builder::new().name("signals".to_owned()).spawn(move || {
        let mut first: Option<std::time::Instant> = None;
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            // A terminal and a parent such as sudo may each send the same one.
            if first.get_or_insert_with(std::time::Instant::now).elapsed().as_secs() > 0 {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
            let _ = sender.try_send(());
        }
    })?;
    Ok(receiver)
}

/// A job that is under way.
pub struct Run {
    pub pipeline: Pipeline,
    /// Only for a screen.
    player: Option<Player>,
    title: String,
    references: Vec<ClockName>,
    hosts: Vec<ClockName>,
    stop: Receiver<()>,
    warned: Vec<String>,
    needs_answer: bool,
    interrupted: bool,
}

impl Run {
    pub fn start(mut job: Job, outputs: &Outputs, config: &Config) -> Result<Self> {
        job.plan.settings.max_error = outputs.max_error.or(config.report.max_error);
        if outputs.strict && job.plan.settings.max_error.is_none() {
            return Err(anyhow!("--strict needs a limit to prove; add --max-error"));
        }
        let listener = outputs.metrics.map(metrics::bind).transpose()?;
        if let Some(path) = &outputs.html {
            output::keep_off_standard_output("--html", path)?;
            job.allow_output(path)?;
        }
        job.ready()?;
        let serve = |listener| Metrics::serve(listener, config.report.max_series);
        let stop = stop_signal()?;
        // This thread may be waiting for a stalled reader when the signal comes.
        for signal in STOP_SIGNALS.into_iter().filter(|_| job.plan.is_live()) {
            signal_hook::flag::register(signal, job.plan.stop.clone())?;
        }
        job.plan.latest = listener.map(serve).transpose()?;
        Ok(Self {
            player: (job.plan.cadence == Cadence::Often)
                .then(|| Player::new(&mut job.plan))
                .transpose()?,
            title: job.title(),
            needs_answer: job.needs_answer,
            interrupted: false,
            references: job.plan.settings.mesh.references.clone(),
            hosts: job.plan.hosts.clone(),
            stop,
            pipeline: Pipeline::start(job.plan)?,
            warned: Vec::new(),
        })
    }

    /// Waits for the last snapshot, and gives the earlier ones to `each`.
    pub fn complete(&mut self, mut each: impl FnMut(&Snapshot) -> Result<()>) -> Result<Snapshot> {
        loop {
            select! {
                recv(self.stop) -> _ => {
                    self.interrupted = true;
                    self.pipeline.send(Command::Finish);
                }
                recv(self.pipeline.snapshots) -> snapshot => {
                    let snapshot = snapshot.map_err(|_| died())?;
                    self.warn(&snapshot);
                    if snapshot.phase == Phase::Done {
                        return Ok(snapshot);
                    }
                    // The -w file must be closed properly, even when nobody reads the reports.
                    each(&snapshot).inspect_err(|_| _ = self.pipeline.finish())?;
                }
            }
        }
    }

    pub fn was_interrupted(&self) -> bool {
        self.interrupted || !self.stop.is_empty()
    }

    fn warn(&mut self, snapshot: &Snapshot) {
        let new = snapshot.report.warnings.iter().filter(|warning| !self.warned.contains(warning));
        new.for_each(|warning| output::say(&format!("warning: {warning}")));
        self.warned.clone_from(&snapshot.report.warnings);
    }

    /// Tells what failed.
    pub fn status(&self, last: &Snapshot) -> ExitStatus {
        let mut errors = last.errors.clone();
        let is_known = |name: &&ClockName| {
            last.report.links.iter().any(|link| link.local == **name || link.remote == **name)
        };
        let unknown =
            self.references.iter().filter(|name| !is_known(name) && !last.report.links.is_empty());
        errors.extend(
            unknown
                .map(|name| format!("the reference {name} is not one of the clocks in the input")),
        );
        let unseen = self.hosts.iter().filter(|name| !is_known(name));
        errors.extend(
            unseen.map(|name| format!("--host {name} is not one of the clocks in the input")),
        );
        let links = || last.report.links.iter();
        if self.needs_answer
            && links()
                .all(|link| link.samples == 0 && (link.kind.has_clock() || link.exchanges == 0))
        {
            // A kiss of death, or a reply with impossible stamps, is an exchange without a sample.
            errors.push(match links().any(|link| link.exchanges > 0) {
                true => "no host answered with a usable time".to_owned(),
                false if last.report.survey.is_some() && last.report.asked.is_empty() => {
                    "there is no server to ask".to_owned()
                }
                false => "no answer from any host".to_owned(),
            });
        }
        errors.iter().for_each(|error| output::say(error));
        if errors.is_empty() { ExitStatus::Done } else { ExitStatus::Failed }
    }

    fn conclude(&self, last: &Snapshot, outputs: &Outputs, config: &Config) -> Result<ExitStatus> {
        if let Some(path) = outputs.html.as_ref().filter(|_| has_results(last)) {
            let page = crate::report::html(&last.report, &self.title, |request| {
                self.pipeline.plot(request)
            })?;
            output::write_atomically(path, |mut file| Ok(file.write_all(page.as_bytes())?))?;
        }
        let mut broken = limits::broken(&last.report, outputs, config);
        if self.needs_answer {
            broken.extend(limits::unvouched(&last.report, outputs, config));
        }
        broken.iter().for_each(|limit| output::say(limit));
        let mut unchecked = limits::unchecked(&last.report, outputs, config);
        unchecked.extend(limits::no_usable_time(&last.report));
        unchecked.iter().for_each(|limit| output::say(limit));
        Ok(match self.status(last) {
            ExitStatus::Done if !broken.is_empty() => ExitStatus::LimitBroken,
            ExitStatus::Done if !unchecked.is_empty() => ExitStatus::Failed,
            status => status,
        })
    }
}

fn died() -> anyhow::Error {
    anyhow!("the analysis ended unexpectedly")
}

/// What was read before a failure is still reported. A failure with nothing read is only an error.
pub fn has_results(last: &Snapshot) -> bool {
    last.errors.is_empty() || last.report.packets.used() > 0
}

/// The TUI, where there is a terminal and no report was asked for.
pub fn watch(
    job: Option<Job>,
    screen: &ScreenOptions,
    outputs: &Outputs,
    config: &Config,
) -> Result<ExitStatus> {
    let wants_report = outputs.json || outputs.every.is_some() || !io::stdout().is_terminal();
    let Some(mut job) = job else { return Ok(ExitStatus::Done) };
    if wants_report {
        return report(Some(job), outputs, config);
    }
    anyhow::ensure!(
        !(job.protected.contains(&"-".into()) && io::stdin().is_terminal()),
        "standard input is the terminal; pipe a capture in"
    );
    job.plan.cadence = Cadence::Often;
    let mut run = Run::start(job, outputs, config)?;
    let look = Look {
        ascii: screen.ascii || config.screen.ascii,
        no_colour: std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()),
    };
    let mut player = run.player.take().ok_or_else(died)?;
    let shown = tui::run(&mut run.pipeline, &mut player, App::new(&run.title, look), &run.stop);
    // A page and an exit status are about the whole input, wherever the user has been in it.
    let is_judged = outputs.html.is_some() || limits::are_set(outputs, config);
    let last = match player.has_moved && is_judged {
        true => {
            player.go(&mut run.pipeline, Target::End, None).map_err(anyhow::Error::msg)?;
            run.complete(|_| Ok(()))?
        }
        false => run.pipeline.finish().ok_or_else(died)?,
    };
    shown.context("the terminal")?;
    if player.has_moved && !is_judged {
        return Ok(if last.errors.is_empty() { ExitStatus::Done } else { run.status(&last) });
    }
    run.warn(&last);
    run.conclude(&last, outputs, config)
}

pub fn report(job: Option<Job>, outputs: &Outputs, config: &Config) -> Result<ExitStatus> {
    let Some(mut job) = job else { return Ok(ExitStatus::Done) };
    job.plan.cadence = outputs.every.map_or(Cadence::Never, Cadence::Every);
    // Elsewhere the text report and the metrics say it, and cron is not sent mail for it.
    for state in
        job.plan.interfaces().filter(|_| job.has_chosen_stamps || io::stderr().is_terminal())
    {
        output::say(&state.to_string());
    }
    if job.plan.is_endless() && !job.is_brief && io::stderr().is_terminal() {
        output::say(&format!("watching {}; Ctrl-C ends it and prints the report", job.title()));
    }
    let mut run = Run::start(job, outputs, config)?;
    let last = run.complete(|snapshot| {
        outputs.every.map_or(Ok(()), |_| output::print_json(&snapshot.report).map(drop))
    })?;
    let as_json = outputs.json || outputs.every.is_some();
    let printed = match () {
        () if !has_results(&last) => Ok(ExitStatus::Failed),
        () if as_json => output::print_json(&last.report),
        () => output::print(|out| {
            crate::report::text(
                out,
                &last.report,
                if outputs.all { Length::All } else { Length::Short },
            )
        }),
    };
    if as_json
        && last.report.links.is_empty()
        && last.report.findings.is_empty()
        && last.report.survey.is_none()
        && last.errors.is_empty()
    {
        output::say(crate::report::summary::nothing_found(&last.report));
    }
    // A closed pipe does not hide a broken limit.
    match run.conclude(&last, outputs, config)? {
        ExitStatus::Done => printed,
        status => Ok(status),
    }
}

/// Runs a job for a command that works on its finished report.
pub fn analyse(job: Job, config: &Config) -> Result<(Snapshot, ExitStatus, Pipeline)> {
    let mut run = Run::start(job, &Outputs::default(), config)?;
    let last = run.complete(|_| Ok(()))?;
    let status = run.status(&last);
    Ok((last, status, run.pipeline))
}
