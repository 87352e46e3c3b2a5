//! Which flags each command's help shows. All of them stay accepted.

use clap::{Command, CommandFactory};

use super::args::{Cli, EXAMPLES};

/// `--help` shows these, and `-h` does not.
const RARE: &str = "optional-config read time-stamp-type list-time-stamp-types no-promiscuous-mode \
    snapshot-length ntp-port stamp-port file-size rotate-seconds file-count time-column offset-column \
    error-column forward-column reverse-column unit sample-interval max-offset max-client-error strict \
    max-skew nts-ca local-time";

/// Commands share whole groups of flags, and these do nothing useful for this one.
const POINTLESS: [(&str, &str); 5] = [
    ("check", "file-size rotate-seconds file-count method max-client-error max-skew"),
    ("demo", "file-size rotate-seconds file-count max-client-error"),
    ("export", "list-interfaces list-time-stamp-types speed"),
    ("compare", "list-interfaces list-time-stamp-types speed method reference"),
    ("probe", "max-client-error"),
];

pub fn command() -> Command {
    let formats = format!(
        "Formats:\npcap and pcapng captures, irtt JSON, {}. Any of them may be compressed with gzip, xz or zstd.",
        crate::decode::log::names()
    );
    let all = Cli::command().after_long_help(format!("{formats}\n\n{EXAMPLES}"));
    tidied(all).mut_subcommands(tidied)
}

fn tidied(command: Command) -> Command {
    let own = POINTLESS.iter().find(|(name, _)| *name == command.get_name());
    command.mut_args(|flag| {
        let is_among = |names: &str| names.split(' ').any(|name| Some(name) == flag.get_long());
        // -n is only there so that tcpdump's command lines work.
        let is_rare = is_among(RARE) || flag.get_short() == Some('n');
        let is_hidden = flag.is_hide_set() || own.is_some_and(|(_, names)| is_among(names));
        flag.hide_short_help(is_rare).hide(is_hidden)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flag_that_is_listed_exists() {
        let all = command();
        let has = |command: &Command, name| {
            command.get_arguments().any(|flag| flag.get_long() == Some(name))
        };
        for name in RARE.split(' ') {
            assert!(has(&all, name) || all.get_subcommands().any(|own| has(own, name)), "{name}");
        }
        for (own, names) in POINTLESS {
            let own = all.find_subcommand(own).unwrap();
            names.split(' ').for_each(|name| assert!(has(own, name), "{name}"));
        }
    }

    #[test]
    fn a_flag_that_is_left_out_is_still_accepted() {
        let mut check = command().find_subcommand("check").unwrap().clone();
        let [short, long] =
            [check.render_help(), check.render_long_help()].map(|it| it.to_string());
        assert!(!short.contains("--nts-ca") && long.contains("--nts-ca"));
        assert!(!long.contains("--max-skew"));
        assert!(command().try_get_matches_from(["skewscope", "check", "--max-skew", "5"]).is_ok());
    }
}
