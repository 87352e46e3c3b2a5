//! The command line: arguments, configuration, and one file for each command.

mod align;
mod args;
mod check;
mod compare;
mod config;
mod demo;
mod export;
mod files;
mod help;
mod hints;
mod inputs;
mod interfaces;
mod limits;
mod metrics;
mod offset;
mod options;
mod output;
mod peer;
mod probe;
mod recording;
mod run;
mod simulate;
mod values;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::FromArgMatches;

use self::args::{Action, Cli};
use self::config::Config;

/// How a command that did its work ends.
#[derive(Clone, Copy, PartialEq)]
enum ExitStatus {
    Done = 0,
    LimitBroken = 1,
    /// It has already said why.
    Failed = 2,
}

/// The `skewscope` program.
pub fn main() -> ExitCode {
    end_on_panic();
    if std::env::args_os().len() < 2 {
        let _ = io::stderr().write_all(args::FIRST_STEPS.as_bytes());
        return ExitCode::from(ExitStatus::Failed as u8);
    }
    let cli =
        Cli::from_arg_matches(&help::command().get_matches()).unwrap_or_else(|error| error.exit());
    let status = dispatch(cli).unwrap_or_else(|error| {
        // The reader has seen enough, as `head` has.
        if error
            .chain()
            .filter_map(|cause| cause.downcast_ref::<io::Error>())
            .any(|e| e.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitStatus::Done;
        }
        let hint = error.downcast_ref().and_then(|inputs::Missing(word)| hints::for_missing(word));
        output::say(&format!(
            "{error:#}{}",
            hint.map(|hint| format!("; {hint}")).unwrap_or_default()
        ));
        ExitStatus::Failed
    });
    ExitCode::from(status as u8)
}

/// A monitor that has lost a thread would go on serving old answers.
fn end_on_panic() {
    let tell = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        tell(panic);
        output::say("stopped by an internal error");
        std::process::exit(ExitStatus::Failed as i32);
    }));
}

fn dispatch(cli: Cli) -> Result<ExitStatus> {
    let config = Config::load(
        cli.config
            .or(cli.optional_config.filter(|path| !matches!(path.try_exists(), Ok(false))))
            .as_deref(),
    )?;
    let Some(command) = cli.command else {
        let job = inputs::job(&cli.watch.inputs, &config)?;
        return run::watch(job, &cli.watch.screen, &cli.watch.outputs, &config);
    };
    if cli.watch != Default::default() {
        bail!("put options after the command's name");
    }
    match command {
        Action::Report { inputs, outputs } => {
            run::report(inputs::job(&inputs, &config)?, &outputs, &config)
        }
        Action::Check(args) => check::run(&args, &config),
        Action::Demo(args) => demo::run(&args, &config),
        Action::Export(args) => export::run(&args, &config),
        Action::Compare(args) => compare::run(&args, &config),
        Action::Align(args) => align::run(&args, &config),
        Action::Probe(args) => probe::run(&args, &config),
        Action::Offset(args) => offset::run(&args),
        Action::Peer(args) => peer::run(&args, &config),
        Action::Simulate(args) => simulate::run(&args, &config),
        Action::Completions { shell } => {
            // The generator panics on a write error, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut help::command(), "skewscope", &mut script);
            output::print(|out| out.write_all(&script))
        }
        Action::Man => output::print(manual),
        #[cfg(has_notices)]
        Action::Notices => {
            output::print(|out| out.write_all(include_bytes!(env!("SKEWSCOPE_NOTICES"))))
        }
    }
}

/// One page, with a section for each command.
fn manual(out: &mut dyn Write) -> io::Result<()> {
    let mut command = help::command().disable_help_subcommand(true);
    command.build();
    let page = clap_mangen::Man::new(command.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    for subcommand in command.get_subcommands() {
        let (page, mut text) = (clap_mangen::Man::new(subcommand.clone()), Vec::new());
        page.render_synopsis_section(&mut text)?;
        page.render_description_section(&mut text)?;
        page.render_options_section(&mut text)?;
        writeln!(out, ".SH \"SKEWSCOPE {}\"", subcommand.get_name().to_uppercase())?;
        out.write_all(String::from_utf8_lossy(&text).replace(".SH ", ".SS ").as_bytes())?;
    }
    page.render_extra_section(out)
}

#[cfg(test)]
mod tests {
    /// The test runs itself again, and panics there.
    #[test]
    fn a_dying_thread_ends_the_process_with_a_message() {
        const INSIDE: &str = "SKEWSCOPE_TEST_PANIC";
        if std::env::var_os(INSIDE).is_some() {
            super::end_on_panic();
            return drop(std::thread::spawn(|| panic!("on purpose")).join());
        }
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        let done = again.args(["--nocapture", "a_dying_thread"]).env(INSIDE, "1").output().unwrap();
        assert_eq!(done.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&done.stderr).contains("stopped by an internal error"));
    }
}
