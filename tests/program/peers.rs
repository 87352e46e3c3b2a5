//! Peer processes on the loopback, with known clock errors and lost packets.

use std::time::Instant;

use serde_json::Value;

use crate::lab::chronyd;
use crate::support::{Folder, Running, assert_inside, eventually, free_port};

const LINKS: [(usize, usize); 7] = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 4), (4, 5)];
/// In seconds and ppm. Loopback is symmetric, so the central solution is these errors themselves.
const ERRORS: [(f64, f64); 6] =
    [(1.5, 0.0), (0.25, 40.0), (-3.0, -25.0), (0.01, 10.0), (700.0, 0.0), (-0.04, -60.0)];

struct Peer {
    _process: Running,
    started: Instant,
}

fn start(folder: &Folder, ports: &[u16], index: usize) -> Peer {
    let others =
        LINKS.iter().filter(|&&(a, b)| a == index || b == index).map(|(a, b)| ports[a + b - index]);
    let neighbours: String = others.map(|port| format!(" --neighbour 127.0.0.1:{port}")).collect();
    let (reference, (offset, skew)) = (if index == 0 { "--reference" } else { "" }, ERRORS[index]);
    let command = format!(
        "skewscope peer --listen 127.0.0.1:{} {neighbours} {reference} --key-file key --poll 50ms --json --every 50ms \
         --simulate-offset {offset} --simulate-skew {skew} --simulate-loss 0.2",
        ports[index]
    );
    let process = folder.start(&command, &format!("{index}.log"));
    folder.wait_for(&format!("{index}.log"), "listening");
    Peer { _process: process, started: Instant::now() }
}

fn assert_converges(folder: &Folder, peers: &[Peer]) {
    eventually(|| {
        peers.iter().enumerate().try_for_each(|(index, peer)| {
            let state: Value = folder
                .log(&format!("{index}.log"))
                .lines()
                .rev()
                .find_map(|line| serde_json::from_str(line).ok())
                .unwrap_or_default();
            let truth = ERRORS[index].0
                + ERRORS[index].1 * 1e-6 * peer.started.elapsed().as_secs_f64()
                - ERRORS[0].0;
            let is_near = |field: &str, truth: f64, within: f64| {
                state[field].as_f64().is_some_and(|found| (found - truth).abs() < within)
            };
            (is_near("offset_s", truth, 1e-4) && is_near("skew_ppm", ERRORS[index].1, 8.0))
                .then_some(())
                .ok_or(format!("peer {index} should be at {truth}: {state}"))
        })
    });
}

#[test]
fn six_peers_agree_again_after_a_restart_and_others_can_read_their_time() {
    let folder = Folder::new();
    folder.write("key", "a shared secret for the test\n");
    let ports = ERRORS.map(|_| free_port());
    // Without the reference, nobody has a time to give.
    let mut peers: Vec<Peer> = (1..6).map(|index| start(&folder, &ports, index)).collect();
    folder.run(&format!("skewscope offset 127.0.0.1:{}", ports[5])).expect(0, "unsynchronised");
    folder
        .run(&format!("skewscope offset 127.0.0.1:{} --max-offset 1h", ports[5]))
        .expect(1, "unsynchronised");
    peers.insert(0, start(&folder, &ports, 0));
    assert_converges(&folder, &peers);

    drop(peers.remove(4));
    eventually(|| {
        folder
            .log("5.log")
            .lines()
            .last()
            .filter(|line| line.contains("\"synchronised\":false"))
            .map(drop)
            .ok_or("peer 5 is cut off".to_owned())
    });
    peers.insert(4, start(&folder, &ports, 4));
    assert_converges(&folder, &peers);

    let offset =
        folder.json(&format!("skewscope offset --json --method gamlr 127.0.0.1:{}", ports[0]));
    assert_eq!((&offset["exchange"], &offset["method"]), (&"trains".into(), &"gamlr".into()));
    assert_inside(&offset["offset_bounds_s"], ERRORS[0].0);
    if folder.can_run("chronyd setpriv") {
        let said = folder
            .run(&chronyd(
                &folder,
                "-Q -t 30",
                &format!("'server 127.0.0.1 port {} iburst minpoll -2 maxpoll -2'", ports[5]),
            ))
            .err;
        let wrong_by = said
            .split("wrong by ")
            .nth(1)
            .and_then(|rest| rest.split(' ').next()?.parse::<f64>().ok());
        assert!(wrong_by.is_some_and(|seconds| (seconds - ERRORS[0].0).abs() < 1e-3), "{said}");
    }
}

#[test]
fn a_peer_needs_an_address_and_its_neighbours_a_key() {
    let folder = Folder::new();
    folder.run("skewscope peer").expect(2, "say where to listen");
    folder
        .run("skewscope peer --listen 127.0.0.1:0 --neighbour 127.0.0.1:9")
        .expect(2, "shared key");
    folder
        .run("echo short >key; skewscope peer --listen 127.0.0.1:0 --key-file key")
        .expect(2, "at least 16");
}

#[test]
fn a_wildcard_address_is_refused() {
    Folder::new().run("skewscope peer --listen 0.0.0.0:0").expect(2, "name one of this host's");
}
