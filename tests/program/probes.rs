//! `probe` and `offset`, against real chronyd and against servers that misbehave.

use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::lab::chronyd;
use crate::support::{Folder, anywhere, assert_inside, assert_near, eventually, free_port, link};

/// A server on the loopback whose clock is 2 s ahead. `act` gets each reply and its number, and
/// says what to send. Returns its port and its count of requests.
fn server(
    mut act: impl FnMut([u8; 48], usize) -> Vec<[u8; 48]> + Send + 'static,
) -> (u16, Arc<AtomicUsize>) {
    let (socket, requests) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicUsize::new(0)));
    let found = (socket.local_addr().unwrap().port(), requests.clone());
    std::thread::spawn(move || {
        let mut packet = [0; 48];
        while let Ok((_, client)) = socket.recv_from(&mut packet) {
            let now =
                std::time::UNIX_EPOCH.elapsed().unwrap().as_nanos() + 2_208_988_802_000_000_000;
            packet.copy_within(40.., 24);
            packet[..24].fill(0);
            packet[..2].copy_from_slice(&[0x24, 1]);
            packet[32..].copy_from_slice(
                [(((now << 32) / 1_000_000_000) as u64).to_be_bytes(); 2].as_flattened(),
            );
            act(packet, requests.fetch_add(1, SeqCst))
                .iter()
                .for_each(|reply| _ = socket.send_to(reply, client));
        }
    });
    found
}

#[test]
fn offset_and_probe_read_real_chronyd() {
    let folder = Folder::new();
    if !folder.can_run("chronyd setpriv") {
        return;
    }
    let port = free_port();
    let directives =
        format!("'local stratum 2' 'port {port}' 'bindaddress 127.0.0.1' 'bindaddress ::1' allow");
    let _server = folder.start(&chronyd(&folder, "-d", &directives), "chronyd");
    eventually(|| {
        folder
            .run(&format!("skewscope offset localhost:{port}"))
            .status
            .filter(|&status| status == 0)
            .ok_or(folder.log("chronyd"))
    });
    let has_ipv6 = UdpSocket::bind("[::1]:0").is_ok();
    for (host, name) in
        [("127.0.0.1", "127.0.0.1"), ("[::1]", "::1")].into_iter().take(1 + usize::from(has_ipv6))
    {
        let offset = folder.json(&format!("skewscope offset --json {host}:{port}"));
        assert_inside(&offset["offset_bounds_s"], 0.0);
        assert_eq!((&offset["exchange"], &offset["probes"][0]), (&"pipelined".into(), &5.into()));
        let report = folder.json(&format!(
            "skewscope probe --json -c 20 --interval 10ms -w run.pcap {host}:{port}"
        ));
        assert_near(&link(&report, name)["offset_s"], 0.0, 0.001);
        assert_eq!(anywhere(folder.json("skewscope report --json run.pcap")), anywhere(report));
    }
}

#[test]
fn offset_copes_with_loss_reordering_and_duplicates() {
    let mut held = Vec::new();
    let (port, _) = server(move |reply, number| match number {
        0 => Vec::new(),
        1 => std::mem::replace(&mut held, vec![reply]),
        _ => [vec![reply; 2], std::mem::take(&mut held)].concat(),
    });
    let offset = Folder::new().json(&format!("skewscope offset --json 127.0.0.1:{port}"));
    assert_eq!(offset["probes"][0], 4);
    assert_inside(&offset["offset_bounds_s"], 2.0);
}

#[test]
fn silence_and_a_closed_port_are_errors() {
    let (folder, (silent, _)) = (Folder::new(), server(|_, _| Vec::new()));
    folder
        .run(&format!("skewscope offset 127.0.0.1:{silent}"))
        .expect(2, "no answer to 15 requests");
    folder
        .run(&format!("skewscope offset 127.0.0.1:{}", free_port()))
        .expect(2, "port unreachable");
    let probe =
        folder.run(&format!("skewscope probe -c 2 --interval 10ms 127.0.0.1:{}", free_port()));
    assert!(probe.expect(2, "no answer").out.contains("port unreachable"));
}

#[test]
fn probes_slow_down_on_rate_and_stop_on_deny() {
    for (code, limit, message) in
        [(b"RATE", "--duration 2", "fewer requests"), (b"DENY", "", "refused access")]
    {
        let (port, requests) = server(move |mut reply, number| {
            if number >= 2 {
                reply[1] = 0;
                reply[12..16].copy_from_slice(code);
            }
            vec![reply]
        });
        let done = Folder::new()
            .run(&format!("skewscope probe --interval 200ms {limit} 127.0.0.1:{port}"));
        assert!(done.expect(0, message).out.contains("kiss_of_death"));
        assert!((3..=4).contains(&requests.load(SeqCst)));
    }
}

#[test]
fn answers_without_a_time_are_an_error() {
    let (port, _) = server(|mut reply, _| {
        reply[1] = 0;
        reply[12..16].copy_from_slice(b"DENY");
        vec![reply]
    });
    Folder::new().run(&format!("skewscope probe -c 2 127.0.0.1:{port}")).expect(2, "usable time");
}
