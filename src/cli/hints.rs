//! What someone may have meant by a file that does not exist.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use clap::CommandFactory;

use super::args::Cli;

/// Words that capture filters start with.
const FILTER_WORDS: [&str; 12] =
    ["udp", "tcp", "icmp", "icmp6", "port", "host", "net", "src", "dst", "not", "vlan", "ether"];
/// The likeness at which clap suggests a flag.
const ALIKE: f64 = 0.8;

pub fn for_missing(word: &str) -> Option<String> {
    let is_plain = !word.contains(['/', '.']) || word.contains(' ');
    let is_server = word.parse::<IpAddr>().is_ok()
        || word.parse::<SocketAddr>().is_ok()
        || [".org", ".com", ".net", ".gov"]
            .iter()
            .any(|end| word.ends_with(end) && !word.contains('/'));
    if is_server {
        return Some(format!("to measure that host, run skewscope probe {word}"));
    }
    if !word.is_empty()
        && !word.contains('/')
        && Path::new("/sys/class/net").join(word).join("ifindex").exists()
        || word == "any"
    {
        return Some(format!("to capture on that interface, run skewscope -i {word}"));
    }
    if is_plain && FILTER_WORDS.contains(&word.split(' ').next()?) {
        return Some(
            "to filter a file, name it with -r, as in skewscope -r FILE udp port 123".to_owned(),
        );
    }
    let command = Cli::command();
    let likeness = command
        .get_subcommands()
        .map(|known| (strsim::jaro(word, known.get_name()), known.get_name()));
    let (likeness, name) = likeness.max_by(|a, b| a.0.total_cmp(&b.0))?;
    match () {
        () if name == word => Some(format!("for the command, put {name} first")),
        () => (is_plain && likeness >= ALIKE).then(|| format!("did you mean skewscope {name}?")),
    }
}
