//! The settings of ptp4l and phc2sys, from the command line or else from the file.

use std::collections::BTreeMap;

use super::arguments::Arguments;

pub const ONLY_MASTER: &str = "is only a master";
const PASSES_ON: &str = "only passes its samples to another daemon";
/// The servos that do so.
const PASSIVE_SERVOS: [&str; 3] = ["ntpshm", "refclock_sock", "nullf"];
const GLOBAL: &str = "global";

pub struct Settings {
    arguments: Arguments,
    /// Each port has a section, whose settings hold for that port alone.
    sections: BTreeMap<String, BTreeMap<String, String>>,
}

impl Settings {
    pub fn new(arguments: Arguments, file: &str) -> Self {
        let mut sections: BTreeMap<String, BTreeMap<_, _>> = BTreeMap::new();
        let mut section = GLOBAL;
        for line in file.lines().map(str::trim) {
            if let Some(name) = line.strip_prefix('[') {
                section = name.trim_end_matches(']').trim();
            }
            let settings = sections.entry(section.to_owned()).or_default();
            if let Some((name, value)) = line.split_once(char::is_whitespace) {
                settings.insert(name.to_owned(), value.trim().to_owned());
            }
        }
        sections.remove("unicast_master_table");
        Self { arguments, sections }
    }

    fn in_section(&self, section: &str, name: &str) -> Option<&str> {
        self.sections.get(section)?.get(name).map(String::as_str)
    }

    pub fn value<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        self.arguments.value(name).or_else(|| self.in_section(GLOBAL, name))
    }

    /// One whose default is zero.
    pub fn number(&self, name: &str) -> u8 {
        let text = self.value(name).unwrap_or_default();
        let hex = text.strip_prefix("0x");
        hex.map_or_else(|| text.parse(), |hex| u8::from_str_radix(hex, 16)).unwrap_or_default()
    }

    pub fn has_passive_servo(&self) -> bool {
        let mut servos = ["E", "clock_servo"].into_iter().filter_map(|name| self.value(name));
        servos.any(|servo| PASSIVE_SERVOS.contains(&servo))
    }

    pub fn has_software_stamps(&self) -> bool {
        self.arguments.has("S") || self.value("time_stamping") == Some("software")
    }

    fn is_only_master(&self) -> bool {
        let is_master = |port: &str| {
            let value = |name| self.in_section(port, name).or(self.value(name));
            ["masterOnly", "serverOnly"].into_iter().any(|name| value(name) == Some("1"))
        };
        let in_file = self.sections.keys().map(String::as_str).filter(|&name| name != GLOBAL);
        let ports: Vec<&str> = in_file.chain(self.arguments.values("i")).collect();
        !ports.is_empty() && ports.into_iter().all(is_master)
    }

    /// Why it leaves the system clock alone, if it does.
    pub fn why_ptp4l_is_idle(&self) -> Option<&'static str> {
        match () {
            () if self.is_only_master() => Some(ONLY_MASTER),
            () if self.number("free_running") == 1 => Some("runs free"),
            () if self.has_passive_servo() => Some(PASSES_ON),
            () => (!self.has_software_stamps()).then_some("steers only its NIC's clock"),
        }
    }

    pub fn why_phc2sys_is_idle(&self) -> Option<&'static str> {
        let arguments = &self.arguments;
        let is_system = match arguments.has("a") {
            true => arguments.has("r"),
            false => {
                !arguments.has("c") || arguments.values("c").any(|clock| clock == "CLOCK_REALTIME")
            }
        };
        match () {
            () if self.has_passive_servo() => Some(PASSES_ON),
            () if self.number("free_running") == 1 => Some("runs free"),
            () => (!is_system).then_some("steers only a NIC's clock"),
        }
    }
}
