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

/// Hosts, each in a namespace of its own.
pub struct Lab(Vec<Running>);

impl Lab {
    /// Two hosts, 192.0.2.1 and 192.0.2.2, joined by a cable called `wire`.
    pub fn new(folder: &Folder, programs: &str) -> Option<Self> {
        Self::unplugged(folder, programs, 2).inspect(|lab| lab.plug_in(folder))
    }

    pub fn unplugged(folder: &Folder, programs: &str, hosts: usize) -> Option<Self> {
        let may = || {
            folder.run("unshare --net true").status == Some(0)
                || skip("it needs root, to make network namespaces")
        };
        (folder.can_run(&format!("unshare nsenter ip {programs}")) && may()).then_some(())?;
        let hold = |host| {
            let log = format!("host{host}.log");
            let holder = folder.start("unshare --net sh -c 'echo ready; exec sleep 600'", &log);
            folder.wait_for(&log, "ready");
            holder
        };
        Some(Self((0..hosts).map(hold).collect()))
    }

    /// A row of five hosts, of which the middle three route. Each reaches the next through `out`, and the one
    /// before through `back`. Host N is 198.51.100.N and 2001:db8::N, but the first ends in 10.
    pub fn routed(folder: &Folder, programs: &str) -> Option<Self> {
        let lab = Self::unplugged(folder, programs, 5)?;
        for host in 0..4 {
            let next = lab.0[host + 1].0.id();
            folder.ok(&format!(
                "{} ip link add out type veth peer name back netns {next}",
                lab.on(host)
            ));
        }
        for host in 0..5_usize {
            let mut script = "cd /proc/sys/net; echo 1 | tee ipv4/ip_forward ipv6/conf/all/forwarding; ip link set lo up;".to_owned();
            for (wire, beyond) in
                [("back", (0..host).rev().collect::<Vec<_>>()), ("out", (host + 1..5).collect())]
            {
                let Some(next) = beyond.first() else { continue };
                script += &format!("echo 0 > ipv6/conf/{wire}/accept_dad; ip link set {wire} up;");
                for prefix in ["198.51.100.", "2001:db8::"] {
                    let address =
                        |host: &usize| format!("{prefix}{}", if *host == 0 { 10 } else { *host });
                    script += &format!(
                        "ip addr add {} peer {} dev {wire};",
                        address(&host),
                        address(next)
                    );
                    for other in &beyond[1..] {
                        script += &format!(
                            "ip route add {} via {} dev {wire} onlink;",
                            address(other),
                            address(next)
                        );
                    }
                }
            }
            folder.ok(&format!("{} sh -ec '{script}'", lab.on(host)));
        }
        for far in ["198.51.100.4", "2001:db8::4"] {
            let ping = || folder.run(&format!("{} ping -c 1 -W 1 {far}", lab.on(0)));
            eventually(|| {
                Some(ping()).filter(|done| done.status == Some(0)).ok_or(format!("no way to {far}"))
            });
        }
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
