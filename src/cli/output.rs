//! Standard output, standard error, and files that must not be the inputs.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::Status;
use crate::model::plain;

/// A message on standard error. If that is closed, there is nobody to tell.
pub fn say(message: &str) {
    let lines: Vec<String> = message.lines().map(plain).collect();
    let _ = writeln!(io::stderr(), "skewscope: {}", lines.join("\n"));
}

pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Status> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).context("standard output")?;
    Ok(Status::Done)
}

/// One line of JSON.
pub fn print_json(value: &impl serde::Serialize) -> Result<Status> {
    print(|out| {
        serde_json::to_writer(&mut *out, value)?;
        writeln!(out)
    })
}

/// Refuses an output that is one of the inputs, under any name. `-` is standard input.
pub fn protect<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let Some(existing) = std::fs::metadata(output).ok().filter(|metadata| metadata.is_file())
    else {
        return Ok(());
    };
    for input in inputs {
        let standard_input = || File::from(io::stdin().as_fd().try_clone_to_owned()?).metadata();
        let metadata =
            if input == Path::new("-") { standard_input() } else { std::fs::metadata(input) };
        let same = metadata
            .is_ok_and(|input| (input.dev(), input.ino()) == (existing.dev(), existing.ino()));
        ensure!(!same, "{}: that is also an input, and would be overwritten", output.display());
    }
    Ok(())
}

/// The file appears whole or not at all.
pub fn write_atomically<T>(path: &Path, write: impl FnOnce(File) -> Result<T>) -> Result<T> {
    let attempt = || {
        // A device or a pipe must not be replaced, and a link must keep pointing at the result.
        if std::fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return write(File::create(path)?);
        }
        let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = Path::new(".").join(path.parent().unwrap_or(Path::new("")));
        ensure!(folder.is_dir(), "its folder does not exist");
        let temporary = tempfile::Builder::new()
            .prefix(".skewscope")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        let result = write(temporary.as_file().try_clone()?)?;
        temporary.as_file().sync_all()?;
        temporary.persist(path)?;
        anyhow::Ok(result)
    };
    attempt().with_context(|| path.display().to_string())
}
