//! Standard output, standard error, and files that must not be the inputs.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::ExitStatus;
use crate::capture::{FileId, folder_of};
use crate::model::plain;

/// A parser quotes the whole of a bad line, and that may be the whole file.
const MAX_LINE: usize = 1_000;

/// A message on standard error. If that is closed, there is nobody to tell.
pub fn say(message: &str) {
    let shown = |line: &str| match line.char_indices().nth(MAX_LINE) {
        Some((end, _)) => plain(&line[..end]) + "...",
        None => plain(line),
    };
    let lines: Vec<String> = message.lines().map(shown).collect();
    let _ = writeln!(io::stderr(), "skewscope: {}", lines.join("\n"));
}

pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<ExitStatus> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).context("standard output")?;
    Ok(ExitStatus::Done)
}

/// One line of JSON.
pub fn print_json(value: &impl serde::Serialize) -> Result<ExitStatus> {
    print(|out| {
        serde_json::to_writer(&mut *out, value)?;
        writeln!(out)
    })
}

fn standard_output() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// `-`, or another name for where standard output goes. Nothing can be mixed up in /dev/null.
pub fn is_standard_output(path: &Path) -> bool {
    let open = standard_output().and_then(|file| file.metadata()).ok().map(FileId::from);
    path == Path::new("-")
        || open.is_some() && open == FileId::of(path) && open != FileId::of(Path::new("/dev/null"))
}

pub fn keep_off_standard_output(flag: &str, path: &Path) -> Result<()> {
    ensure!(!is_standard_output(path), "{flag} needs a file: standard output is for the report");
    Ok(())
}

/// A capture's bytes would garble a terminal.
pub fn keep_off_terminal(path: &Path) -> Result<()> {
    ensure!(
        !(is_standard_output(path) && io::stdout().is_terminal()),
        "standard output is the terminal; pipe the capture on, or give -o a file"
    );
    Ok(())
}

/// Whether two outputs would be one regular file. It need not exist yet.
pub fn collide(one: &Path, other: &Path) -> bool {
    let place = |path: &Path| {
        let folder = FileId::of(&folder_of(path))?;
        Some((folder, path.file_name()?.to_owned()))
    };
    match one.exists() {
        true => one.is_file() && FileId::of(one) == FileId::of(other),
        false => place(one).is_some() && place(one) == place(other),
    }
}

/// Refuses an output that is one of the inputs, under any name. `-` is standard input.
pub fn protect<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let inputs: Vec<_> = inputs.into_iter().filter_map(|input| FileId::of_input(input)).collect();
    FileId::protect(&inputs, output).with_context(|| output.display().to_string())
}

/// The file appears whole or not at all. `-` is standard output.
pub fn write_atomically<T>(path: &Path, write: impl FnOnce(File) -> Result<T>) -> Result<T> {
    let attempt = || {
        if is_standard_output(path) {
            return write(standard_output()?);
        }
        // A device or a pipe must not be replaced, and a link must keep pointing at the result.
        if std::fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return write(File::create(path)?);
        }
        let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = folder_of(&path);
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
