//! Writing a new file whole, or not at all.

use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;

use super::folder_of;

/// The file has no name while `write` works, so nothing is left if that fails or the user quits.
pub fn create_whole<T>(path: &Path, write: impl FnOnce(File) -> io::Result<T>) -> io::Result<T> {
    let mut unnamed = tempfile::tempfile_in(folder_of(path))?;
    let written = write(unnamed.try_clone()?)?;
    unnamed.rewind()?;
    io::copy(&mut unnamed, &mut File::create_new(path)?)
        .inspect_err(|_| _ = std::fs::remove_file(path))?;
    Ok(written)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_failure_leaves_nothing_and_no_file_is_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report");
        let fails = |mut out: File| {
            out.write_all(&[0; 1 << 16]).and(Err::<(), _>(io::ErrorKind::StorageFull.into()))
        };
        assert!(create_whole(&path, fails).is_err());
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        create_whole(&path, |mut out| out.write_all(b"first")).unwrap();
        assert!(create_whole(&path, |mut out| out.write_all(b"second")).is_err());
        assert_eq!(std::fs::read(&path).unwrap(), b"first");
    }
}
