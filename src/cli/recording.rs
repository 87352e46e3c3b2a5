//! From `-w`, `-C`, `-G` and `-W` to an open file, and the history of earlier runs.

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::options::SessionOptions;
use super::output;
use crate::capture::{FileId, Recorder, Rotation};
use crate::pipeline::Plan;

pub fn rotation(session: &SessionOptions) -> Option<Rotation> {
    Some(Rotation {
        path: session.write.clone()?,
        bytes: session.file_size,
        every: session.rotate_seconds,
        files: session.file_count,
    })
}

/// `wants_history` is for a monitor, whose report should go on from where it was.
pub fn open(
    rotation: Rotation,
    plan: &mut Plan,
    inputs: &[PathBuf],
    wants_history: bool,
) -> Result<()> {
    let path = &rotation.path;
    output::keep_off_standard_output("-w", path)?;
    ensure!(
        rotation.files.is_none() || rotation.rotates(),
        "-W counts the files of -C or -G, so it needs one of them"
    );
    for own in inputs.iter().filter(|input| rotation.includes(input)) {
        output::protect(own, inputs)?;
    }
    let resumes = rotation.rotates() && plan.is_live();
    let inputs = inputs.iter().filter_map(|path| FileId::of_input(path)).collect();
    let mut recorder = Recorder::new(rotation, inputs);
    let place = |recorder: &Recorder| recorder.path().display().to_string();
    let history = if resumes { recorder.resume() } else { Ok(Vec::new()) };
    let history = history.with_context(|| place(&recorder))?;
    if resumes && !recorder.can_be_resumed() {
        output::say(
            "warning: a restart will keep these files but not read them; for that, put only numbers such as %F and %H in their name, and none in the folder's",
        );
    }
    match &mut plan.inputs[..] {
        _ if history.is_empty() || !wants_history => {}
        [only] => only.history = history,
        _ => output::say(
            "warning: the earlier captures are kept but not read, as they hold several inputs' packets",
        ),
    }
    match recorder.start() {
        // The first packet fails likewise, and the monitor then goes on without saving.
        Err(error) if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
        }
        outcome => outcome.with_context(|| place(&recorder))?,
    }
    plan.recorder = Some(recorder);
    Ok(())
}
