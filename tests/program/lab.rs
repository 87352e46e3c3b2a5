//! Hosts in network namespaces, and a chronyd that cannot touch the clock.

use crate::support::{Folder, Running, eventually, skip};

/// The start of a command that cannot set the clock, even as root.
pub fn unable_to_set_time(folder: &Folder) -> &'static str {
    match folder.ok("id -u").trim() {
        "0" => "setpriv --bounding-set -sys_time --inh-caps -sys_time",
        _ => "",
    }
}

/// A command for chronyd with these directives. `-x` leaves the clock alone.
pub fn chronyd(folder: &Folder, flags: &str, directives: &str) -> String {
    let unable = unable_to_set_time(folder);
    format!(
        "{unable} chronyd -x -U -u $(id -un) {flags} 'cmdport 0' 'bindcmdaddress /' \"pidfile $PWD/chronyd-$$.pid\" {directives}"
    )
}

/// Two hosts, 192.0.2.1 and 192.0.2.2, joined by a cable called `wire`.
pub struct Lab([Running; 2]);

impl Lab {
    pub fn new(folder: &Folder, programs: &str) -> Option<Self> {
        let may = || {
            folder.run("unshare --net true").status == Some(0)
                || skip("it needs root, to make network namespaces")
        };
        (folder.can_run(&format!("unshare nsenter ip {programs}")) && may()).then_some(())?;
        let lab = Self(["a.log", "b.log"].map(|log| {
            let holder = folder.start("unshare --net sh -c 'echo ready; exec sleep 600'", log);
            folder.wait_for(log, "ready");
            holder
        }));
        lab.plug_in(folder);
        Some(lab)
    }

    pub fn plug_in(&self, folder: &Folder) {
        folder.ok(&format!(
            "{} ip link add wire type veth peer name wire netns {}",
            self.on(0),
            self.0[1].0.id()
        ));
        for host in 0..2 {
            folder.ok(&format!("{} sh -c 'ip addr add 192.0.2.{}/24 dev wire && ip link set wire up && ip link set lo up'", self.on(host), host + 1));
        }
        eventually(|| {
            folder
                .ok(&format!("{} ip link show wire", self.on(0)))
                .contains("state UP")
                .then_some(())
                .ok_or("the link is down".to_owned())
        });
    }

    /// The start of a command that runs on a host.
    pub fn on(&self, host: usize) -> String {
        format!("nsenter --net --target {}", self.0[host].0.id())
    }
}
