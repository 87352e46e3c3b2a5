//! `-C`, `-G` and `-W` on recordings, beside tcpdump.

use crate::support::{Folder, anywhere};

/// 1,200 packets of 106 bytes each in the file, over ten minutes from 08:00 UTC.
const SCENARIO: &str = "duration = 600\n[[server]]\naddress = \"192.0.2.11\"";

#[test]
fn files_have_the_names_and_sizes_that_tcpdump_gives_them() {
    let folder = Folder::new();
    if !folder.can_run("tcpdump") {
        return;
    }
    folder.simulate(&SCENARIO.replace("600", "20000"));
    for flags in ["-C 1", "-C 1 -W 3", "-C 1 -W 10", "-C 1 -W 11", "-C 2 -W 1"] {
        let listing = |program: &str| {
            folder.ok(&format!(
                "rm -rf out; mkdir out; {program} -r sim.pcap -w out/a.pcap {flags} >/dev/null; wc -c out/*"
            ))
        };
        assert_eq!(listing("skewscope report"), listing("tcpdump -Z $(id -un)"), "{flags}");
    }
}

#[test]
fn timed_files_are_named_by_their_first_packet_and_hold_every_packet() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    let whole =
        folder.json("TZ=UTC-1 skewscope report --json sim=sim.pcap -w sim.%H%M.pcapng -G 4m");
    assert_eq!(folder.ok("echo *.pcapng"), "sim.0900.pcapng sim.0904.pcapng sim.0908.pcapng\n");
    let parts = folder.json("skewscope report --json $(printf 'sim=%s ' *.pcapng)");
    assert_eq!(anywhere(parts), anywhere(whole));

    folder.ok("TZ=UTC skewscope report sim.pcap -w two%M -G 60 -W 2");
    assert_eq!(folder.ok("echo two*"), "two00 two01\n");
    folder.ok("skewscope report sim.pcap -w same.pcap -G 4m");
    assert_eq!(folder.ok("echo same*"), "same.pcap same.pcap1 same.pcap2\n");
    folder.ok(
        "skewscope report sim.pcap -w ring%p -G 4m && skewscope report sim.pcap -w ring%p -G 4m",
    );
    assert_eq!(folder.ok("ls ring* | wc -l"), "3\n");
}

#[test]
fn no_file_of_the_series_may_be_an_input_or_the_page() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    folder.ok("cp sim.pcap a.pcap2 && ln sim.pcap b.pcap1");
    folder.run("skewscope report a.pcap2 -w a.pcap -C 10k").expect(2, "also an input");
    folder
        .run("skewscope report sim.pcap -w b.pcap -C 10k")
        .expect(2, "b.pcap1: that is also an input");
    folder.run("skewscope report sim.pcap -w c -C 10k --html c1").expect(2, "also the -w file");
    folder.run("skewscope report sim.pcap -w c -W 2").expect(2, "needs one of them");
    folder.ok("cmp sim.pcap a.pcap2");
}
