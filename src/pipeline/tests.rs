//! How the files are cut up, and where their reading starts, must change nothing.

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::tz::TimeZone;
use pcap_file::pcap::{PcapPacket, PcapWriter};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::recording::{Recording, last_snapshot, plan};
use super::{Answer, Moment, Pipeline, Plan, Position, Query, Snapshot, Target, Whose, Window};
use crate::simulate::{Scenario, Traffic};
use crate::testing::at;
use crate::{Code, Report, Timestamp};

const SECONDS: f64 = 4_000.0;

/// The host's clock steps back once, by some of these seconds. One server steps too.
fn frames(random: &mut Pcg64, steps: Range<f64>) -> Vec<(Timestamp, Vec<u8>)> {
    let (back, ahead) = (random.random_range(500..3_500), random.random_range(500..3_500));
    let size = random.random_range(steps);
    let scenario = format!(
        "seed = {}\nduration = {SECONDS}\n\
         [local]\nsteps = [{{ at = {back}, size = -{size} }}]\n\
         [[server]]\naddress = \"192.0.2.11\"\nloss = 0.02\n\
         [[server]]\naddress = \"192.0.2.12\"\n\
         [[server]]\naddress = \"192.0.2.13\"\nclock.steps = [{{ at = {ahead}, size = 0.03 }}]\n",
        random.random::<u32>()
    );
    Traffic::new(&Scenario::parse(&scenario).unwrap()).collect()
}

/// Without its last `cut` bytes.
fn write(path: PathBuf, frames: &[(Timestamp, Vec<u8>)], cut: usize) -> PathBuf {
    let mut writer = PcapWriter::new(Vec::new()).unwrap();
    for (time, frame) in frames {
        let packet =
            PcapPacket::new(time.since_epoch().to_duration(), frame.len() as u32, &frame[..]);
        writer.write_packet(&packet.unwrap()).unwrap();
    }
    let (mut bytes, mut file) = (writer.into_inner(), std::fs::File::create(&path).unwrap());
    bytes.truncate(bytes.len() - cut);
    match path.extension().is_some_and(|kind| kind == "gz") {
        true => flate2::write::GzEncoder::new(file, flate2::Compression::fast()).write_all(&bytes),
        false => file.write_all(&bytes),
    }
    .unwrap();
    path
}

fn json(snapshot: &Snapshot) -> serde_json::Value {
    serde_json::to_value(&*snapshot.report).unwrap()
}

fn from_the_start(plan: Plan) -> Snapshot {
    last_snapshot(&Pipeline::start(plan).unwrap()).unwrap()
}

#[test]
fn resuming_from_a_checkpoint_gives_what_until_gives() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..4 {
        let mut random = Pcg64::seed_from_u64(seed);
        let (own, other) = (frames(&mut random, 1.0..400.0), frames(&mut random, 1.0..400.0));
        let (early, late) = own.split_at(random.random_range(1_000..own.len() - 1_000));
        // Each is cut short, which gives a warning.
        let file = |name, frames| write(folder.path().join(name), frames, 1);
        let paths = [file("a1.pcap", early), file("a2.pcap.gz", late), file("b.pcap", &other)];
        let files: Vec<(&str, &Path)> =
            ["a", "a", "b"].into_iter().zip(paths.iter().map(PathBuf::as_path)).collect();
        let plan = || plan(&files[..2 + seed as usize % 2]).unwrap();
        let mut recording = Recording::open(plan()).unwrap();
        for _ in 0..3 {
            let moment = Moment::At(at(random.random_range(0.0..SECONDS)));
            let window = Window::new(None, Some(moment), TimeZone::UTC).unwrap();
            let there = recording.go(Target::Time(moment)).unwrap();
            assert!(
                json(&there) == json(&from_the_start(Plan { window, ..plan() })),
                "seed {seed}, {moment:?}"
            );

            let target = Target::Exchange(there.position.exchanges + 1);
            let (next, expected) = (
                recording.go(target).unwrap(),
                from_the_start(Plan { target: Some(target), ..plan() }),
            );
            // How far the capture threads had read ahead decides which warnings there are.
            let without_warnings = |snapshot| {
                let mut report = json(snapshot);
                report["warnings"].take();
                report
            };
            assert!(
                without_warnings(&next) == without_warnings(&expected),
                "seed {seed}, {target:?}"
            );
            assert_eq!(next.position.analysed, expected.position.analysed);
        }
        assert!(
            json(&recording.go(Target::End).unwrap()) == json(&from_the_start(plan())),
            "seed {seed}"
        );
    }
}

#[test]
fn a_file_that_has_grown_is_read_again_and_one_that_was_replaced_is_not() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Pcg64::seed_from_u64(0));
    let (own, other) = (frames(&mut random, 1.0..400.0), frames(&mut random, 1.0..400.0));
    let path = write(folder.path().join("a.pcap"), &own[..500], 0);
    let mut recording = Recording::open(plan(&[("a", &path)]).unwrap()).unwrap();
    write(path.clone(), &own[..900], 0);
    assert!(recording.go(Target::Exchange(9)).is_ok());
    write(path, &other[..900], 0);
    assert!(
        recording
            .go(Target::Exchange(9))
            .is_err_and(|why| why.contains("a.pcap has been replaced"))
    );
    recording.player.ask(Query::List(Whose::Everyone, None), Position::default());
    assert!(matches!(recording.player.answers.recv(), Ok(Answer::Refused(_))));
}

#[test]
fn a_capture_in_pieces_gives_the_findings_and_clocks_of_the_whole() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..4 {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut frames = frames(&mut random, 0.003..0.03);
        frames.truncate(random.random_range(frames.len() * 9 / 10..frames.len()));
        let file = |name: usize, frames| write(folder.path().join(name.to_string()), frames, 0);
        let pieces = frames.chunks(random.random_range(500..5_000));
        let pieces: Vec<_> = (1..).zip(pieces).map(|(name, piece)| file(name, piece)).collect();
        let [whole, pieces] = [vec![file(0, &frames)], pieces].map(|paths| {
            let files: Vec<_> = paths.iter().rev().map(|path| ("a", path.as_path())).collect();
            from_the_start(plan(&files).unwrap()).report
        });
        let told = |report: &Report| {
            report
                .findings
                .iter()
                .map(|one| (one.message.clone(), one.spells.clone()))
                .collect::<Vec<_>>()
        };
        assert!(whole.findings.iter().any(|one| one.code == Code::LocalClockStep), "seed {seed}");
        assert_eq!(told(&whole), told(&pieces), "seed {seed}");
        let [whole, pieces] =
            [whole, pieces].map(|report| serde_json::to_value(&report.clocks).unwrap());
        assert!(whole == pieces, "seed {seed}");
    }
}
